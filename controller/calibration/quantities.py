"""How each measured value is shown, and how far from nominal it may plausibly be."""

from dataclasses import dataclass
from math import degrees, radians

from controller.machine import Machine
from trajectories.arm.model import JOINT_NAMES

_LENGTH_SHARE, _LEAST_LENGTH = 0.02, 0.005  # of the nominal length; m
_ZERO = radians(2)
_SENSOR = 0.025  # m
_PULLEY_SHARE = 0.05
_WIND_UP = radians(1)  # at the rated torque


@dataclass(frozen=True, slots=True)
class Quantity:
    label: str
    unit: str
    factor: float  # from SI to `unit`
    most_change: float  # in SI units
    remedy: str  # for a change that is larger than that

    def is_plausible(self, value: float, nominal: float) -> bool:
        return abs(value - nominal) <= self.most_change

    def show(self, value: float) -> str:
        return f"{value * self.factor:.3f}{'' if self.unit == '°' else ' '}{self.unit}"


def quantities(nominal: Machine) -> dict[str, Quantity]:
    """The keys are those of `controller.calibration.dimensions`."""
    found = {}
    for name, link in zip(("upper", "fore", "head"), nominal.arm.links, strict=True):
        most = max(_LEAST_LENGTH, _LENGTH_SHARE * link.length)
        remedy = f"Check arm.{name}.length_mm, the gauge and the ruler"
        found[name] = Quantity(f"{name} length", "mm", 1e3, most, remedy)
    for name in JOINT_NAMES:
        remedy = f"Check axis.{name}.zero_counts"
        found[f"{name}_zero"] = Quantity(f"{name} zero", "°", degrees(1), _ZERO, remedy)
    for name, axis in zip(JOINT_NAMES[:2], nominal.axes, strict=False):
        most = _WIND_UP / axis.motor.rated_torque
        remedy = f"Look for a loose coupling at {name}, and check the arm's masses"
        found[f"{name}_compliance"] = Quantity(f"{name} compliance", "µrad/N·m", 1e6, most, remedy)
    most = _PULLEY_SHARE * nominal.belt.pulley_radius
    remedy = "Check belt.pulley_diameter_mm, axis.belt.gear_ratio and the ruler's unit"
    found["pulley_radius"] = Quantity("pulley diameter", "mm", 2e3, most, remedy)
    sensors = {"sensor_x": "bottle sensor", "confirm_sensor_x": "second sensor"}
    if nominal.belt.confirm_sensor_x is None:
        del sensors["confirm_sensor_x"]
    for name, label in sensors.items():
        remedy = f"Check belt.{name}_mm, and that the pin was measured from the hole's centre"
        found[name] = Quantity(f"{label} x", "mm", 1e3, _SENSOR, remedy)
    return found
