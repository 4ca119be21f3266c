"""Feels a needle that lands on a rim or a cap, from the joints' torques against the model."""

from math import exp, sin
from typing import Final

from controller.core.archive import Archive
from controller.core.axes.arm import ArmGroup
from controller.core.axes.axes import Joints
from controller.core.filling.stroke import Phase, Stroke
from controller.machine import Machine
from trajectories.arm.model import Triple

# From this height down, in m, the baseline is frozen and a force counts.
_ARMED_ABOVE_RIM: Final = 0.002
_BASELINE_TIME: Final = 0.05  # s
_CONFIRMATION_TIME: Final = 0.003  # s above the threshold, so that one bad sample is no strike
# This is a share of the force at which the weaker of joints 1 and 2 gives its rated torque.
_FORCE_SHARE: Final = 0.2
_MOMENT_SHARE: Final = 0.35  # of the rated torque of joint 3
# A sudden acceleration along the belt, or a gap in the setpoints, makes the servos work harder than
# the model says. The thresholds rise with it, and fall again with this time constant, in s.
_SETTLING_TIME: Final = 0.06
_ABOVE_NOISE: Final = 2.0  # A strike is this many times what was felt on the way down, or more.
_GAP_ACCELERATION: Final = 5.0  # m/s² that a gap counts as

# A time, the model's three torques, and the wrist's acceleration along the belt.
_Sent = tuple[float, float, float, float, float]


def strike_thresholds(machine: Machine) -> tuple[float, float]:
    """Return the upward force, in N, and the moment about the wrist, in N·m, that make a strike."""
    j1, j2, j3 = (axis.motor.rated_torque for axis in machine.axes[:3])
    upper, fore, _ = machine.arm.links
    force = _FORCE_SHARE * min(j1 / (upper.length + fore.length), j2 / fore.length)
    chosen = machine.tracking.strike_force or force
    # Dry friction changes by twice its size when the wrist's joint reverses.
    friction = 2 * machine.arm.joints[2].coulomb_friction
    return chosen, max(_MOMENT_SHARE * j3 * chosen / force, friction)


class StrikeDetector:
    """The model's own error changes slowly. It is learnt on the way down, and then taken off."""

    def __init__(self, machine: Machine, joints: Joints, arm: ArmGroup, lead: float) -> None:
        upper, fore, head = machine.arm.links
        self._joints = joints
        self._arm = arm
        self._upper, self._fore = upper.length, fore.length
        self._usual_interval = max(machine.loop.period, lead / 2)  # s between samples, at most
        self._least_force, self._least_moment = strike_thresholds(machine)
        self._moving_mass = fore.mass + head.mass + machine.arm.payload
        self._head_moment = abs((head.mass + machine.arm.payload) * head.centre_of_mass)
        self._sent: list[_Sent] = []
        self._sampled_at: float | None = None
        self._baseline: Triple = (0.0, 0.0, 0.0)
        self._agitation = 0.0  # m/s²
        self._noise = (0.0, 0.0)  # the largest force and moment since the dive began
        # A gateway reports less often than we tick, so each of its samples makes the speed step.
        self._step_time = machine.loop.period if lead > machine.loop.period else 0.0
        self._speed = 0.0  # m/s along the belt, as last commanded
        self._calm_at = 0.0  # the time of the latest sample below the thresholds
        self.force = 0.0  # N upwards on the needles
        self.moment = 0.0  # N·m about the wrist

    def record(self, time: float, stroke: Stroke) -> None:
        """Call this after the arm's setpoints have been computed."""
        if stroke.phase is Phase.CATCH_UP or stroke.phase is Phase.ENTER:
            j1, j2, j3 = self._joints
            shake = abs(stroke.x[2])
            if self._step_time:
                shake = max(shake, abs(stroke.x[1] - self._speed) / self._step_time)
            self._sent.append((time, j1.torque_cmd, j2.torque_cmd, j3.torque_cmd, shake))
        elif self._sent:
            self._sent.clear()
            self._sampled_at, self._agitation, self._noise = None, 0.0, (0.0, 0.0)
        self._speed = stroke.x[1]

    def sense(self, height: float) -> bool:
        """Return True if the needles have struck. `height` is that of their tips above the rim."""
        j1, j2, j3 = self._joints
        sent, sampled_at, last = self._sent, j1.sampled_at, self._sampled_at
        if not sent or sampled_at < sent[0][0] or sampled_at == last:
            return False
        if not (sampled_at == j2.sampled_at == j3.sampled_at and self._arm.obeys):
            return False
        if not (j1.torque or j2.torque):
            return False  # An arm that is held up needs torque, so these drives report none.
        while len(sent) > 1 and sent[1][0] <= sampled_at + 1e-9:
            del sent[0]
            self._agitation = max(self._agitation, sent[0][4])
        excess = (j1.torque - sent[0][1], j2.torque - sent[0][2], j3.torque - sent[0][3])
        self._sampled_at, elapsed = sampled_at, 0.0 if last is None else sampled_at - last
        self._agitation *= exp(-elapsed / _SETTLING_TIME)
        if elapsed > 2.5 * self._usual_interval:
            self._agitation = max(self._agitation, _GAP_ACCELERATION)
        if last is None:
            self._learn(excess, 1.0)
        elif height > _ARMED_ABOVE_RIM:
            self._feel(excess)
            self._note_noise()
            self._learn(excess, elapsed / (_BASELINE_TIME + elapsed))
        else:
            self._feel(excess)
            if self._is_pressed():
                return sampled_at - self._calm_at > _CONFIRMATION_TIME
        self._calm_at = sampled_at
        return False

    def _learn(self, excess: Triple, gain: float) -> None:
        b1, b2, b3 = self._baseline
        e1, e2, e3 = excess
        self._baseline = (b1 + gain * (e1 - b1), b2 + gain * (e2 - b2), b3 + gain * (e3 - b3))

    def _feel(self, excess: Triple) -> None:
        """A force on the needles relieves the motors. Each link gives one equation for it."""
        q1, q2, _ = self._arm.measured_pose
        b1, b2, b3 = self._baseline
        r1, r2, r3 = b1 - excess[0], b2 - excess[1], b3 - excess[2]
        across_upper, across_fore = (r1 - r2) / self._upper, (r2 - r3) / self._fore
        self.force = (across_upper * sin(q1 + q2) - across_fore * sin(q1)) / sin(q2)
        self.moment = r3

    def _note_noise(self) -> None:
        """A coarse encoder or a heavy rotor makes the torque rough, even in free air."""
        force = abs(self.force) - self._moving_mass * self._agitation
        moment = abs(self.moment) - self._head_moment * self._agitation
        self._noise = max(self._noise[0], force), max(self._noise[1], moment)

    def _is_pressed(self) -> bool:
        force = max(self._least_force, _ABOVE_NOISE * self._noise[0])
        moment = max(self._least_moment, _ABOVE_NOISE * self._noise[1])
        return (
            self.force > force + self._moving_mass * self._agitation
            or abs(self.moment) > moment + self._head_moment * self._agitation
        )

    def exchange(self, archive: Archive) -> None:
        self._sent = list(archive.value("sent", tuple(self._sent)))
        self._sampled_at = archive.value("sampled_at", self._sampled_at)
        self._baseline = archive.value("baseline", self._baseline)
        self._agitation = archive.value("agitation", self._agitation)
        self._noise = archive.value("noise", self._noise)
        self._speed = archive.value("speed", self._speed)
        self._calm_at = archive.value("calm_at", self._calm_at)
