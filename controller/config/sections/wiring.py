"""[signal], which says where each named signal is wired, and [wiring], its short form."""

import re
from collections.abc import Collection, Mapping
from typing import Any, Literal

from pydantic import Field

from controller.config.errors import suggest
from controller.config.reading import Conflicts, FileModel
from controller.config.spelling import fold
from controller.machine import INPUTS, OPTIONAL_INPUTS, Pin, Wiring

_WORD_BITS = 32  # width of a drive's digital input word, and of its output word
_MAX_VALVES = _WORD_BITS - 1  # The valve states are sent as one non-negative 32-bit integer.
_ALL_INPUTS = (*INPUTS, *OPTIONAL_INPUTS)
_VALVE = re.compile(r"valve_(0|[1-9][0-9]?)")
# Default values for overrides that set only some keys of [wiring], when the file uses [signal].
_FIRST_SHIPPED_WIRING = {
    "valve_axis": "j3",
    "first_valve_bit": 16,
    "valve_count": 8,
    "bottle_sensor_bit": 16,
    "estop_ok_bit": 17,
    "blocked_bit": 18,
}


class PinTable(FileModel):
    node: str = Field(min_length=1)
    """The I/O module, or the axis whose drive has the pin."""
    bit: int = Field(ge=0, lt=8 * 254)
    """The number of a module's input or output, from 0. On a drive, the bit of 0x60FD or 0x60FE."""
    active: Literal["high", "low"] = "high"
    """The pin's level while the signal is true, or the valve is open."""


class WiringTable(FileModel):
    valve_axis: Literal["j1", "j2", "j3", "belt"]
    """The drive whose digital outputs switch the valves."""
    first_valve_bit: int = Field(ge=1, lt=_WORD_BITS)
    """Output bit of the nozzle furthest downstream; the rest follow. Bit 0 is the brake."""
    valve_count: int = Field(ge=1, le=_MAX_VALVES)
    """Valves that are wired."""
    bottle_sensor_bit: int = Field(ge=0, lt=_WORD_BITS)
    """Input of the belt's drive: high while a neck cuts the beam."""
    estop_ok_bit: int = Field(ge=0, lt=_WORD_BITS)
    """Input of the belt's drive: high while the emergency stop circuit is closed."""
    blocked_bit: int = Field(ge=0, lt=_WORD_BITS)
    """Input of the belt's drive: high while the line downstream is full."""

    def conflicts(self) -> Conflicts:
        room = _WORD_BITS - self.first_valve_bit
        if self.valve_count > room:
            yield "valve_count", f"only {room} outputs follow first_valve_bit. Lower one of them"
        owners: dict[int, str] = {}
        for key in ("bottle_sensor_bit", "estop_ok_bit", "blocked_bit"):
            owner = owners.setdefault(getattr(self, key), key)
            if owner != key:
                yield key, f"the same input as {owner}. Give each signal its own"

    def signals(self) -> dict[str, PinTable]:
        valves = {
            f"valve_{nozzle}": PinTable(node=self.valve_axis, bit=self.first_valve_bit + nozzle)
            for nozzle in range(self.valve_count)
        }
        return valves | {
            "bottle_sensor": PinTable(node="belt", bit=self.bottle_sensor_bit),
            "estop_ok": PinTable(node="belt", bit=self.estop_ok_bit),
            "blocked": PinTable(node="belt", bit=self.blocked_bit),
        }


def to_wiring(signals: Mapping[str, PinTable]) -> Wiring:
    pins = {
        fold(name): Pin(fold(name), fold(pin.node), pin.bit, pin.active == "low")
        for name, pin in signals.items()
    }
    inputs = tuple(pins[name] for name in _ALL_INPUTS if name in pins)
    return Wiring(tuple(pins[f"valve_{n}"] for n in range(len(pins) - len(inputs))), inputs)


def signal_conflicts(
    signals: Mapping[str, PinTable], axes: Collection[str], modules: Collection[str]
) -> Conflicts:
    """Yield the problems of the [signal] table.

    `axes` and `modules` are the lower-case names of the nodes that have pins.
    """
    yield from _name_conflicts(signals)
    owners: dict[tuple[str, int, bool], str] = {}
    for name, pin in signals.items():
        place, node, is_output = f"signal.{name}", fold(pin.node), fold(name) not in _ALL_INPUTS
        owner = owners.setdefault((node, pin.bit, is_output), name)
        if node not in axes and node not in modules:
            yield f"{place}.node", f"no such module or axis. {suggest(node, [*modules, *axes])}"
        elif owner != name:
            yield f"{place}.bit", f"the same pin as {owner}. Give each signal its own"
        elif node in modules:
            continue
        elif pin.bit >= _WORD_BITS:
            yield f"{place}.bit", f"a drive has bits 0 to {_WORD_BITS - 1}. Use one of them"
        elif is_output and pin.bit == 0:
            yield f"{place}.bit", "a drive's output 0 is its brake. Use another, usually 16 or more"
        elif is_output and pin.active == "low":
            yield (
                f"{place}.active",
                "a fault switches a drive's outputs off, which would open this valve. Wire it to "
                'be "high", or to an I/O module',
            )


def _name_conflicts(signals: Collection[str]) -> Conflicts:
    names: set[str] = set()
    nozzles = [0]
    for name in signals:
        valve = _VALVE.fullmatch(fold(name))
        if fold(name) in names:
            yield f"signal.{name}", "given twice, in different letter case. Remove one"
        elif valve and int(valve[1]) < _MAX_VALVES:
            nozzles.append(int(valve[1]))
        elif valve:
            yield f"signal.{name}", f"too many valves. The last can be valve_{_MAX_VALVES - 1}"
        elif fold(name) not in _ALL_INPUTS:
            yield f"signal.{name}", f"no such signal. {suggest(name, [*_ALL_INPUTS, 'valve_0'])}"
        names.add(fold(name))
    for name in (*INPUTS, *(f"valve_{nozzle}" for nozzle in range(max(nozzles) + 1))):
        if name not in names:
            yield f"signal.{name}", f'missing. Add it: {name} = {{ node = "NAME", bit = 0 }}'


def in_the_overrides_form(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Remove the file's [signal] or [wiring] table if the overrides use the other of the two.

    A machine may have only one of them, so the overrides decide which form is used.
    """
    ours, theirs = {fold(key) for key in table}, {fold(key) for key in overrides}
    if "wiring" in theirs - ours and "signal" in ours:
        kept = {key: value for key, value in table.items() if fold(key) != "signal"}
        return kept | {"wiring": _FIRST_SHIPPED_WIRING}
    if "signal" in theirs - ours:
        return {key: value for key, value in table.items() if fold(key) != "wiring"}
    return table
