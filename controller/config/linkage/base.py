"""What the linkage files of every kind share."""

from collections.abc import Mapping
from math import pi
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from controller.config.errors import show_value
from controller.config.reading import Conflicts, FileModel, Millimetres, VersionedFile


def _require_two_ends(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("not a range. Write [least, most], or remove the key to fix the dimension")
    return value


Length = Annotated[float, Field(ge=1, le=10_000)]
Offset = Annotated[float, Field(ge=-10_000, le=10_000)]
Place = Annotated[Millimetres, Field(ge=-10_000, le=10_000)]
Angle = Annotated[float, Field(ge=-360, le=360)]
Range = Annotated[
    list[float], Field(min_length=2, max_length=2), BeforeValidator(_require_two_ends)
]
Side = Literal["left", "right"]
SIGNS = {"left": 1, "open": 1, "ccw": 1, "+x": 1, "right": -1, "crossed": -1, "cw": -1, "-x": -1}
_UNITS = {"mm": ("", 1e3), "deg": ("_angle", 180 / pi)}


def si_field(key: str) -> tuple[str, float]:
    """Return the mechanism's field name for a file key, and the file units per SI unit."""
    name, _, unit = key.rpartition("_")
    suffix, scale = _UNITS[unit]
    return name + suffix, scale


class ProblemTable(FileModel):
    """A key that holds [least, most] frees the dimension of the same name."""

    def ranges(self) -> dict[str, list[float]]:
        return {key: value for key, value in self if isinstance(value, list)}


class LinkageBase(VersionedFile):
    crank_rpm: float = Field(gt=0, le=100_000)
    """The steady speed at which it is analysed."""

    @property
    def crank_speed(self) -> float:
        return self.crank_rpm * pi / 30

    def dimensions(self) -> dict[str, float]:
        """Return the required lengths and angles, with the file's keys and units."""
        required = (key for key, field in type(self).model_fields.items() if field.is_required())
        return {key: getattr(self, key) for key in required if key.endswith(("_mm", "_deg"))}

    def si_dimensions(self) -> dict[str, Any]:
        fields = {key: si_field(key) for key in self.dimensions()}
        return {name: getattr(self, key) / scale for key, (name, scale) in fields.items()}

    def range_conflicts(self, ranges: Mapping[str, list[float]]) -> Conflicts:
        """Yield a problem for each range that is reversed, or has an end that its key forbids."""
        for key, ends in ranges.items():
            place, field = f"optimise.{key}", type(self).model_fields[key]
            if not all(isinstance(end, int | float) for end in ends):
                continue  # The file reader has already reported this value.
            if len(ends) == 2 and ends[0] > ends[1]:
                yield place, f"the least comes first. Write {show_value(ends[::-1])}"
            for end in ends:
                try:
                    TypeAdapter(Annotated[float, field]).validate_python(end)
                except ValidationError as error:
                    rule = error.errors()[0]["msg"].replace("Input should", "it must")
                    yield place, f"{show_value(end)} is no value for {key}: {rule}"
