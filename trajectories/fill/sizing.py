"""What a cycle asks of the arm's motors: peaks of torque, speed and power, and RMS torque."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import sqrt
from typing import NamedTuple

from trajectories.arm.dynamics import Dynamics
from trajectories.arm.kinematics import Kinematics, PoseError
from trajectories.arm.model import Arm, Triple
from trajectories.fill.cycle import Cycle, CycleError, SteadyCycle
from trajectories.spline import State

# Even a short phase gets this many samples, so that no peak is missed between two of them.
STEPS = 192
_LEAST_ROTOR = 1e-12  # kg·m²
_LAGGING_STEPS = 16  # The number of steps in each phase, and also along the belt.


class Point(NamedTuple):
    """Where the wrist is at a moment of the cycle."""

    phase: int
    t: float
    x: State
    y: State


class Sample(NamedTuple):
    point: Point
    q: Triple
    qd: Triple
    torque: Triple  # with friction


class Peak(NamedTuple):
    value: float  # a magnitude
    phase: int


@dataclass(frozen=True, slots=True)
class Demand:
    """The peak torque, speed and power that a motion requires of one axis."""

    torque: Peak
    speed: Peak
    power: Peak


class PathError(CycleError):
    """The arm cannot take one of the cycle's poses."""

    def __init__(self, cause: PoseError, phase: int) -> None:
        super().__init__(str(cause), phase)
        self.joint = cause.joint


def steady_points(steady: SteadyCycle, steps: int = STEPS) -> Iterator[Point]:
    """Yield evenly spaced points of each phase, including both of its ends."""
    for phase, (start, end) in enumerate(pairwise([0.0, *steady.phase_ends]), 1):
        for step in range(steps + 1):
            t = start + (end - start) * step / steps
            _, x, y = steady.sample(t)
            yield Point(phase, t, x, y)


def lagging_points(
    cycle: Cycle, speed_factor: float, rollback: float, steps: int = _LAGGING_STEPS
) -> Iterator[Point]:
    """The dive and the lift over a belt that has slowed, stopped or rolled back.

    The wrist may then be anywhere from `rollback` behind its start to where the fastest belt
    would have taken it.
    """
    rearmost = cycle.recipe.start_x - rollback
    for phase, t, x, y in steady_points(SteadyCycle(cycle, speed_factor), steps):
        if phase > 5:
            return
        for step in range(steps + 1):
            yield Point(phase, t, (rearmost + (x[0] - rearmost) * step / steps, 0.0, 0.0), y)


def trace(arm: Arm, points: Iterable[Point]) -> list[Sample]:
    """The joints' motion and torques at each point, or a `PathError`."""
    follow, torque = Kinematics(arm).follow, Dynamics(arm).torque
    samples = []
    for point in points:
        try:
            q, qd, qdd = follow(point.x, point.y)
        except PoseError as error:
            raise PathError(error, point.phase) from error
        samples.append(Sample(point, q, qd, torque(q, qd, qdd)))
    return samples


def joint_demand(samples: Sequence[Sample], joint: int) -> Demand:
    def peak(values: list[float]) -> Peak:
        highest = max(values)
        return Peak(highest, samples[values.index(highest)].point.phase)

    torques = [abs(sample.torque[joint]) for sample in samples]
    speeds = [abs(sample.qd[joint]) for sample in samples]
    powers = [torque * speed for torque, speed in zip(torques, speeds, strict=True)]
    return Demand(peak(torques), peak(speeds), peak(powers))


def inertia_ratios(arm: Arm, samples: Sequence[Sample]) -> list[float | None]:
    """Return each joint's highest load inertia over that of its rotor, as the joint feels them.

    The other joints are held still. The ratio is None for a rotor whose inertia is not given.
    """
    j1, j2, j3 = (replace(joint, rotor_inertia=0.0, geared_inertia=0.0) for joint in arm.joints)
    torque, still = Dynamics(replace(arm, joints=(j1, j2, j3))).rigid_torque, (0.0, 0.0, 0.0)
    ratios: list[float | None] = []
    for n, unit in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        load = max(torque(s.q, still, unit)[n] - torque(s.q, still, still)[n] for s in samples)
        rotor = arm.joints[n].rotor_inertia + arm.joints[n].geared_inertia
        ratios.append(load / rotor if rotor > _LEAST_ROTOR else None)
    return ratios


def rms_torque(samples: Sequence[Sample], joint: int) -> float:
    """Return a joint's RMS torque over the samples of `steady_points`, by the trapezoid rule."""
    heat = sum(
        (a.torque[joint] ** 2 + b.torque[joint] ** 2) / 2 * (b.point.t - a.point.t)
        for a, b in pairwise(samples)
    )
    return sqrt(heat / (samples[-1].point.t - samples[0].point.t))
