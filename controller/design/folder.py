"""Writes a design as a machine folder."""

from collections.abc import Mapping
from math import ceil
from pathlib import Path
from typing import Any

import tomlkit

from controller.config.errors import ConfigError
from controller.design.search import Design
from controller.design.sheet import RECIPE_NAME, Sheet

SCENARIO_NAME = "production"
_ORDER = ("", "loop", "port", "arm", "axis", "belt", "tracking", "dosing", "ejector", "tolerance")
_BATCHES = 3  # that the scenario follows past the ejector


def refuse_used(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ConfigError(f"{folder}: it exists, and is not an empty folder. Give a new name")


def write_folder(folder: Path, design: Design, report: str | None) -> list[Path]:
    """Return the files that were written. No existing file is ever replaced."""
    sheet = design.sheet
    texts = {
        "machine.toml": _toml("What is bolted down and wired.", sheet, sheet.of_file(False)),
        f"recipes/{RECIPE_NAME}.toml": _toml("The product.", sheet, sheet.of_file(True)),
        f"scenarios/{SCENARIO_NAME}.toml": _scenario(design),
    } | ({"report.html": report} if report else {})
    refuse_used(folder)
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("x", encoding="utf-8") as file:
            file.write(text)
    return [folder / name for name in texts]


def _toml(title: str, sheet: Sheet, values: Mapping[str, Any]) -> str:
    tables: dict[str, list[str]] = {"": [f"# {title} Written by fillctl design.", "version = 1"]}
    pins: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        table, _, last = key.rpartition(".")
        if table.startswith("signal."):
            pins.setdefault(table.removeprefix("signal."), {})[last] = value
            continue
        if table not in tables:
            motor = sheet.values.get(f"{table}.motor")
            heading = tomlkit.key(table.split(".")).as_string()
            tables[table] = [f"[{heading}]" + (f"  # {motor}" if motor else "")]
        remark = "fixed by you" if key in sheet.fixed else sheet.reasons.get(key)
        remark = f"assumed: {remark}" if key in sheet.assumed else remark
        tables[table].append(f"{last} = {_value(value)}" + (f"  # {remark}" if remark else ""))
    if pins:
        tables["signal"] = ["[signal]", *(f"{name} = {_value(pin)}" for name, pin in pins.items())]

    def rank(table: str) -> tuple[int, bool]:
        group = table.partition(".")[0]
        return (_ORDER.index(group) if group in _ORDER else len(_ORDER)), "." in table

    return "\n\n".join("\n".join(tables[table]) for table in sorted(tables, key=rank)) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(each)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(tomlkit.item(value).as_string())


def _scenario(design: Design) -> str:
    machine, recipe = design.machine, design.recipe
    way = (machine.ejector.x if machine.ejector else 0.0) - machine.belt.sensor_x
    duration = ceil(way / recipe.belt_speed + _BATCHES * recipe.cycle_time)
    return f"""\
# Undisturbed production, after a calibration, on a plant with typical errors and soft servos.
version = 1
duration_s = {duration}
recipe = "{RECIPE_NAME}"
calibrate = true
plant.build = "typical"

[expect]
bottles_filled = {{ min = {(_BATCHES - 1) * recipe.nozzles} }}
bottles_skipped = 0
spills = 0
collisions = 0
bad_bottles_shipped = 0
good_bottles_rejected = 0
alarms = []
final_state = "Execute"
"""
