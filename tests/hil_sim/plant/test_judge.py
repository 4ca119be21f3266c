"""The reference bottle: 21 mm bore, 25 mm neck, 55 mm body, under a 6 mm needle."""

from dataclasses import replace
from math import cos, sin

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.config import load_recipe
from hil_sim.plant.bottles import Bottles
from hil_sim.plant.contact import Contacts
from hil_sim.plant.judge import Judge

RECIPE = replace(load_recipe("reference", None), fill=0.0)
STEP = 0.01


class Line:
    """Twelve slots, the first at x = 0. The rim is at y = 0."""

    def __init__(self, empty=()):
        self.bottles = Bottles(RECIPE.pitch, infeed=0.0, outfeed=1.0)
        for slot in range(12):
            self.bottles.missing = int(slot in empty)
            self.bottles.feed(0.0)
        self.judge = Judge(self.bottles, RECIPE, 0.0, 0.036, STEP, Contacts(solid=True))

    def hold(self, seconds=STEP, off_mm=0.0, depth_mm=10.0, valves=0, first=0, tilt=0.0):
        tip = (off_mm / 1e3 - first * RECIPE.pitch - RECIPE.half_span, -depth_mm / 1e3)
        row = (cos(tilt), sin(tilt))
        for _ in range(round(seconds / STEP)):
            self.judge.watch(0.0, tip, row, 0.0, valves)
        return self.judge.verdict()


@pytest.mark.parametrize(
    ("seconds", "counts"), [(1.8, (8, 0, 0)), (1.75, (0, 8, 0)), (1.85, (0, 0, 8))]
)
def test_a_dose_is_full_partial_or_over_once_its_valve_has_shut(seconds, counts):
    line = Line()
    flowing = line.hold(seconds, off_mm=0.2, valves=0xFF)
    assert (flowing.filled, flowing.partial, flowing.overfilled) == (0, 0, 0)
    verdict = line.hold()
    assert (verdict.filled, verdict.partial, verdict.overfilled) == counts
    assert (verdict.spills, verdict.collisions, verdict.skipped) == (0, 0, 0)
    assert verdict.max_needle_error == approx(0.0002)


def test_each_opening_above_the_rim_is_one_spill():
    line = Line()
    assert line.hold(1.0, depth_mm=-1, valves=0b101).spills == 2
    line.hold(depth_mm=-1)
    verdict = line.hold(depth_mm=-1, valves=0b100)
    assert verdict.spills == 3
    assert "valve 2 was open outside a bottle" in verdict.incidents[-1]


def test_nozzle_0_is_downstream_and_spills_over_an_empty_slot():
    assert Line(empty={0}).hold(valves=0b11111110).spills == 0
    verdict = Line(empty={0}).hold(valves=0b1)
    assert (verdict.spills, verdict.collisions) == (1, 0)


@pytest.mark.parametrize(
    ("off_mm", "depth_mm", "struck"),
    [
        (7.4, 35, 0),
        (7.6, 1, 8),
        (-15.4, 1, 8),
        (15.6, 10, 0),
        (25, 20, 0),
        (25, 30, 8),
        (35, 50, 0),
    ],
)
def test_a_needle_strikes_neck_and_shoulder_and_nothing_else(off_mm, depth_mm, struck):
    assert Line().hold(0.1, off_mm, depth_mm).collisions == struck


def test_a_tilted_head_dips_its_end_needle_first():
    verdict = Line().hold(off_mm=10, depth_mm=-4, tilt=0.02)
    assert verdict.collisions == 1
    assert "needle 7 struck" in verdict.incidents[0]


def test_dry_bottles_are_skipped_once_overtaken_and_stay_so_off_the_belt():
    line = Line()
    line.hold(1.8, valves=0xFF, first=3)
    verdict = line.hold(first=3)
    assert (verdict.filled, verdict.skipped) == (8, 3)
    line.judge.retire(line.bottles.feed(1.3))
    assert line.judge.verdict() == verdict


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.floats(-35, 35), st.floats(-20, 60), st.integers(0, 255))
def test_every_open_valve_either_doses_or_spills(off_mm, depth_mm, valves):
    line = Line()
    spills = line.hold(off_mm=off_mm, depth_mm=depth_mm, valves=valves).spills
    dosed = sum(bottle.dosed > 0 for bottle in line.bottles.by_slot.values())
    assert dosed + spills == valves.bit_count()
