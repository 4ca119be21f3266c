from dataclasses import replace

import pytest

from controller.core.dosing.dosing import Dosing
from controller.drives.interface import Feedback
from tests.controller.core.parts import Belt

TICK = 0.002


def outcome(machine, recipe, silent=(0, 0), paused=(0, 0), missed=(0, 0)):
    """Each disturbance is a range of ticks. The dose takes 900, give or take 18."""
    belt = Belt(machine, replace(recipe, fill=0.0))
    belt.edges(10)
    dose, heard_at = Dosing(machine, belt.register, belt.log, belt.alarms, TICK), 0.0
    dose.begin(belt.batch(), dry=False)
    for tick in range(1, 2000):
        if dose.batch and tick not in range(*missed):
            dose.sense(Feedback([], valves_confirmed_at=heard_at))
            dose.run((tick + 1) * TICK, tick not in range(*paused))
            heard_at = heard_at if tick in range(*silent) else tick * TICK
    assert dose.valves.open == 0
    return belt.log.events[-1].outcome, belt.log.events[-1].reason.partition(":")[0]


@pytest.mark.parametrize(
    "disturbance",
    [{}, {"paused": (300, 400)}, {"silent": (300, 340)}, {"missed": (300, 340)}],
)
def test_what_leaves_the_valves_known_leaves_the_dose_good(machine, recipe, disturbance):
    assert outcome(machine, recipe, **disturbance) == ("filled", "")


@pytest.mark.parametrize(
    "disturbance",
    [
        {"silent": (1, 30)},
        {"silent": (895, 930)},
        {"missed": (2, 30)},  # the drive obeys the second frame
        {"silent": (300, 345), "paused": (320, 346)},
    ],
)
def test_a_switching_that_is_confirmed_late_makes_a_reject(machine, recipe, disturbance):
    assert outcome(machine, recipe, **disturbance) == ("rejected", "dose in doubt")


def test_a_stall_over_the_end_of_the_dose_makes_a_reject(machine, recipe):
    assert outcome(machine, recipe, missed=(895, 930)) == ("rejected", "overdosed")


@pytest.mark.parametrize(("late", "result"), [(17, "filled"), (18, "rejected")])
def test_a_dose_at_the_very_limit_is_a_reject(machine, recipe, late, result):
    assert outcome(machine, recipe, missed=(895, 901 + late))[0] == result


@pytest.mark.parametrize(("paused", "result"), [(17, "filled"), (18, "rejected")])
def test_a_pause_that_the_drive_never_heard_counts_in_full(machine, recipe, paused, result):
    end = 320 + paused
    assert outcome(machine, recipe, silent=(300, end), paused=(320, end))[0] == result
