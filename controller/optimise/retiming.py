"""Searches for the timing that leaves the most margin at a given rate."""

from collections.abc import Callable
from dataclasses import replace
from math import floor

from controller.check.motors import describe, line_problems
from controller.check.verdict import passes
from controller.machine import Machine
from controller.optimise.fastest import Optimum
from controller.optimise.limits import derate, problem
from controller.optimise.searching import (
    FINE_STEPS,
    RANDOM_STARTS,
    NoCycleError,
    as_written,
    refuse_hopeless,
    run_searches,
    used_up,
    why_not,
)
from trajectories.fill.cycle import Cycle, CycleError
from trajectories.fill.loads import is_pose, worst
from trajectories.fill.optimiser import Search
from trajectories.fill.recipe import Recipe

# A new mounting height is proposed only if it adds more than this to the margin.
_WORTH_MOVING = 0.02


def retime(
    machine: Machine,
    recipe: Recipe,
    rate: float,
    keep_height: bool = False,
    seed: int = 0,
    progress: Callable[[float], None] = lambda _: None,
    starts: int = RANDOM_STARTS,
) -> Optimum:
    """Return the recipe at `rate`, in bottles a second, that uses least of the arm's limits.

    Raises `NoCycleError` if no timing keeps within them.
    """
    recipe = at_rate(machine, recipe, rate)
    heights = (True,) if keep_height else (True, False)
    problems = [problem(derate(machine, 0.0), recipe, None, keep) for keep in heights]
    searches, complete = run_searches(problems, seed, starts, progress)
    results = [_finish(machine, search, complete) for search in searches]
    progress(1.0)
    level, moved = results[0], results[-1]
    if level and not (moved and (moved.margin or 0.0) > (level.margin or 0.0) + _WORTH_MOVING):
        moved = level
    if moved is None:
        raise NoCycleError(*why_not(machine, searches[-1], complete))
    return replace(moved, rate_at_height=rate if level else None)


def at_rate(machine: Machine, recipe: Recipe, rate: float) -> Recipe:
    """Return the recipe at `rate`. Raises `NoCycleError` if no timing could make that rate run."""
    recipe = replace(recipe, rate=rate)
    refuse_hopeless(machine, recipe)
    try:
        Cycle(replace(recipe, shares=None, edge_time=0.0))
    except CycleError as error:
        raise NoCycleError(describe(error)) from None
    if problems := line_problems(machine, recipe):
        raise NoCycleError(*problems)
    return recipe


def _finish(machine: Machine, search: Search, complete: bool) -> Optimum | None:
    if search.best is None:
        return None
    recipe = as_written(search.best, search.best.rate, search.keeps_height)
    if not passes(machine, recipe):
        return None
    loads = worst(search.loads(recipe, FINE_STEPS))
    highest = max(used for limit, _, used in loads if not is_pose(limit))
    binding, *others = used_up(loads, {})
    margin = max(0.0, floor((1.0 - highest) * 1000) / 1000)
    return Optimum(recipe, binding, tuple(others), None, complete, margin)
