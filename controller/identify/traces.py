"""The arm's motion in a recorded trace."""

from math import isclose
from pathlib import Path

import numpy as np

from controller.config import ConfigError
from controller.drives.interface import DriveState, Power
from controller.machine import BELT, Machine
from controller.records.trace import Trace, read_trace
from trajectories.arm.identification import RecordedMotion
from trajectories.arm.measurement import condition


def motion_in_trace(path: Path, machine: Machine) -> RecordedMotion:
    """Return the arm's motion for the ticks in which all three joints follow their setpoints.

    At other times a brake may hold the load, and a brake's torque is not measured.
    """
    trace = read_trace(path)
    _refuse_another_arm(trace, machine)
    joints = [trace.axes[axis.name] for axis in machine.axes[:BELT]]
    following = np.all(
        [(joint.state == DriveState.ENABLED) & (joint.power == Power.ON) for joint in joints],
        axis=0,
    )
    signals = np.array([(joint.sampled_at, joint.position, joint.torque) for joint in joints])
    following &= np.isfinite(signals).all(axis=(0, 1))
    return condition(*signals[:, :, following].transpose(1, 2, 0))


def _refuse_another_arm(trace: Trace, machine: Machine) -> None:
    """Raise `ConfigError` if the trace was recorded with other link lengths or other scaling.

    The masses may differ, but not the values that convert drive data to angles and torques.
    """
    links = zip(trace.machine["arm"]["links"], machine.arm.links, strict=True)
    pairs = [("link lengths", then["length"], now.length) for then, now in links]
    for then, now in zip(trace.machine["axes"], machine.axes[:BELT], strict=False):
        pairs += [
            (f"{now.name} rated torque", then["motor"]["rated_torque"], now.motor.rated_torque),
            (f"{now.name} counts", then["drive"]["counts_per_rad"], now.drive.counts_per_rad),
            (f"{now.name} zero_counts", then["drive"]["zero_counts"], now.drive.zero_counts),
        ]
    if differing := dict.fromkeys(name for name, then, now in pairs if not isclose(then, now)):
        raise ConfigError(
            f"{trace.path}: recorded with other {', '.join(differing)} than the machine file has. "
            "Give the file that it was recorded with, or record again"
        )
