from dataclasses import replace
from math import tau

import numpy as np
import pytest
from pytest import approx

from trajectories.linkages.dynamics import GRAVITY, crank_load, crank_table
from trajectories.linkages.four_bar import FourBar
from trajectories.linkages.speed_law import PushStroke, StrokeError, steady_law

TURN = np.linspace(0, tau, 1000, endpoint=False)


@pytest.fixture(params=range(4))
def linkage(machine, request):
    return machine.feeds[request.param].linkage


def test_a_parallelogram_has_the_textbook_inertia_and_weight(machine):
    mechanism = FourBar(crank=0.1, coupler=0.3, rocker=0.1, ground=0.3)
    linkage = replace(machine.feeds[0].linkage, mechanism=mechanism, bar_density=2, tool_mass=1)
    angle = np.linspace(0.3, 2.8, 9)
    inertia, half_slope, gravity = crank_load(linkage, angle)
    assert inertia == approx(linkage.crank_inertia + (2 * 0.2 / 3 + 0.6 + 1) * 0.1**2)
    assert half_slope == approx(0, abs=1e-12)
    assert gravity == approx((2 * 0.2 / 2 + 0.6 + 1) * 0.1 * GRAVITY * np.cos(angle))


def test_a_turn_costs_the_work_of_the_process_and_of_friction(linkage):
    linkage = replace(linkage, viscous_friction=0.0)
    stroke = PushStroke.of(linkage.mechanism, linkage.push)
    work = linkage.process_force * stroke.length + linkage.coulomb_friction * tau
    for speed in (15.0, -15.0):
        rows = np.array([crank_table(linkage).at(line, speed, 0.0) for line in TURN])
        assert (rows[:, 1] * rows[:, 3]).mean() * tau / 15 == approx(work, rel=1e-3)


def test_the_table_agrees_with_its_own_differences_and_inverts(linkage):
    table, step = crank_table(linkage), 1e-3
    for line in np.random.default_rng(1).uniform(-20, 20, 200):
        before, here, after = (table.at(line + n * step, 1.0, 0.0) for n in (-1, 0, 1))
        assert (after[0] - before[0]) / (2 * step) == approx(here[1], abs=1e-3)
        assert (after[1] - before[1]) / (2 * step) == approx(here[2], abs=0.03)
        turns, within = table.master_at(here[0])
        assert turns * tau + within == approx(line, abs=1e-6)


def test_the_worst_torque_bounds_every_motion(linkage):
    table, rng = crank_table(linkage), np.random.default_rng(2)
    motions = rng.uniform(-1, 1, (2000, 3)) * (tau, 12, 80)
    most = max(abs(table.at(*motion)[3]) for motion in motions)
    assert 0.8 < most / table.worst_torque(12, 80).max() <= 1.001


def test_the_steady_law_makes_any_tool_steady(linkage):
    stroke = PushStroke.of(linkage.mechanism, linkage.push)
    angle, rate, _ = steady_law(stroke).at(TURN)
    travel, slope, _ = stroke.travel(angle)
    speed = (slope * rate)[(abs(travel / stroke.length - 0.5) < 0.4) & (slope > 0)]
    assert np.ptp(speed) / speed.mean() < 1e-4
    assert rate.min() > 0


def test_the_press_works_on_its_slow_stroke(machine):
    stroke = PushStroke.of(machine.feeds[3].mechanism, "slower")
    assert np.degrees([stroke.start, stroke.end]) == approx([117.8, 364.4], abs=0.06)
    assert stroke.length == approx(0.040367, abs=1e-6)


def test_a_drag_link_has_no_stroke_to_steady():
    with pytest.raises(StrokeError):
        steady_law(
            PushStroke.of(FourBar(crank=0.1, coupler=0.12, rocker=0.11, ground=0.03), "slower")
        )
