"""The motors that a design may use: generic standard sizes, or those in the user's CSV file."""

import re
from pathlib import Path
from typing import NamedTuple

from controller.config.errors import ConfigError, shorten, show_value
from controller.config.reading import bounds
from controller.config.sections.axis import JointTable
from controller.config.spelling import fold
from controller.quantity.cells import read_number
from controller.quantity.sheet import Row, read_sheet, split
from controller.quantity.weighings import SUMS

_MOST_MOTORS = 200
_MOST_TITLE_ROWS = 20


class MotorSize(NamedTuple):
    """Each field after the name is the machine file's key of the same name."""

    name: str
    rated_power_w: float
    rated_torque_nm: float
    max_torque_nm: float
    max_speed_rpm: float
    rotor_inertia_kg_m2: float
    motor_mass_kg: float


# These are round figures for AC servo motors of 3000 rpm with a brake, and no maker's products.
GENERIC = (
    MotorSize("generic-50", 50, 0.16, 0.48, 3000, 4e-6, 0.6),
    MotorSize("generic-100", 100, 0.32, 0.96, 3000, 7e-6, 0.8),
    MotorSize("generic-200", 200, 0.64, 1.92, 3000, 2.5e-5, 1.4),
    MotorSize("generic-400", 400, 1.27, 3.81, 3000, 4.5e-5, 1.9),
    MotorSize("generic-750", 750, 2.39, 7.17, 3000, 1.4e-4, 3.5),
    MotorSize("generic-1000", 1000, 3.18, 9.54, 3000, 2.2e-4, 5.0),
    MotorSize("generic-1500", 1500, 4.77, 14.3, 3000, 3.2e-4, 6.5),
    MotorSize("generic-2000", 2000, 6.37, 19.1, 3000, 4.5e-4, 8.0),
    MotorSize("generic-3000", 3000, 9.55, 28.6, 3000, 8e-4, 12.0),
)


def read_catalogue(path: Path) -> tuple[MotorSize, ...]:
    """Read a CSV file that has a column for each field of `MotorSize`. Others are ignored."""
    headings, rows, separator = _table(path)
    if not 0 < len(rows) <= _MOST_MOTORS:
        raise ConfigError(f"{path}: it lists {len(rows)} motors. Give 1 to {_MOST_MOTORS}")
    motors: dict[str, MotorSize] = {}
    problems = []
    for row in rows:
        try:
            motor = _motor(row, headings, separator)
            if motors.setdefault(fold(motor.name), motor) != motor:
                raise ValueError(f"name = {show_value(motor.name)}: given twice. Rename one")
        except ValueError as error:
            problems.append(f"{path}: line {row.line}: {error}")
    if problems:
        raise ConfigError(*problems)
    return tuple(motors.values())


def _table(path: Path) -> tuple[list[str], list[Row], str]:
    """Return the headings, the rows below them, and the separator."""
    text, separators = read_sheet(path)
    lacking = list(MotorSize._fields)
    for separator in separators:
        rows = split(path, text, separator)
        for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
            headings = [re.sub(r"\W+", "_", fold(cell)).strip("_") for cell in row.cells]
            missing = [key for key in MotorSize._fields if key not in headings]
            if twice := [key for key in MotorSize._fields if headings.count(key) > 1]:
                raise ConfigError(f"{path}: there are two columns {twice[0]}. Remove one")
            if not missing:
                return headings, rows[index + 1 :], separator
            lacking = min(lacking, missing, key=len)
    raise ConfigError(f"{path}: these columns are missing: {', '.join(lacking)}. Add them")


def _motor(row: Row, headings: list[str], separator: str) -> MotorSize:
    if any(row.cells[len(headings) :]):
        raise ValueError(
            "it has more cells than the heading. Put quotes around a cell with a comma"
        )
    cells = dict(zip(headings, row.cells, strict=False))
    if not (name := shorten(cells.get("name", ""))):
        raise ValueError("name: empty. Give each motor a name")
    if fold(name).rstrip(":") in SUMS:
        raise ValueError(f"name = {show_value(name)}: this row is not a motor. Remove it")
    numbers = (_number(key, cells.get(key, ""), separator) for key in MotorSize._fields[1:])
    motor = MotorSize(name, *numbers)
    if motor.max_torque_nm < motor.rated_torque_nm:
        raise ValueError("max_torque_nm is below rated_torque_nm. Check the data sheet")
    return motor


def _number(key: str, cell: str, separator: str) -> float:
    place, number = f"{key} = {show_value(cell)}", read_number(cell)
    if number is None or number.unit:
        raise ValueError(f"{place}: not a number above 0. Write it without a unit")
    # In a file with commas between its cells, a point marks decimals.
    if number.plain and number.grouped and not (separator == "," and number.mark == "."):
        raise ValueError(
            f"{place}: this may be {float(number.plain):g} or {float(number.grouped):g}. Write it "
            "without a thousands separator, or with one more decimal"
        )
    value = float(number.plain or number.grouped or 0)
    most = bounds(JointTable.model_fields[key])["le"]
    if not 0.0 < value <= most:
        raise ValueError(f"{place}: out of range. It must be above 0 and at most {most:g}")
    return value
