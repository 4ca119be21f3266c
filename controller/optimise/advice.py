"""Tells the user of `fillctl check` whether another timing would make a refused recipe pass.

The search takes seconds, so it is no part of `check`, which the daemon runs too.
"""

from contextlib import suppress
from typing import Any

from controller.machine import Machine
from controller.optimise.fastest import optimise
from controller.optimise.retiming import retime
from controller.optimise.searching import NoCycleError
from trajectories.fill.recipe import Recipe


def with_retiming(summary: dict[str, Any], machine: Machine, recipe: Recipe) -> dict[str, Any]:
    """Return a check's summary with `retimed_bottles_per_min`, and the advice as its last problem.

    The figure is None if the recipe passes, or if no timing is faster than the recipe's own. The
    mounting height is kept, so following the advice needs no change to the machine.
    """
    rate, advice = (None, []) if summary["ok"] else _advice(summary, machine, recipe)
    return summary | {"retimed_bottles_per_min": rate, "problems": summary["problems"] + advice}


def _advice(
    summary: dict[str, Any], machine: Machine, recipe: Recipe
) -> tuple[float | None, list[str]]:
    wanted = summary["bottles_per_min"]
    with suppress(NoCycleError):
        margin = retime(machine, recipe, recipe.rate, keep_height=True, starts=0).margin
        return wanted, [
            f"with another timing, {wanted:g} bottles a minute would pass, with a margin of "
            f"{margin:.1%}. Run fillctl optimise --keep-height --bottles-per-min {wanted:g}"
        ]
    with suppress(NoCycleError):
        rate = round(optimise(machine, recipe, keep_height=True, starts=0).recipe.rate * 60, 1)
        if rate > (summary["fastest_bottles_per_min"] or 0.0):
            return rate, [
                f"with another timing, {rate:g} bottles a minute would pass. "
                "Run fillctl optimise --keep-height"
            ]
    return None, []
