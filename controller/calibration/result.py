"""What a calibration has measured, in SI units, and the machine that results from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from controller.machine import Machine, Tolerances
from trajectories.arm.model import JOINT_NAMES

_LINKS = ("upper", "fore", "head")


class Estimate(NamedTuple):
    value: float
    sigma: float  # one standard deviation
    measured: bool = True  # False: the readings could not show it, and `value` is the nominal one.


@dataclass(frozen=True, slots=True)
class Calibration:
    values: Mapping[str, Estimate]  # by the names that `dimensions` gives
    tolerances: Tolerances  # only `link`, `zero`, `sensor` and `scale` count


def dimensions(machine: Machine) -> dict[str, float]:
    """Return the machine's values of everything that a calibration measures."""
    belt, joints = machine.belt, dict(zip(JOINT_NAMES, machine.arm.joints, strict=True))
    confirm = {} if belt.confirm_sensor_x is None else {"confirm_sensor_x": belt.confirm_sensor_x}
    return {
        **{name: link.length for name, link in zip(_LINKS, machine.arm.links, strict=True)},
        **{f"{name}_zero": joint.zero_error for name, joint in joints.items()},
        **{f"{name}_compliance": joints[name].compliance for name in JOINT_NAMES[:2]},
        "pulley_radius": belt.pulley_radius,
        "sensor_x": belt.sensor_x,
        **confirm,
    }


def calibrated(nominal: Machine, calibration: Calibration) -> Machine:
    """Return the machine with its measured dimensions."""
    arm, left = nominal.arm, calibration.tolerances
    values = {
        name: calibration.values[name].value if name in calibration.values else value
        for name, value in dimensions(nominal).items()
    }
    upper, fore, head = (
        replace(link, length=values[name]) for name, link in zip(_LINKS, arm.links, strict=True)
    )
    j1, j2, j3 = (
        replace(
            joint,
            zero_error=values[f"{name}_zero"],
            compliance=values.get(f"{name}_compliance", joint.compliance),
        )
        for name, joint in zip(JOINT_NAMES, arm.joints, strict=True)
    )
    # A recipe gives the wrist's height for the nominal head. If the head is longer, the wrist must
    # be higher by as much, or the needles would have less clearance than the recipe says.
    wrist_lift = head.length - arm.links[2].length
    return replace(
        nominal,
        arm=replace(arm, links=(upper, fore, head), joints=(j1, j2, j3), wrist_lift=wrist_lift),
        belt=replace(
            nominal.belt,
            pulley_radius=values["pulley_radius"],
            sensor_x=values["sensor_x"],
            confirm_sensor_x=values.get("confirm_sensor_x"),
        ),
        tolerances=replace(
            nominal.tolerances,
            link=left.link,
            zero=left.zero,
            sensor=left.sensor,
            scale=left.scale,
            calibrated=True,
        ),
    )
