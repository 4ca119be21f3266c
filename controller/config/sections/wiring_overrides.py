"""Lays overrides over a machine file, whose wiring they may replace or take out."""

from collections.abc import Collection, Mapping
from typing import Any

from controller.config.reading import merge_tables
from controller.config.sections.wiring import EJECTOR_PASS, nozzles_with
from controller.config.spelling import fold

# Default values for overrides that set only some keys of [wiring], when the file uses [signal].
_FIRST_SHIPPED_WIRING = {
    "valve_axis": "j3",
    "first_valve_bit": 16,
    "valve_count": 8,
    "bottle_sensor_bit": 16,
    "estop_ok_bit": 17,
    "blocked_bit": 18,
}


def with_overrides(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Merge the overrides into the table of a machine file.

    In the overrides, `false` in place of a signal or of [ejector] takes that out.
    """
    merged = merge_tables(_in_the_overrides_form(table, overrides), overrides)
    asked = _below(overrides, "signal")
    gone = {fold(name) for name, pin in asked.items() if pin is False}
    if any(fold(key) == "ejector" and value is False for key, value in overrides.items()):
        merged = _without(merged, ["ejector"])
        gone |= {EJECTOR_PASS, "eject_sensor"}
    # Overrides that add nozzles and say nothing of meters describe a head that has none.
    meters = nozzles_with(_below(table, "signal"), "meter")
    if nozzles_with(asked, "valve") - meters and not nozzles_with(asked, "meter"):
        gone |= {f"meter_{nozzle}" for nozzle in meters}
    return {
        key: _without(value, gone) if fold(key) == "signal" and isinstance(value, dict) else value
        for key, value in merged.items()
    }


def _in_the_overrides_form(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Remove the file's [signal] or [wiring] table if the overrides use the other of the two.

    A machine may have only one of them, so the overrides decide which form is used.
    """
    ours, theirs = {fold(key) for key in table}, {fold(key) for key in overrides}
    if "wiring" in theirs - ours and "signal" in ours:
        # The short form cannot wire an ejector.
        return _without(table, ["signal", "ejector"]) | {"wiring": _FIRST_SHIPPED_WIRING}
    return _without(table, ["wiring"]) if "signal" in theirs - ours else table


def _below(table: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    found = (value for key, value in table.items() if fold(key) == name)
    return next((each for each in found if isinstance(each, Mapping)), {})


def _without(table: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if fold(key) not in names}
