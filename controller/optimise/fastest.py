"""Searches for the fastest cycle, and returns a recipe that passes `check` after it is rounded."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import floor

from controller.check.verdict import passes
from controller.machine import Machine
from controller.optimise.limits import LINE, TENTHS, derate, line_limit, problem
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
from trajectories.fill.loads import is_pose, worst
from trajectories.fill.optimiser import Search
from trajectories.fill.recipe import Recipe

# The margin allows 5 % for heavier masses, and 2 % for friction and the servo's corrections.
DEFAULT_MARGIN = 0.07
# A new mounting height is proposed only if it raises the rate by more than this factor.
_WORTH_MOVING = 1.005
_TRIMS = 12  # attempts to lower the rate; each step is twice the size of the last
_DERATED = "with the margin taken off the ratings"


@dataclass(frozen=True, slots=True)
class Optimum:
    recipe: Recipe
    binding: str  # the limit that would give the most extra rate if it were relaxed
    at_limit: tuple[str, ...]  # the other limits that are reached
    # The best rate with start_y unchanged. None if no cycle was found at that height.
    rate_at_height: float | None
    complete: bool  # False if the search timed out, so another run may give another result.
    margin: float | None = None  # what `retime` has left unused of the arm's limits


def optimise(
    machine: Machine,
    recipe: Recipe,
    margin: float = DEFAULT_MARGIN,
    keep_height: bool = False,
    seed: int = 0,
    progress: Callable[[float], None] = lambda _: None,
    starts: int = RANDOM_STARTS,
) -> Optimum:
    """Return the fastest recipe that keeps within the limits. Raises `NoCycleError` if none does.

    `progress` is called with the fraction of the work that is done.
    """
    refuse_hopeless(machine, recipe)
    weaker = derate(machine, margin)
    line = fastest_line(weaker, recipe)
    heights = (True,) if keep_height else (True, False)
    problems = [problem(weaker, recipe, line[0], keep) for keep in heights]
    searches, complete = run_searches(problems, seed, starts, progress)
    results = [_finish(machine, search, line, complete) for search in searches]
    progress(1.0)
    level, moved = results[0], results[-1]
    if level and not (moved and moved.recipe.rate > level.recipe.rate * _WORTH_MOVING):
        moved = level
    if moved is None:
        raise NoCycleError(*why_not(machine, searches[-1], complete))
    return replace(moved, rate_at_height=level.recipe.rate if level else None)


def fastest_line(weaker: Machine, recipe: Recipe) -> tuple[int, str]:
    """As `line_limit`, but raises `NoCycleError` if the belt and the feeds allow no rate at all."""
    most_tenths, beyond = line_limit(weaker, recipe)
    if not most_tenths:
        raise NoCycleError(f"no rate is slow enough. {beyond}, {_DERATED}")
    return most_tenths, beyond


def _finish(
    machine: Machine, search: Search, line: tuple[int, str], complete: bool
) -> Optimum | None:
    """Round the search's best cycle, and lower its rate until it keeps within the limits.

    Returns None if the search found nothing, or if the rounded recipe does not pass `check`.
    """
    if search.best is None:
        return None
    most_tenths, beyond = line
    tenths = min(floor(search.best.rate * TENTHS), most_tenths)
    for trim in range(_TRIMS):
        if tenths < 1:
            return None
        recipe = as_written(search.best, tenths / TENTHS, search.keeps_height)
        loads = worst(search.loads(recipe, FINE_STEPS))
        # Position limits have their own reserve, and a lower rate would not help with them.
        within = all(used <= 1.0 or is_pose(limit) for limit, _, used in loads)
        if within and passes(machine, recipe):
            break
        tenths -= 2**trim
    else:
        return None
    if tenths == most_tenths:
        return Optimum(recipe, f"{beyond}, {_DERATED}", (), None, complete)
    binding, *others = used_up([load for load in loads if load[0] != LINE], search.prices())
    return Optimum(recipe, binding, tuple(others), None, complete)
