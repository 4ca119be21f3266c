"""Decides whether a recipe passes the check, and finds how fast it could run."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil

from controller.check.dosing import station_problems
from controller.check.error_budget import budget_problems
from controller.check.installation import fixed_problems, sensor_problems
from controller.check.jerk import jerk_problems
from controller.check.motors import AxisFigures, describe, size_motors
from controller.check.servo import servo_problems
from controller.check.values import value_problems
from controller.machine import Machine
from trajectories.fill.cycle import Cycle, CycleError
from trajectories.fill.recipe import Recipe
from trajectories.fill.sizing import STEPS

_NO_RATE = "no rate would pass: change the recipe or the machine"
_SCAN_RATIO = 0.9
_SCAN_STEPS = 8  # Samples per phase in the coarse check, which rejects most rates quickly.


@dataclass(frozen=True, slots=True)
class CheckResult:
    ok: bool
    # Why the recipe is refused. Unless a value is invalid, the last entry names a rate that passes.
    problems: tuple[str, ...]
    # In the order j1, j2, j3, belt (if driven), feeds. Empty if there is no valid path.
    axes: tuple[AxisFigures, ...]
    # In bottles per second. None if the recipe passes, or if no rate would pass.
    fastest_rate: float | None


def check(machine: Machine, recipe: Recipe) -> CheckResult:
    """Check whether the machine can run the recipe.

    Never call this in the tick: it takes tens of milliseconds, and up to a second for a recipe that
    is refused.
    """
    if problems := value_problems(machine, recipe):
        return CheckResult(False, tuple(problems), (), None)
    return _verdict(machine, recipe)


def passes(machine: Machine, recipe: Recipe) -> bool:
    """Return `check(machine, recipe).ok`, without the search for a rate that would pass."""
    return not (
        value_problems(machine, recipe)
        or any(fixed_problems(machine, recipe))
        or _judge(machine, recipe, STEPS)[1]
    )


@lru_cache(maxsize=32)
def _verdict(machine: Machine, recipe: Recipe) -> CheckResult:
    axes, problems = _judge(machine, recipe, STEPS)
    problems += fixed_problems(machine, recipe)
    if not problems:
        return CheckResult(True, (), tuple(axes), None)
    rate = fastest_rate(machine, recipe)
    problems.append(
        _NO_RATE
        if rate is None
        else f"the fastest rate that would pass is {rate * 60:.1f} bottles a minute"
    )
    return CheckResult(False, tuple(problems), tuple(axes), rate)


def fastest_rate(machine: Machine, recipe: Recipe) -> float | None:
    """Return the fastest rate that passes the whole check, in bottles per second, or None.

    The search uses steps of 0.1 bottles per minute.
    """
    if value_problems(machine, replace(recipe, rate=1.0)) or any(fixed_problems(machine, recipe)):
        return None

    def runs(tenths: int, steps: int = STEPS) -> bool:
        return not _judge(machine, replace(recipe, rate=tenths / 10 / 60), steps)[1]

    # Start at the rate at which the dose takes the whole cycle, and scan downwards. Bisection alone
    # could miss the answer, because a slower rate does not always pass.
    failing = ceil(600 * recipe.nozzles / recipe.dose_time)
    while passing := int(failing * _SCAN_RATIO):
        if runs(passing, _SCAN_STEPS) and runs(passing):
            break
        failing = passing
    else:
        return None
    while failing - passing > 1:
        middle = (passing + failing) // 2
        passing, failing = (middle, failing) if runs(middle) else (passing, middle)
    return passing / 10 / 60


def _judge(machine: Machine, recipe: Recipe, steps: int) -> tuple[list[AxisFigures], list[str]]:
    """Run the checks that depend on the rate. Return the axis figures and the problems."""
    try:
        cycle = Cycle(recipe)
    except CycleError as error:
        return [], [describe(error)]
    axes, problems = size_motors(machine, cycle, steps)
    for more in (jerk_problems, servo_problems, sensor_problems, budget_problems, station_problems):
        problems += more(machine, cycle)
    return axes, problems
