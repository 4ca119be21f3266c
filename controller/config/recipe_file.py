"""The recipe file: a product and its bottle."""

from dataclasses import asdict
from itertools import pairwise
from math import inf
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
    **{f"{name}_s": (f"{name}_time", 1.0) for name in ("settle", "drip", "edge")},
    "start_x_mm": ("start_x", 1e3),
    "start_y_mm": ("start_y", 1e3),
}
_QUANTITY_UNITS = {
    "fill_ml": ("fill", 1e6),
    "fill_tolerance_ml": ("fill_tolerance", 1e6),
    "nozzle_flow_ml_s": ("flow", 1e6),
    "nominal_ml": ("nominal", 1e6),
    "density_g_ml": ("density", 1e-3),
}
SI_FIELDS = _UNITS | _QUANTITY_UNITS | {"dose_s": ("dose_time", 1.0), "height_mm": ("height", 1e3)}
MIN_BOTTLES_PER_MIN = 0.1
# Without `dose_s`, the cycle keeps time for a nozzle that is this much slower than the recipe says.
_SLOW_NOZZLE = 1.08
_VALVE_TIME = 0.04  # s


def _dose_time_for(fill: float, flow: float) -> float:
    return min(round(_SLOW_NOZZLE * fill / flow + _VALVE_TIME, 3), 600.0)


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
    height_mm: float | None = Field(None, ge=5, le=2000)
    """The bottle's height. With it, `check` proves that the needles stay clear of the bottom."""
    needle_mm: float = Field(ge=0.2, le=200)
    """The needle's outer diameter."""
    dive_mm: float = Field(ge=4, le=2000)
    """The head's whole vertical travel."""
    clearance_mm: float = Field(gt=2, le=1000)
    """Needle tips above the rim, at the top."""
    rise_mm: Millimetres = Field(0, ge=0, le=2000)
    """Upward travel during the dose, for a bottom-up fill."""
    dose_s: float | None = Field(None, ge=0.01, le=600)
    """How long the valves are open. With `fill_ml` it is optional, and is the longest dose."""
    fill_ml: float | None = Field(None, ge=0.1, le=100_000)
    """The quantity to aim at. It needs the next two keys."""
    fill_tolerance_ml: float | None = Field(None, ge=0.001, le=100_000)
    """A bottle that is further than this from `fill_ml` is a reject."""
    nozzle_flow_ml_s: float | None = Field(None, ge=0.01, le=100_000)
    """Through one open nozzle."""
    nominal_ml: float | None = Field(None, ge=0.1, le=100_000)
    """The quantity on the label, by which a lot is judged. Without it, `fill_ml` is used."""
    density_g_ml: float = Field(1, ge=0.1, le=20)
    """It turns weights into quantities."""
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
        yield from self._quantity_conflicts()

    def _quantity_conflicts(self) -> Conflicts:
        needs = ("fill_tolerance_ml", "nozzle_flow_ml_s")
        if self.fill_ml is None:
            if self.dose_s is None:
                yield "dose_s", "missing. Add it, or give the quantity as fill_ml"
            for key in (*needs, "nominal_ml"):
                if getattr(self, key) is not None:
                    yield key, "it means nothing without fill_ml. Add that, or remove this"
            return
        for key in needs:
            if getattr(self, key) is None:
                yield key, "missing. Add it: a recipe with fill_ml needs it"
        if (self.fill_tolerance_ml or 0.0) >= self.fill_ml:
            yield "fill_tolerance_ml", "an empty bottle would pass. Make it less than fill_ml"
        if (self.nominal_ml or 0.0) > self.fill_ml:
            yield "nominal_ml", "larger than fill_ml, so every lot would be short. Correct one"
        needed = self.fill_ml / (self.nozzle_flow_ml_s or inf)
        if needed > (self.dose_s or 600.0):
            yield (
                "dose_s" if self.dose_s else "nozzle_flow_ml_s",
                f"fill_ml takes {needed:.4g} s at this flow, which is more than "
                f"{self.dose_s or 600:g} s. Allow more time, or correct the flow",
            )

    def to_si(self, name: str) -> Recipe:
        quantity: dict[str, Any] = {}
        dose_time = self.dose_s or 0.0
        if self.fill_ml and self.nozzle_flow_ml_s:
            for key, (field, scale) in _QUANTITY_UNITS.items():
                quantity[field] = (getattr(self, key) or self.fill_ml) / scale
            dose_time = dose_time or _dose_time_for(quantity["fill"], quantity["flow"])
        return Recipe(
            dose_time=dose_time,
            **quantity,
            name=name,
            height=(self.height_mm or 0.0) / 1e3,
            nozzles=self.nozzles,
            shares=PhaseShares(**self.shares.model_dump()) if self.shares else None,
            **{field: getattr(self, key) / scale for key, (field, scale) in _UNITS.items()},
        )


def recipe_table(recipe: Recipe) -> dict[str, Any]:
    """Return a recipe in the file's keys and units, without a `dose_s` that `fill_ml` implies.

    That time is longer than the dose. A client that wrote it back without `fill_ml` would overfill,
    and one that wrote it back with another `fill_ml` would keep a time that no longer fits.
    """
    table: dict[str, Any] = {"version": 1, "nozzles": recipe.nozzles}
    units = _UNITS | {"dose_s": SI_FIELDS["dose_s"]} | (_QUANTITY_UNITS if recipe.fill else {})
    if recipe.fill and recipe.dose_time == _dose_time_for(recipe.fill, recipe.flow):
        del units["dose_s"]
    if recipe.height:
        units["height_mm"] = SI_FIELDS["height_mm"]
    for key, (field, scale) in units.items():
        # Rounding to 12 digits removes the floating-point error of the unit conversion.
        value = float(f"{getattr(recipe, field) * scale:.12g}")
        table[key] = int(value) if value.is_integer() else value
    if not recipe.edge_time:
        del table["edge_s"]
    if recipe.shares:
        table["shares"] = {key: float(share) for key, share in asdict(recipe.shares).items()}
    return table
