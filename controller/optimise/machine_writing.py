"""Writes new gear ratios into a machine file."""

from pathlib import Path

import tomlkit

from controller.atomic_file import write_atomically
from controller.config import ConfigError, load_machine
from controller.config.files import MachinePath, machine_file
from controller.config.spelling import fold
from controller.config.text import read_text
from controller.config.writing import find_item
from controller.machine import BELT, Machine


def write_gearing(config: MachinePath, before: Machine, after: Machine, out: Path) -> list[str]:
    """Write the machine file to `out` with the gears of `after`, and with its comments.

    Return what keeps `out` from loading, such as a calibration that no longer fits.
    """
    text, encoding = read_text(machine_file(config))
    document = tomlkit.parse(text)
    for old, new in zip(before.axes[:BELT], after.axes, strict=False):
        if new.drive.gear_ratio == old.drive.gear_ratio:
            continue
        table = find_item(document, ("axis", new.name))
        typed = {fold(key): key for key in table}
        keys = {"gear_ratio": round(new.drive.gear_ratio), "gear_efficiency": new.gear_efficiency}
        for key, value in keys.items():
            table[typed.get(key, key)] = value
    write_atomically(out, tomlkit.dumps(document).encode(encoding))
    try:
        load_machine(out)
    except ConfigError as error:
        return list(error.problems)
    return []
