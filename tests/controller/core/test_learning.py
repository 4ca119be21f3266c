from dataclasses import replace
from itertools import pairwise
from math import inf, nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.core.belt.bottle import Portion
from controller.core.dosing.learning import Learning
from controller.core.dosing.trims import Trims
from controller.core.event_log import EventLog
from controller.core.retained import RecipeTrims, Trim
from controller.core.state.alarm_manager import AlarmManager
from controller.machine import DosingSettings
from hil_sim.plant.settings import PlantSettings
from hil_sim.weighing import rehearse_weighing


class Nozzle:
    def __init__(self, recipe, gain=0.5):
        self.recipe, self.log = recipe, EventLog()
        self.alarms, self.trims = AlarmManager(self.log), Trims(recipe, self.log)
        self.learning = Learning(DosingSettings(gain=gain), self.trims, self.alarms)

    def weigh(self, *factors):
        """Each factor is the true flow over the recipe's. Return the trim after each."""
        trims = []
        for factor in factors:
            portion = Portion(0, 1.0, flow_time=1.0)
            self.learning.take_weight(portion, factor * self.recipe.flow, self.recipe, "operator")
            trims.append(self.trims.learnt[0].flow)
        return trims


def test_weights_of_bottles_in_transit_do_not_overcorrect(recipe):
    assert Nozzle(recipe).weigh(*[1.02] * 5) == approx([1.01, 1.015, 1.015, 1.01875, 1.01875])


def test_one_outlier_is_ignored_and_two_that_agree_are_not(recipe):
    assert Nozzle(recipe).weigh(1.0, 0.9, 1.0, 0.9, 0.9) == approx([1, 1, 1, 1, 0.98])


def test_a_gain_of_zero_learns_nothing(recipe):
    assert Nozzle(recipe, gain=0.0).weigh(1.05, 1.05) == [1.0, 1.0]


def test_learning_stops_at_its_bound_and_says_so(recipe):
    nozzle = Nozzle(recipe)
    assert nozzle.weigh(*[1.18] * 8)[-1] == approx(1.1)
    assert list(nozzle.alarms.active) == [("TrimAtLimit", "nozzle 0")]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(factors=st.lists(st.floats(-1, 10) | st.floats(0.8, 1.2), max_size=40))
def test_no_run_of_weights_makes_a_large_step_or_leaves_the_bounds(recipe, factors):
    trims = [1.0, *Nozzle(recipe).weigh(*factors)]
    assert all(0.9 - 1e-9 <= trim <= 1.1 + 1e-9 for trim in trims)
    assert all(abs(a - b) <= 0.0231 for a, b in pairwise(trims))


def test_undo_goes_back_to_the_weighing_and_then_to_nothing(recipe):
    nozzle = Nozzle(recipe)
    nozzle.trims.set_weighed(0, Trim(flow=1.05))
    nozzle.weigh(1.07)
    flows = [(nozzle.trims.undo()[0], nozzle.trims.learnt[0].flow) for _ in range(3)]
    assert flows == [("Accepted", 1.05), ("Accepted", 1.0), ("InvalidState", 1.0)]


@pytest.mark.parametrize(
    "change",
    [{"flow": 1e-4}, {"recipe": "other"}, {"learnt": (Trim(1.05),)}]
    + [{"learnt": (Trim(flow),) * 8} for flow in (nan, inf, 0.0, 1.3)],
)
def test_stored_trims_that_do_not_fit_are_not_used(recipe, change):
    stored = RecipeTrims(recipe.name, (Trim(),) * 8, (Trim(1.05),) * 8, recipe.flow)
    fitting, other = Trims(recipe, EventLog()), Trims(recipe, EventLog())
    fitting.restore((stored,))
    other.restore((replace(stored, **change),))
    assert (fitting.learnt[0].flow, other.learnt[0].flow) == (1.05, 1.0)


def test_a_guided_weighing_finds_the_valves_of_the_plant(machine, recipe):
    plant = PlantSettings(valve_open_ms=80, valve_close_ms=30, nozzle_spread_percent=7)
    trims = rehearse_weighing(machine, recipe, plant, 0)[0].weighed
    assert sorted(trim.flow for trim in trims) == approx([0.93 + n / 50 for n in range(8)])
    assert [trim.dead_time for trim in trims] == approx([0.05] * 8, abs=1e-6)
    # A serial valve switches one tick before the setpoints of the same frame take effect.
    assert [trim.after_run for trim in trims] == approx([0.028] * 8, abs=5e-4)


def test_a_guided_weighing_refuses_a_nozzle_that_is_far_off(machine, recipe):
    two = replace(recipe, nozzles=2)
    assert rehearse_weighing(machine, two, PlantSettings(nozzle_spread_percent=25), 0) == ()
