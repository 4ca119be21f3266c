"""Checks that only the needles enter the bottle, and that they and the dose fit into it."""

from collections.abc import Iterator
from math import floor, pi

from controller.machine import Machine
from trajectories.fill.cycle import RIM_MARGIN
from trajectories.fill.recipe import Recipe

# The tips keep this far, in m, above the bottle's base. It includes the thickness of the bottom.
BASE_MARGIN = 0.003
_ROUNDING = 1e-9  # m


def depth_problems(machine: Machine, recipe: Recipe) -> Iterator[str]:
    arm, depth = machine.arm, recipe.dive - recipe.clearance
    part, key, length = "wrist", "arm.head.length_mm", arm.links[2].length
    if arm.needle_length is not None and arm.needle_length < length:
        part, key, length = "head", "arm.needle_length_mm", arm.needle_length
    if depth > length - RIM_MARGIN + _ROUNDING:
        yield (
            f"{part} height: the tips go {depth * 1e3:g} mm into the bottle, and {key} is "
            f"{length * 1e3:g}, so the {part} comes to {_level(length - depth, 'the rim')}. It "
            f"must stay {RIM_MARGIN * 1e3:g} mm above it. "
            f"{_shorter_dive(recipe, length - RIM_MARGIN)}, or fit longer needles"
        )
    if not recipe.height:
        return
    if depth > recipe.height - BASE_MARGIN + _ROUNDING:
        yield (
            f"needle depth: the tips go {depth * 1e3:g} mm into a bottle whose height_mm is "
            f"{recipe.height * 1e3:g}, so they come to {_level(recipe.height - depth, 'its base')}."
            f" They must stay {BASE_MARGIN * 1e3:g} mm above it. "
            f"{_shorter_dive(recipe, recipe.height - BASE_MARGIN)}"
        )
    # No round bottle holds more than the cylinder around it.
    capacity = pi / 4 * recipe.body**2 * recipe.height
    if recipe.fill > capacity:
        yield (
            f"bottle size: fill_ml is {recipe.fill * 1e6:g}, and a round bottle of this body_mm "
            f"and height_mm holds less than {capacity * 1e6:.4g} ml. Correct one of them, or leave "
            "height_mm out if the bottle is not round"
        )


def _level(height: float, mark: str) -> str:
    return f"{abs(height) * 1e3:.1f} mm {'below' if height < -_ROUNDING else 'above'} {mark}"


def _shorter_dive(recipe: Recipe, depth: float) -> str:
    return f"Set dive_mm = {floor((recipe.clearance + depth + _ROUNDING / 2) * 1e3)} or less"
