"""How much of each of the arm's limits a cycle uses, as numbers that an optimiser can follow.

Unlike `sizing.trace` it never refuses a pose: one out of reach is a load above 1.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from math import cos, hypot, pi, radians, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trajectories.arm.dynamics import Dynamics
from trajectories.arm.kinematics import Kinematics
from trajectories.arm.model import JOINT_NAMES, Arm
from trajectories.fill.cycle import PHASE_NAMES, Cycle, SteadyCycle
from trajectories.fill.retract import vertical_limits
from trajectories.fill.sizing import Point, lagging_points, steady_points

Array = NDArray[np.float64]

POSE_MARGIN = radians(1)  # kept from each joint limit and from the singular margin
_NEARLY_SINGULAR = radians(0.5)
_LAGGING_STEPS = 2


@dataclass(frozen=True, slots=True)
class JointLimits:
    torque: float  # N·m at any moment of the cycle
    rms_torque: float
    brief_torque: float  # N·m, allowed while the belt is not at the recipe's speed
    speed: float  # rad/s
    power: float  # W
    gearbox: float | None = None  # N·m at any moment, if the gearbox has a rating


@dataclass(frozen=True, slots=True)
class Limits:
    arm: Arm
    joints: tuple[JointLimits, ...]
    overspeed: float  # fraction
    rollback: float  # m
    late: float  # s by which a dive may start late, since it starts on a tick


class Load(NamedTuple):
    limit: str
    occasion: str
    used: Array  # The fraction of the limit that is used, with one value for each sample.


class _Motion(NamedTuple):
    """Each array has a row per point. All except `t` and `reach` have a column per joint."""

    t: Array
    reach: Array
    q: Array
    speed: Array
    torque: Array


class LoadMeter:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        arm = limits.arm
        middles = [(joint.lower + joint.upper) / 2 for joint in arm.joints]
        j1, j2, j3 = (
            replace(joint, lower=middle - 3 * pi, upper=middle + 3 * pi)
            for joint, middle in zip(arm.joints, middles, strict=True)
        )
        self._follow = Kinematics(replace(arm, joints=(j1, j2, j3), singular_margin=0.0)).follow
        self._torque = Dynamics(arm).torque
        self._solvable = reach_range(arm, _NEARLY_SINGULAR)
        self._allowed = reach_range(arm, arm.singular_margin + POSE_MARGIN)

    def loads(self, cycle: Cycle, steps: int) -> Iterator[Load]:
        """Yield the cycle's load on each limit. `steps` sets the number of samples per phase.

        Every cycle gives the same loads with the same array lengths, because the optimiser needs a
        fixed number of constraints.
        """
        limits = self._limits
        steady = SteadyCycle(cycle)
        # Power peaks inside a ramp, where the torque falls while the speed still rises.
        motion = self._solve(_corner_points(cycle, steady, steps, ramp_steps=steps // 2))
        late_cycle = SteadyCycle(cycle, late=limits.late)
        late = self._solve(islice(_corner_points(cycle, late_cycle, steps), steps + 3))
        stop = self._solve(_stopping_points(cycle, steady))
        fast_cycle = SteadyCycle(cycle, 1.0 + limits.overspeed)
        fast = self._solve(_corner_points(cycle, fast_cycle, steps // 2))
        slow = self._solve(
            lagging_points(cycle, 1.0 + limits.overspeed, limits.rollback, _LAGGING_STEPS)
        )
        squares = motion.torque**2
        heat = np.diff(motion.t) @ (squares[1:] + squares[:-1]) / 2
        heat = (heat + squares[-1] * cycle.wait) / steady.duration
        for index, (name, joint) in enumerate(zip(JOINT_NAMES, limits.joints, strict=True)):
            torque, speed = motion.torque[:, index], motion.speed[:, index]
            for phase, used in enumerate(np.split(torque / joint.torque, 8), 1):
                yield Load(f"{name} torque", f"phase {phase} ({PHASE_NAMES[phase]})", used)
            yield Load(f"{name} torque", "a late start", late.torque[:, index] / joint.torque)
            yield Load(f"{name} torque", "the lift of a Stop", stop.torque[:, index] / joint.torque)
            yield Load(f"{name} RMS torque", "", np.sqrt(heat[[index]]) / joint.rms_torque)
            yield Load(f"{name} power", "", torque * speed / joint.power)
            yield Load(f"{name} speed", "", speed / joint.speed)
            if joint.gearbox is not None:
                torques = [each.torque[:, index] for each in (motion, late, stop, fast, slow)]
                yield Load(f"{name} gearbox", "", np.concatenate(torques) / joint.gearbox)
        yield from self._poses(motion, "")
        yield from self._off_speed(fast, "a stroke at overspeed")
        yield from self._off_speed(slow, "a stroke over a slow belt")
        for move, jerk in steady.peak_jerks().items():
            yield Load("wrist jerk", f"the {move}", np.array([jerk / limits.arm.max_jerk]))

    def _off_speed(self, motion: _Motion, occasion: str) -> Iterator[Load]:
        for index, (name, joint) in enumerate(zip(JOINT_NAMES, self._limits.joints, strict=True)):
            torque = motion.torque[:, index]
            yield Load(f"{name} maximum torque", occasion, torque / joint.brief_torque)
            yield Load(f"{name} speed", occasion, motion.speed[:, index] / joint.speed)
        yield from self._poses(motion, occasion)

    def _poses(self, motion: _Motion, occasion: str) -> Iterator[Load]:
        yield Load("reach", occasion, _within(motion.reach, *self._allowed))
        for index, (name, joint) in enumerate(
            zip(JOINT_NAMES, self._limits.arm.joints, strict=True)
        ):
            margin = min(POSE_MARGIN, (joint.upper - joint.lower) / 4)
            used = _within(motion.q[:, index], joint.lower + margin, joint.upper - margin)
            yield Load(f"{name} travel", occasion, used)

    def _solve(self, points: Iterable[Point]) -> _Motion:
        """Return the joint motion and torque at each point, with speed and torque as magnitudes.

        A point out of reach is moved to the nearest reachable distance, so that it can be solved.
        `reach` keeps its original distance, so that it shows as an overload.
        """
        nearest, farthest = self._solvable
        rows = []
        for _, t, x, y in points:
            reach = hypot(x[0], y[0])
            if not nearest <= reach <= farthest:
                scale = min(max(reach, nearest), farthest) / max(reach, 1e-12)
                x, y = (x[0] * scale, 0.0, 0.0), ((y[0] or 1e-12) * scale, 0.0, 0.0)
            q, qd, qdd = self._follow(x, y)
            rows.append((t, reach, *q, *qd, *self._torque(q, qd, qdd)))
        table = np.array(rows)
        return _Motion(
            table[:, 0], table[:, 1], table[:, 2:5], abs(table[:, 5:8]), abs(table[:, 8:11])
        )


def reach_range(arm: Arm, margin: float) -> tuple[float, float]:
    """The wrist's least and greatest distance from joint 1, `margin` from a singular elbow."""
    upper, fore = arm.links[0].length, arm.links[1].length
    squares, cross = upper**2 + fore**2, 2.0 * upper * fore * cos(margin)
    return sqrt(squares - cross), sqrt(squares + cross)


