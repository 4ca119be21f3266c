"""The recipe file: a product and its bottle."""

from dataclasses import asdict
from itertools import pairwise
from typing import Any

from pydantic import Field

from controller.config.reading import Conflicts, FileModel, Millimetres, VersionedFile
from trajectories.fill.recipe import PhaseShares, Recipe

# Maps each file key to its field in `Recipe` and to the number of file units per SI unit.
_UNITS = {
    "bottles_per_min": ("rate", 60.0),
    **{
        f"{name}_mm": (name, 1e3)
        for name in ("pitch", "neck", "neck_outer", "body", "needle", "dive", "clearance", "rise")
    },
    **{f"{name}_s": (f"{name}_time", 1.0) for name in ("dose", "settle", "drip", "edge")},
    "start_x_mm": ("start_x", 1e3),
    "start_y_mm": ("start_y", 1e3),
}
MIN_BOTTLES_PER_MIN = 0.1


class SharesTable(FileModel):
    catch_up: float = Field(ge=1e-4, le=1000)
    """Phase 1."""
    enter: float = Field(ge=1e-4, le=1000)
    """Phase 2."""
    leave: float = Field(ge=1e-4, le=1000)
    """Phase 4."""
    brake: float = Field(ge=1e-4, le=1000)
    """Phase 5."""
    return_accelerate: float = Field(ge=1e-4, le=1000)
    """Phase 6."""
    return_cruise: float = Field(ge=1e-4, le=1000)
    """Phase 7."""
    return_slow: float = Field(ge=1e-4, le=1000)
    """Phase 8."""


class RecipeFile(VersionedFile):
    """A product and its bottle. The recipe's name is the file's."""

    bottles_per_min: float = Field(ge=MIN_BOTTLES_PER_MIN, le=10_000)
    """With the pitch it gives the belt's speed, and with the nozzles the cycle time."""
    nozzles: int = Field(ge=1, le=31)
    """Bottles filled in one cycle."""
    pitch_mm: float = Field(ge=5, le=2000)
    """Between nozzles, and between bottles."""
    neck_mm: float = Field(ge=1, le=500)
    """The neck's bore."""
    neck_outer_mm: float = Field(ge=1, le=500)
    """The neck's outer diameter, which the bottle sensor sees."""
    body_mm: float = Field(ge=2, le=1000)
    """The bottle's diameter."""
    needle_mm: float = Field(ge=0.2, le=200)
    """The needle's outer diameter."""
    dive_mm: float = Field(ge=4, le=2000)
    """The head's whole vertical travel."""
    clearance_mm: float = Field(gt=2, le=1000)
    """Needle tips above the rim, at the top."""
    rise_mm: Millimetres = Field(0, ge=0, le=2000)
    """Upward travel during the dose, for a bottom-up fill."""
    dose_s: float = Field(ge=0.01, le=600)
    """How long the valves are open."""
    settle_s: float = Field(0.05, ge=0, le=60)
    """At the bottom, before the valves open."""
    drip_s: float = Field(0.1, ge=0, le=60)
    """After the valves shut, before the lift."""
    start_x_mm: Millimetres = Field(ge=-10_000, le=10_000)
    """The wrist at rest at the top, along the belt from joint 1."""
    start_y_mm: Millimetres = Field(ge=-10_000, le=10_000)
    """The wrist at rest at the top, above joint 1."""
    edge_s: float = Field(0, ge=0, le=60)
    """Each acceleration builds up in this time and then stays level. 0: it is one smooth arch."""
    shares: SharesTable | None = None
    """Relative lengths of the phases around the dose. Without it they follow from the dive."""

    def conflicts(self) -> Conflicts:
        sizes = ("needle_mm", "neck_mm", "neck_outer_mm", "body_mm", "pitch_mm")
        for inner, outer in pairwise(sizes):
            if getattr(self, inner) > getattr(self, outer):
                yield inner, f"larger than {outer} ({getattr(self, outer):g}). Correct one of them"

    def to_si(self, name: str) -> Recipe:
        return Recipe(
            name=name,
            nozzles=self.nozzles,
            shares=PhaseShares(**self.shares.model_dump()) if self.shares else None,
            **{field: getattr(self, key) / scale for key, (field, scale) in _UNITS.items()},
        )


def recipe_table(recipe: Recipe) -> dict[str, Any]:
    """A recipe in the file's keys and units."""
    table: dict[str, Any] = {"version": 1, "nozzles": recipe.nozzles}
    for key, (field, scale) in _UNITS.items():
        # Rounding to 12 digits removes the floating-point error of the unit conversion.
        value = float(f"{getattr(recipe, field) * scale:.12g}")
        table[key] = int(value) if value.is_integer() else value
    if not recipe.edge_time:
        del table["edge_s"]
    if recipe.shares:
        table["shares"] = {key: float(share) for key, share in asdict(recipe.shares).items()}
    return table
