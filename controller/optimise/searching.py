"""What every search for a cycle shares: its starts, its time limit, and the rounding at its end."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple, replace

import numpy as np

from controller.check import check
from controller.check.installation import fixed_problems
from controller.check.motors import describe
from controller.check.values import value_problems
from controller.config.reading import read_table
from controller.config.recipe_file import RecipeFile, recipe_table
from controller.machine import Machine
from trajectories.fill.cycle import CycleError, check_heights
from trajectories.fill.loads import is_pose, worst
from trajectories.fill.optimiser import OutOfTimeError, Problem, Search
from trajectories.fill.recipe import PhaseShares, Recipe

SEARCH_TIME = 30.0  # s of wall-clock time, after which the best result so far is used
# Random starting points, in addition to the recipe itself, for each search (fixed and free height).
RANDOM_STARTS = 2
FINE_STEPS = 48  # samples in each phase, for a result
_AT_LIMIT = 0.99


class NoCycleError(Exception):
    """No cycle was found. Each argument gives one reason."""


def refuse_hopeless(machine: Machine, recipe: Recipe) -> None:
    """Raise `NoCycleError` for the problems that no timing can solve."""
    if problems := value_problems(machine, recipe):
        raise NoCycleError(*problems)
    try:
        check_heights(recipe)
    except CycleError as error:
        raise NoCycleError(describe(error)) from None
    if problems := list(fixed_problems(machine, recipe)):
        raise NoCycleError(*problems)


def run_searches(
    problems: Sequence[Problem], seed: int, starts: int, progress: Callable[[float], None]
) -> tuple[list[Search], bool]:
    """Return a finished search for each problem, and False if the time ran out."""
    deadline = time.monotonic() + SEARCH_TIME

    def tick() -> None:
        if time.monotonic() > deadline:
            raise OutOfTimeError

    searches = [Search(each, tick) for each in problems]
    rng = np.random.default_rng(seed)
    work = [(start, search) for start in range(starts + 1) for search in searches]
    done = 0
    with suppress(OutOfTimeError):
        for start, search in work:
            search.descend_from_random(rng) if start else search.descend_from_recipe()
            done += 1
            progress(done / (len(work) + 1))
    return searches, done == len(work)


def used_up(loads: list[tuple[str, str, float]], prices: dict[str, float]) -> list[str]:
    """Return the limits that are reached, starting with the one that costs the most rate.

    Position limits come last, because a percentage of a position has no meaning.
    """
    highest = max(used for limit, _, used in loads if not is_pose(limit))
    names: dict[str, str] = {}
    for limit, occasion, used in loads:
        if used >= (_AT_LIMIT if is_pose(limit) else _AT_LIMIT * highest):
            names.setdefault(limit, f"{limit} in {occasion}" if occasion else limit)
    return [names[n] for n in sorted(names, key=lambda n: (is_pose(n), -prices.get(n, 0.0)))]


def as_written(recipe: Recipe, rate: float, keep_height: bool) -> Recipe:
    """Return the recipe at `rate`, as it would be after it is rounded, saved and loaded again."""
    rounded = replace(
        recipe,
        rate=rate,
        start_x=_rounded_place(recipe.start_x),
        start_y=recipe.start_y if keep_height else _rounded_place(recipe.start_y),
        edge_time=min(60.0, float(f"{recipe.edge_time:.3g}")),
        shares=recipe.shares
        and PhaseShares(*(max(1e-4, float(f"{share:.4g}")) for share in astuple(recipe.shares))),
    )
    return read_table(recipe_table(rounded), RecipeFile, recipe.name).to_si(recipe.name)


def _rounded_place(place: float) -> float:
    """A file refuses a place between 0 and 1 mm, because it looks like metres."""
    return round(place, 4 if abs(place) >= 0.001 else 3)


def why_not(machine: Machine, search: Search, complete: bool) -> list[str]:
    """Return the lines that explain why the search found no cycle."""
    highest, recipe = search.nearest
    lines = ["no cycle was found within the limits" + ("" if complete else " in the time allowed")]
    if search.best is not None:
        lines += check(machine, search.best).problems
    elif highest < np.inf:
        limit, occasion, used = worst(search.loads(recipe, ratios=search.nearest_ratios))[0]
        size = "" if is_pose(limit) else f" by {used - 1:.1%}"
        lines.append(
            f"the nearest exceeds the limit on {limit}{size}{occasion and f' in {occasion}'}. "
            "Ease that limit, lower the margin or the rate, or use fewer nozzles or a shorter dive"
        )
    return lines
