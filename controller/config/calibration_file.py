"""The calibration file, which is beside the machine file and is named after it."""

from collections.abc import Iterator
from math import degrees, isclose, tau
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from controller.calibration import Calibration, Estimate, dimensions
from controller.calibration.quantities import quantities
from controller.config.errors import ConfigError, show_value
from controller.config.reading import Conflicts, FileModel, VersionedFile, read_whole
from controller.config.sections.tolerance import ToleranceTable
from controller.config.text import read_toml
from controller.machine import BELT, Machine

# For each of a calibration's values: its key in the file, and the factor from SI to its unit.
KEYS = {
    "upper": ("upper_length_mm", 1e3),
    "fore": ("fore_length_mm", 1e3),
    "head": ("head_length_mm", 1e3),
    "j1_zero": ("j1_zero_deg", degrees(1)),
    "j2_zero": ("j2_zero_deg", degrees(1)),
    "j3_zero": ("j3_zero_deg", degrees(1)),
    "j1_compliance": ("j1_compliance_urad_nm", 1e6),
    "j2_compliance": ("j2_compliance_urad_nm", 1e6),
    "pulley_radius": ("pulley_diameter_mm", 2e3),
    "sensor_x": ("sensor_x_mm", 1e3),
    "confirm_sensor_x": ("confirm_sensor_x_mm", 1e3),
}
_Optional = Literal["head", "j3_zero", "j1_compliance", "j2_compliance"]
_DECIMALS = 6
_REMEDY = "Run fillctl calibrate again, or set this file aside with fillctl calibrate --undo"
_HEADER = """\
# Written by fillctl calibrate. Do not edit it: its values are only right together.
# [nominal] is what the machine file said at the time. [uncertainty] is one standard deviation.
"""


class _LengthsTable(FileModel):
    upper_length_mm: float
    fore_length_mm: float
    head_length_mm: float
    j1_compliance_urad_nm: float = Field(ge=0)
    j2_compliance_urad_nm: float = Field(ge=0)
    pulley_diameter_mm: float
    sensor_x_mm: float
    confirm_sensor_x_mm: float | None = None


class ValuesTable(_LengthsTable):
    j1_zero_deg: float
    j2_zero_deg: float
    j3_zero_deg: float


class NominalTable(_LengthsTable):
    """The counts are for one turn of the load, and are negative for a reversed axis."""

    j1_zero_counts: int
    j2_zero_counts: int
    j3_zero_counts: int
    j1_counts_per_turn: float
    j2_counts_per_turn: float
    j3_counts_per_turn: float
    belt_counts_per_turn: float


class BoundsTable(FileModel):
    link_mm: float = Field(ge=0, le=20)
    zero_deg: float = Field(ge=0, le=10)
    sensor_mm: float = Field(ge=0, le=50)
    pulley_percent: float = Field(ge=0, le=10)


class CalibrationFile(VersionedFile):
    """What `fillctl calibrate` has measured."""

    left_nominal: list[_Optional] = Field(default_factory=list)
    """The values that the readings could not show."""
    nominal: NominalTable
    """The machine file's values when the machine was measured."""
    measured: ValuesTable
    """The values that the controller uses."""
    uncertainty: ValuesTable
    """One standard deviation of each measured value."""
    tolerance: BoundsTable
    """These replace the keys of the same names in the machine file."""

    def conflicts(self) -> Conflicts:
        for key, sigma in self.uncertainty:
            if sigma is not None and sigma < 0:
                yield f"uncertainty.{key}", f"cannot be negative. {_REMEDY}"
        if self.nominal.confirm_sensor_x_mm is not None:
            for name in ("measured", "uncertainty"):
                if getattr(self, name).confirm_sensor_x_mm is None:
                    yield f"{name}.confirm_sensor_x_mm", f"missing. {_REMEDY}"

    def to_si(self) -> Calibration:
        measured, sigmas = dict(self.measured), dict(self.uncertainty)
        values = {
            name: Estimate(measured[key] / unit, sigmas[key] / unit, name not in self.left_nominal)
            for name, (key, unit) in KEYS.items()
            if measured[key] is not None and sigmas[key] is not None
        }
        bounds = ToleranceTable.model_validate(dict(self.tolerance))
        return Calibration(values, bounds.to_si())