def is_pose(limit: str) -> bool:
    """Whether a load's limit is on where something is, and not on how the arm moves."""
    return limit == "reach" or limit.endswith((" travel", " position"))


def worst(loads: Iterable[Load]) -> list[tuple[str, str, float]]:
    """Each load's limit, occasion and highest figure, highest first."""
    peaks = ((limit, occasion, float(used.max())) for limit, occasion, used in loads)
    return sorted(peaks, key=lambda peak: -peak[2])


def _corner_points(
    cycle: Cycle, steady: SteadyCycle, steps: int, ramp_steps: int = 1
) -> Iterator[Point]:
    """Yield both ends of each phase, and samples of the part where its acceleration is constant.

    That part lies between the phase's two acceleration ramps, and is divided into `steps`
    intervals. Each ramp is divided into `ramp_steps`.
    """
    for phase, (start, end) in enumerate(pairwise([0.0, *steady.phase_ends]), 1):
        length = end - start - (cycle.wait if phase == 8 else 0.0)
        edge = min(cycle.recipe.edge_time, length / 2)
        level = (start + edge + (length - 2 * edge) * step / steps for step in range(steps + 1))
        ramp = [edge * step / ramp_steps for step in range(ramp_steps)]
        rising, falling = (start + t for t in ramp), (start + length - t for t in reversed(ramp))
        for t in (*rising, *level, *falling):
            yield Point(phase, t, *steady.sample(t)[1:])


def _stopping_points(cycle: Cycle, steady: SteadyCycle) -> Iterator[Point]:
    """Yield points in phases 2 and 3 with the upward acceleration that a Stop would use.

    A Stop can begin at any of them, and lifts with the cycle's highest vertical acceleration.
    """
    acceleration = vertical_limits(cycle)[0]
    for phase, t, x, y in steady_points(steady, 4):
        if phase in (2, 3):
            yield Point(phase, t, x, (y[0], 0.0, acceleration))


def _within(values: Array, lower: float, upper: float) -> Array:
    """Return how much of a range each value uses: 0 in the middle, and 1 at either limit."""
    return abs(2.0 * values - lower - upper) / (upper - lower)
