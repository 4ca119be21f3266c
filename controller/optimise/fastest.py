"""Searches for the fastest cycle, and returns a recipe that passes `check` after it is rounded."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from math import floor

import numpy as np

from controller.check import check
from controller.check.installation import fixed_problems
from controller.check.motors import describe
from controller.config.reading import read_table
from controller.config.recipe_file import RecipeFile, recipe_table
from controller.machine import Machine
from controller.optimise.limits import LINE, SENSOR, TENTHS, derate, line_limit, problem
from trajectories.fill.cycle import CycleError, check_heights
from trajectories.fill.loads import is_pose, worst
from trajectories.fill.optimiser import OutOfTimeError, Search
from trajectories.fill.recipe import PhaseShares, Recipe

# The margin allows 5 % for heavier masses, and 2 % for friction and the servo's corrections.
DEFAULT_MARGIN = 0.07
SEARCH_TIME = 30.0  # s of wall-clock time, after which the best result so far is used
# Random starting points, in addition to the recipe itself, for each search (fixed and free height).
RANDOM_STARTS = 2
# A new mounting height is proposed only if it raises the rate by more than this factor.
_WORTH_MOVING = 1.005
_FINE_STEPS = 48
_TRIMS = 12  # attempts to lower the rate; each step is twice the size of the last
_AT_LIMIT = 0.99
_DERATED = "with the margin taken off the ratings"


class NoCycleError(Exception):
    """No cycle was found. Each argument gives one reason."""


@dataclass(frozen=True, slots=True)
class Optimum:
    recipe: Recipe
    binding: str  # the limit that would give the most extra rate if it were relaxed
    at_limit: tuple[str, ...]  # the other limits that are reached
    # The best rate with start_y unchanged. None if no cycle was found at that height.
    rate_at_height: float | None
    complete: bool  # False if the search timed out, so another run may give another result.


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
    try:
        check_heights(recipe)
    except CycleError as error:
        raise NoCycleError(describe(error)) from None
    if problems := list(fixed_problems(machine, recipe)):
        raise NoCycleError(*problems)
    weaker = derate(machine, margin)
    line = most_tenths, beyond = line_limit(weaker, recipe)
    if not most_tenths:
        raise NoCycleError(f"no rate is slow enough. {beyond}, {_DERATED}")
    deadline = time.monotonic() + SEARCH_TIME
    timed = True

    def tick() -> None:
        if timed and time.monotonic() > deadline:
            raise OutOfTimeError

    heights = (True,) if keep_height else (True, False)
    searches = [Search(problem(weaker, recipe, most_tenths, keep), tick) for keep in heights]
    rng = np.random.default_rng(seed)
    work = [(start, search) for start in range(starts + 1) for search in searches]
    done = 0
    with suppress(OutOfTimeError):
        for start, search in work:
            search.descend_from_random(rng) if start else search.descend_from_recipe()
            done += 1
            progress(done / (len(work) + 1))
    timed = False

    results = [_finish(machine, search, line, done == len(work)) for search in searches]
    progress(1.0)
    level, moved = results[0], results[-1]
    if level and not (moved and moved.recipe.rate > level.recipe.rate * _WORTH_MOVING):
        moved = level
    if moved is None:
        raise NoCycleError(*_why_not(machine, searches[-1], done == len(work)))
    return replace(moved, rate_at_height=level.recipe.rate if level else None)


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
        recipe = _as_written(search.best, tenths, search.keeps_height)
        loads = worst(search.loads(recipe, _FINE_STEPS))
        # Position limits have their own reserve, and a lower rate would not help with them.
        if all(used <= 1.0 or _is_place(limit) for limit, _, used in loads):
            break
        tenths -= 2**trim
    else:
        return None
    if not check(machine, recipe).ok:
        return None
    if tenths == most_tenths:
        return Optimum(recipe, f"{beyond}, {_DERATED}", (), None, complete)
    binding, *others = _used_up([load for load in loads if load[0] != LINE], search.prices())
    return Optimum(recipe, binding, tuple(others), None, complete)


def _used_up(loads: list[tuple[str, str, float]], prices: dict[str, float]) -> list[str]:
    """Return the limits that are reached, starting with the one that costs the most rate.

    Position limits come last, because a percentage of a position has no meaning.
    """
    highest = max(used for limit, _, used in loads if not _is_place(limit))
    names: dict[str, str] = {}
    for limit, occasion, used in loads:
        if used >= (_AT_LIMIT if _is_place(limit) else _AT_LIMIT * highest):
            names.setdefault(limit, f"{limit} in {occasion}" if occasion else limit)
    return [names[n] for n in sorted(names, key=lambda n: (_is_place(n), -prices.get(n, 0.0)))]


def _is_place(limit: str) -> bool:
    return is_pose(limit) or limit == SENSOR


def _as_written(recipe: Recipe, tenths: int, keep_height: bool) -> Recipe:
    """Return the recipe as it would be after it is rounded, saved and loaded again.

    `tenths` is the rate in tenths of a bottle per minute.
    """
    rounded = replace(
        recipe,
        rate=tenths / TENTHS,
        start_x=round(recipe.start_x, 4),
        start_y=recipe.start_y if keep_height else round(recipe.start_y, 4),
        edge_time=float(f"{recipe.edge_time:.3g}"),
        shares=recipe.shares
        and PhaseShares(*(max(1e-4, float(f"{share:.4g}")) for share in astuple(recipe.shares))),
    )
    return read_table(recipe_table(rounded), RecipeFile, recipe.name).to_si(recipe.name)


def _why_not(machine: Machine, search: Search, complete: bool) -> list[str]:
    """Return the lines that explain why the search found no cycle."""
    highest, recipe = search.nearest
    lines = ["no cycle was found within the limits" + ("" if complete else " in the time allowed")]
    if search.best is not None:
        lines += check(machine, search.best).problems
    elif highest < np.inf:
        limit, occasion, used = worst(search.loads(recipe))[0]
        size = "" if _is_place(limit) else f" by {used - 1:.1%}"
        lines.append(
            f"the nearest exceeds the limit on {limit}{size}{occasion and f' in {occasion}'}. "
            "Ease that limit, lower the margin, or use fewer nozzles or a shorter dive"
        )
    return lines
