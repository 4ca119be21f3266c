"""[signal], which says where each named signal is wired, and [wiring], its short form."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Literal

from pydantic import Field

from controller.config.errors import suggest
from controller.config.reading import Conflicts, FileModel
from controller.config.spelling import fold
from controller.machine import INPUTS, OPTIONAL_INPUTS, Pin, Wiring

_WORD_BITS = 32  # width of a drive's digital input word, and of its output word
_MAX_VALVES = _WORD_BITS - 1  # The valve states are sent as one non-negative 32-bit integer.
_ALL_INPUTS = (*INPUTS, *OPTIONAL_INPUTS)
_MAX_COUNTERS = 254  # the sub-indices of one object
EJECTOR_PASS = "ejector_pass"
_OF_A_NOZZLE = re.compile(r"(valve|meter)_(0|[1-9][0-9]?)")


class PinTable(FileModel):
    node: str = Field(min_length=1)
    """The I/O module, or the axis whose drive has the pin."""
    bit: int = Field(ge=0, lt=8 * 254)
    """The number of a module's input, output or counter, from 0. On a drive, the bit of 0x60FD or
    0x60FE."""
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
    valves, meters = (
        tuple(pins[f"{kind}_{n}"] for n in sorted(nozzles_with(pins, kind)))
        for kind in ("valve", "meter")
    )
    return Wiring(valves, inputs, meters, pins.get(EJECTOR_PASS))


def nozzles_with(signals: Iterable[str], kind: str) -> set[int]:
    """The nozzles that have a "valve", or a "meter", among these signals."""
    found = (_OF_A_NOZZLE.fullmatch(fold(name)) for name in signals)
    return {int(each[2]) for each in found if each and each[1] == kind}


def _kind(name: str) -> str:
    if name in _ALL_INPUTS:
        return "input"
    return "counter" if name.startswith("meter_") else "output"


def signal_conflicts(
    signals: Mapping[str, PinTable], axes: Collection[str], modules: Collection[str]
) -> Conflicts:
    """Yield the problems of the [signal] table.

    `axes` and `modules` are the lower-case names of the nodes that have pins.
    """
    yield from _name_conflicts(signals)
    owners: dict[tuple[str, int, str], str] = {}
    for name, pin in signals.items():
        place, node, kind = f"signal.{name}", fold(pin.node), _kind(fold(name))
        owner, is_output = owners.setdefault((node, pin.bit, kind), name), kind == "output"
        if node not in axes and node not in modules:
            yield f"{place}.node", f"no such module or axis. {suggest(node, [*modules, *axes])}"
        elif owner != name:
            what = "counter" if kind == "counter" else "pin"
            yield f"{place}.bit", f"the same {what} as {owner}. Give each signal its own"
        elif kind == "counter":
            yield from _meter_conflicts(place, pin, node in modules)
        elif node in modules:
            continue
        elif pin.bit >= _WORD_BITS:
            yield f"{place}.bit", f"a drive has bits 0 to {_WORD_BITS - 1}. Use one of them"
        elif is_output and pin.bit == 0:
            yield f"{place}.bit", "a drive's output 0 is its brake. Use another, usually 16 or more"
        elif is_output and pin.active == "low":
            harm = "let every bottle pass" if fold(name) == EJECTOR_PASS else "open this valve"
            yield (
                f"{place}.active",
                f"a fault switches a drive's outputs off, which would {harm}. Wire it to "
                'be "high", or to an I/O module',
            )


def _meter_conflicts(place: str, pin: PinTable, on_module: bool) -> Conflicts:
    if not on_module:
        yield f"{place}.node", "a drive cannot count pulses. Wire the meter to an I/O module"
    elif pin.bit >= _MAX_COUNTERS:
        yield f"{place}.bit", f"a module has counters 0 to {_MAX_COUNTERS - 1}. Use one of them"
    elif pin.active == "low":
        yield f"{place}.active", "a counter has no level. Remove this key"


def equipment_conflicts(signals: Collection[str], by_meter: bool, ejector: bool) -> Conflicts:
    """Yield the problems between [signal], [dosing] and [ejector]."""
    names = set(map(fold, signals))
    valves, meters = nozzles_with(names, "valve"), nozzles_with(names, "meter")
    if by_meter and not meters:
        yield (
            "dosing.method",
            'needs a flow meter for each valve. Add meter_0 and so on to [signal], or use "time"',
        )
    if meters and (lacking := [f"meter_{nozzle}" for nozzle in sorted(valves - meters)]):
        otherwise = "" if by_meter else ", or remove all meters"
        yield (
            f"signal.{lacking[0]}",
            f"missing. Each valve needs its meter: add {', '.join(lacking)}{otherwise}",
        )
    for nozzle in sorted(meters - valves):
        yield f"signal.meter_{nozzle}", f"there is no valve_{nozzle}. Add that, or remove this"
    if ejector and EJECTOR_PASS not in names:
        yield "ejector", f"it is not wired. Add {EJECTOR_PASS} to [signal], or remove this table"
    elif EJECTOR_PASS in names and not ejector:
        yield "ejector", f"missing. Add it, with its x_mm: signal.{EJECTOR_PASS} is wired"
    elif "eject_sensor" in names and not ejector:
        yield (
            "signal.eject_sensor",
            f"there is no ejector. Add [ejector] and signal.{EJECTOR_PASS}, or remove this",
        )


def _name_conflicts(signals: Collection[str]) -> Conflicts:
    names: set[str] = set()
    nozzles, others = [0], (*_ALL_INPUTS, EJECTOR_PASS)
    for name in signals:
        numbered = _OF_A_NOZZLE.fullmatch(fold(name))
        if fold(name) in names:
            yield f"signal.{name}", "given twice, in different letter case. Remove one"
        elif numbered and numbered[1] == "valve":
            if int(numbered[2]) < _MAX_VALVES:
                nozzles.append(int(numbered[2]))
            else:
                yield f"signal.{name}", f"too many valves. The last can be valve_{_MAX_VALVES - 1}"
        elif not numbered and fold(name) not in others:
            known = [*others, "valve_0", "meter_0"]
            yield f"signal.{name}", f"no such signal. {suggest(name, known)}"
        names.add(fold(name))
    for name in (*INPUTS, *(f"valve_{nozzle}" for nozzle in range(max(nozzles) + 1))):
        if name not in names:
            yield f"signal.{name}", f'missing. Add it: {name} = {{ node = "NAME", bit = 0 }}'
