"""The machine as it was really built: the file's nominal dimensions, plus the plant's errors."""

from dataclasses import dataclass
from math import inf, radians
from typing import Final, TypeVar

from controller.machine import Machine
from hil_sim.plant.settings import PlantSettings
from trajectories.arm.model import Triple

_T = TypeVar("_T")

_LINK_ERRORS_MM: Final = [0.3, -0.2, 0.2]
_ZERO_ERRORS_DEG: Final = [0.08, -0.10, 0.15]
_SENSOR_ERROR_MM: Final = 0.8
_CONFIRM_SENSOR_ERROR_MM: Final = -0.4
_EDGE_JITTER: Final = 0.0001  # m, one standard deviation
_PULLEY_ERROR_PERCENT: Final = 0.4
_BOTTLE_SCATTER_MM: Final = 0.3  # one standard deviation
# N·m/rad for each N·m of rated torque. The shipped arm gets 25, 14 and 2 kN·m/rad.
_STIFFNESS_PER_TORQUE: Triple = (25e3 / 40, 14e3 / 15, 2e3 / 0.32)
_LOST_MOTION: Final = radians(1 / 60)
# Makers of gears measure lost motion between plus and minus this share of the rated torque.
_LOST_MOTION_TORQUE: Final = 0.04


@dataclass(frozen=True, slots=True)
class Gear:
    """What is between a motor's encoder and its link."""

    stiffness: float = inf  # N·m/rad
    lost_motion: float = 0.0  # rad, from one flank to the other
    seating_torque: float = 1.0  # N·m that takes up the lost motion

    def wind_up(self, torque: float) -> float:
        """Return the angle by which the link trails its motor under a steady torque."""
        seated = max(-1.0, min(torque / self.seating_torque, 1.0))
        return torque / self.stiffness + seated * self.lost_motion / 2


@dataclass(frozen=True, slots=True)
class AsBuilt:
    typical: bool
    solid: bool  # False: needles pass through bottles without a force, as on the ideal plant.
    lengths: Triple  # m
    zeros: Triple  # rad: each link's true angle when its encoder shows zero
    gears: tuple[Gear, Gear, Gear]
    sensor_x: float  # m
    confirm_sensor_x: float | None
    edge_jitter: float  # m, one standard deviation of where a neck cuts a beam
    pulley_radius: float  # m
    bottle_scatter: float  # m, one standard deviation


def as_built(machine: Machine, settings: PlantSettings) -> AsBuilt:
    """`machine` must be the nominal one, without a calibration."""
    typical, belt = settings.build == "typical", machine.belt

    def error(given: _T | None, usual: _T, none: _T) -> _T:
        return given if given is not None else usual if typical else none

    links = error(settings.link_error_mm, _LINK_ERRORS_MM, [0.0] * 3)
    l1, l2, l3 = [link.length + mm / 1e3 for link, mm in zip(machine.arm.links, links, strict=True)]
    z1, z2, z3 = map(radians, error(settings.zero_error_deg, _ZERO_ERRORS_DEG, [0.0] * 3))
    rated = [axis.motor.rated_torque for axis in machine.axes[:3]]
    g1, g2, g3 = [
        Gear(per_torque * torque, _LOST_MOTION, _LOST_MOTION_TORQUE * torque) if typical else Gear()
        for per_torque, torque in zip(_STIFFNESS_PER_TORQUE, rated, strict=True)
    ]
    confirm_x = belt.confirm_sensor_x
    if confirm_x is not None:
        confirm_x += error(settings.confirm_sensor_error_mm, _CONFIRM_SENSOR_ERROR_MM, 0.0) / 1e3
    pulley = error(settings.pulley_error_percent, _PULLEY_ERROR_PERCENT, 0.0) / 100
    return AsBuilt(
        typical=typical,
        solid=typical or settings.has_errors,
        lengths=(l1, l2, l3),
        zeros=(z1, z2, z3),
        gears=(g1, g2, g3),
        sensor_x=belt.sensor_x + error(settings.sensor_error_mm, _SENSOR_ERROR_MM, 0.0) / 1e3,
        confirm_sensor_x=confirm_x,
        edge_jitter=_EDGE_JITTER if typical else 0.0,
        pulley_radius=belt.pulley_radius * (1.0 + pulley),
        bottle_scatter=error(settings.bottle_scatter_mm, _BOTTLE_SCATTER_MM, 0.0) / 1e3,
    )
