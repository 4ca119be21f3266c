"""The file that holds a calibration's readings."""

from collections.abc import Iterator
from itertools import groupby
from math import degrees, radians
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from controller.config.errors import ConfigError
from controller.config.reading import FileModel, VersionedFile, read_whole
from controller.config.text import read_toml
from controller.machine import BELT, Machine
from trajectories.arm.gauge import Edge, Mark, Readings, Seat

BLANK = "?"  # what a worksheet has in place of a reading
_MOST_ENTRIES = 500
_Distance = Annotated[float, Field(ge=-5000, le=5000)]


class _Reading(FileModel):
    belt_deg: float = Field(ge=-1e10, le=1e10)
    """The position of the belt's axis."""


class RulerTable(_Reading):
    ruler_mm: float = Field(ge=-100_000, le=100_000)
    """The gauge's place on the ruler, which counts up downstream."""


class EdgeTable(_Reading):
    sensor: Literal["bottle", "confirm"] = "bottle"
    """Which sensor switched."""
    pin_mm: list[_Distance] = Field(max_length=_MOST_ENTRIES)
    """From the hole's centre downstream to the pin's leading face, each time that it switched."""


class SeatTable(_Reading):
    needle_mm: float = Field(ge=-5000, le=5000)
    """From the head's middle downstream to the needle that is seated."""
    height_mm: float = Field(ge=-5000, le=5000)
    """Of the spacer under the gauge's post."""
    along_mm: float = Field(0, ge=-5000, le=5000)
    """On a gauge with several holes: from the first hole downstream to this one."""
    j1_deg: float = Field(ge=-720, le=720)
    """The position of the axis j1."""
    j2_deg: float = Field(ge=-720, le=720)
    """The position of the axis j2."""
    j3_deg: float = Field(ge=-720, le=720)
    """The position of the axis j3."""


class ReadingsFile(VersionedFile):
    """What a fitter has read, for `fillctl calibrate --readings`."""

    zero_counts: list[int] | None = Field(None, min_length=3, max_length=3)
    """Of j1, j2 and j3 when the readings were taken. With others, the angles would be wrong."""
    ruler: list[RulerTable] = Field(default_factory=list, max_length=_MOST_ENTRIES)
    """One table for each stop of the gauge."""
    edge: list[EdgeTable] = Field(default_factory=list, max_length=_MOST_ENTRIES)
    """One table for each stop at a sensor."""
    seat: list[SeatTable] = Field(default_factory=list, max_length=_MOST_ENTRIES)
    """One table for each seating of a needle."""

    def to_si(self) -> Readings:
        return Readings(
            [
                Seat(
                    radians(seat.belt_deg),
                    (radians(seat.j1_deg), radians(seat.j2_deg), radians(seat.j3_deg)),
                    seat.needle_mm / 1e3,
                    seat.height_mm / 1e3,
                    seat.along_mm / 1e3,
                )
                for seat in self.seat
            ],
            [Mark(radians(mark.belt_deg), mark.ruler_mm / 1e3) for mark in self.ruler],
            [
                Edge(radians(edge.belt_deg), pin / 1e3, edge.sensor == "confirm")
                for edge in self.edge
                for pin in edge.pin_mm
            ],
        )


def load_readings(path: Path, machine: Machine) -> Readings:
    table = read_toml(path)
    if blanks := list(_blanks(table)):
        raise ConfigError(
            f'{path}: {blanks[0]} is still "{BLANK}". Replace each blank with its reading, or '
            f"remove its table. Blanks left: {len(blanks)}"
        )
    file = read_whole(table, ReadingsFile, path)
    if file.zero_counts not in (None, _zero_counts(machine)):
        raise ConfigError(
            f"{path}: zero_counts = {file.zero_counts}: the machine file now has "
            f"{_zero_counts(machine)}, so these angles no longer hold. Take new readings"
        )
    readings = file.to_si()
    if not readings:
        raise ConfigError(
            f"{path}: it holds no readings. Start from: fillctl calibrate --worksheet FILE"
        )
    if len(readings.edges) > _MOST_ENTRIES:
        raise ConfigError(
            f"{path}: edge: has {len(readings.edges)} readings. The limit is {_MOST_ENTRIES}"
        )
    return readings


def top_keys(machine: Machine) -> list[str]:
    """Return the lines that a readings file has before its tables."""
    return ["version = 1", f"zero_counts = {_zero_counts(machine)}"]


def readings_text(readings: Readings, machine: Machine) -> str:
    """Each table has its number in a comment, as messages name a reading by it."""
    lines = ["# Readings for fillctl calibrate --readings.", *top_keys(machine)]
    for number, mark in enumerate(readings.marks, 1):
        lines += ["", f"[[ruler]]  # {number}", _belt(mark.belt), f"ruler_mm = {_mm(mark.ruler)}"]
    stops = groupby(readings.edges, lambda edge: (edge.belt, edge.confirm))
    for (belt, confirm), edges in stops:
        lines += ["", "[[edge]]", _belt(belt), f'sensor = "{"confirm" if confirm else "bottle"}"']
        lines += ["pin_mm = [", *(f"    {_mm(edge.along)}," for edge in edges), "]"]
    for number, seat in enumerate(readings.seats, 1):
        lines += ["", f"[[seat]]  # {number}", _belt(seat.belt)]
        lines += [f"needle_mm = {_mm(seat.needle)}", f"height_mm = {_mm(seat.height)}"]
        lines += [f"along_mm = {_mm(seat.along)}"] if seat.along else []
        lines += [f"j{n}_deg = {degrees(angle):.6f}" for n, angle in enumerate(seat.angles, 1)]
    return "\n".join(lines) + "\n"


def _blanks(table: dict[str, Any]) -> Iterator[str]:
    """Yield the place of each blank that is left in a worksheet."""
    for kind, entries in table.items():
        for number, entry in enumerate(entries if isinstance(entries, list) else [], 1):
            for key, value in entry.items() if isinstance(entry, dict) else ():
                if BLANK in (value if isinstance(value, list) else [value]):
                    yield f"{kind}[{number}].{key}"


def _zero_counts(machine: Machine) -> list[int]:
    return [axis.drive.zero_counts for axis in machine.axes[:BELT]]


def _belt(angle: float) -> str:
    return f"belt_deg = {degrees(angle):.6f}"


def _mm(length: float) -> str:
    return f"{round(length * 1e3, 4):z}"