def calibration_path(machine_file: Path) -> Path:
    return machine_file.with_name(f"{machine_file.stem}.calibration.toml")


def read_calibration(path: Path, nominal: Machine) -> Calibration:
    """Raises `ConfigError` unless the file is valid, and was measured against `nominal`."""
    if not (table := read_toml(path)):
        raise ConfigError(f"{path}: the file is empty. {_REMEDY}")
    file = read_whole(table, CalibrationFile, path)
    problems = list(_outdated(file, nominal)) or list(_implausible(file, nominal))
    if problems:
        raise ConfigError(*(f"{path}: {problem}" for problem in problems))
    return file.to_si()


def calibration_text(nominal: Machine, calibration: Calibration) -> str:
    import tomlkit  # It is slow to import.

    values, left = calibration.values, calibration.tolerances
    bounds = {
        "link_mm": left.link * 1e3,
        "zero_deg": degrees(left.zero),
        "sensor_mm": left.sensor * 1e3,
        "pulley_percent": left.scale * 100,
    }
    table: dict[str, Any] = {
        "version": 1,
        "left_nominal": [name for name, estimate in values.items() if not estimate.measured],
        "nominal": _nominal_table(nominal),
        "measured": in_file_units({name: each.value for name, each in values.items()}),
        "uncertainty": in_file_units({name: each.sigma for name, each in values.items()}),
        "tolerance": {key: round(value, _DECIMALS) for key, value in bounds.items()},
    }
    return _HEADER + tomlkit.dumps(table)


def in_file_units(values: dict[str, float]) -> dict[str, float]:
    return {KEYS[name][0]: round(each * KEYS[name][1], _DECIMALS) for name, each in values.items()}


def _nominal_table(nominal: Machine) -> dict[str, float]:
    # The nominal zeros are always 0°. What can change is the count that stands for them.
    lengths = {name: each for name, each in dimensions(nominal).items() if "zero" not in name}
    table = in_file_units(lengths)
    for axis in nominal.axes[:BELT]:
        table[f"{axis.name}_zero_counts"] = axis.drive.zero_counts
    for axis in nominal.axes[: BELT + 1]:
        table[f"{axis.name}_counts_per_turn"] = round(axis.drive.counts_per_rad * tau, 3)
    return table


def _outdated(file: CalibrationFile, nominal: Machine) -> Iterator[str]:
    # A measured compliance replaces the data sheet's figure, so that figure is free to change.
    free = [
        KEYS[name][0] for name in KEYS if "compliance" in name and name not in file.left_nominal
    ]
    for key, now in _nominal_table(nominal).items():
        then = getattr(file.nominal, key)
        if then is None:
            yield f"nominal.{key}: missing, as the second sensor was wired later. {_REMEDY}"
        elif key not in free and not isclose(then, now, rel_tol=1e-12, abs_tol=2e-6):
            yield (
                f"nominal.{key} = {show_value(then)}: the machine file now gives "
                f"{show_value(now)}, so this calibration no longer fits. Put the old value back "
                "if the machine has not changed. Otherwise run fillctl calibrate again, or set "
                "this file aside with fillctl calibrate --undo"
            )


def _implausible(file: CalibrationFile, nominal: Machine) -> Iterator[str]:
    """A damaged file must not send the needles to the wrong place."""
    expected = dimensions(nominal)
    for name, quantity in quantities(nominal).items():
        key, unit = KEYS[name]
        value = getattr(file.measured, key)
        if not quantity.is_plausible(value / unit, expected[name]):
            yield (
                f"measured.{key} = {show_value(value)}: more than "
                f"{quantity.show(quantity.most_change)} from the nominal "
                f"{quantity.show(expected[name])}. {_REMEDY}"
            )
