"""The public functions that take a recipe."""

from dataclasses import replace
from pathlib import Path

from controller import check as checking
from controller import config as files
from controller.check import CheckResult
from controller.config.files import MachinePath
from controller.machine import Machine
from trajectories.fill.recipe import Recipe


def check(machine: Machine, recipe: Recipe) -> CheckResult:
    """Check whether the machine can run the recipe."""
    return checking.check(machine, _as_meant(recipe))


def fastest_rate(machine: Machine, recipe: Recipe) -> float | None:
    """Return the fastest rate that passes the whole check, in bottles per second, or None."""
    return checking.fastest_rate(machine, _as_meant(recipe))


def save_recipe(recipe: Recipe, config: MachinePath = None) -> Path:
    """Write the recipe under its name in recipes/ beside the machine file, and return the path."""
    return files.save_recipe(_as_meant(recipe), config)


def _as_meant(recipe: Recipe) -> Recipe:
    """Let a program that knows only `dose_time` shorten the dose of the reference recipe.

    That recipe has a quantity, which would no longer fit. A quantity that the program has chosen
    itself is never dropped.
    """
    if not recipe.fill or recipe.dose_time * recipe.flow >= recipe.fill:
        return recipe
    shipped = files.load_recipe("reference")
    if (recipe.fill, recipe.flow) != (shipped.fill, shipped.flow):
        return recipe
    return replace(recipe, fill=0.0, fill_tolerance=0.0, flow=0.0, nominal=0.0)
