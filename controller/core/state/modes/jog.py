"""Jogging one axis at a time, for as long as the command is repeated."""

from typing import Final

from controller.core.archive import Archive
from controller.core.axes.arm import JOINT_RAMP_TIME
from controller.core.messages import ACCEPTED, Answer, Verdict
from controller.core.motion import Motion
from controller.machine import Machine
from trajectories.fill.cycle import RIM_MARGIN

DEAD_MAN_TIME: Final = 0.3  # s after the last Jog command, at which the axis stops
# A share of the torque limit. Beyond it, the arm could be jogged to a pose that it cannot hold.
_MOST_STRAIN: Final = 0.7


class Jog:
    def __init__(self, machine: Machine, motion: Motion) -> None:
        self._machine = machine
        self._motion = motion
        self._axis = ""
        self._speed = 0.0  # rad/s
        self._lapses_at = 0.0

    def request(self, name: str, fraction: float) -> Verdict:
        axes = {axis.name: axis for axis in self._motion.axes.driven}
        if name not in axes:
            return Answer.OUT_OF_RANGE, f"the axes that can be jogged are {', '.join(axes)}"
        if not -1.0 <= fraction <= 1.0:
            return Answer.OUT_OF_RANGE, "the jog speed must be -100% to 100%"
        self._axis = name
        self._speed = fraction * axes[name].config.jog_speed
        self._lapses_at = self._motion.time + DEAD_MAN_TIME
        return ACCEPTED

    def cancel(self) -> None:
        self._speed = 0.0

    def advance(self) -> None:
        motion = self._motion
        time, recipe = motion.time, motion.filler.recipe
        if time > self._lapses_at:
            self._speed = 0.0
        for index, joint in enumerate(motion.axes.joints):
            moves = joint.name == self._axis and self._joint_may_move(index)
            motion.arm.jog(time, index, self._speed if moves else 0.0)
        motion.feeds.jog(time, self._axis, self._speed)
        clear = motion.arm.height_above_rim(motion.arm.pose, recipe) > RIM_MARGIN
        moves = self._axis == motion.axes.belt.name and clear and motion.feeds.clear
        speed = self._speed if moves else 0.0
        motion.run_belt(speed * self._machine.belt.pulley_radius / recipe.belt_speed)

    def _joint_may_move(self, index: int) -> bool:
        """Refuse to pass a limit, to overstrain a motor, or to descend among moving bottles."""
        motion, limits = self._motion, self._machine.arm.joints[index]
        arm, recipe = motion.arm, motion.filler.recipe
        if not motion.axes.joints[index].homed:
            return True  # Its position means nothing yet.
        angles = list(arm.pose)
        angles[index] += self._speed * JOINT_RAMP_TIME  # This is twice the braking distance.
        if angles[index] > limits.upper if self._speed > 0.0 else angles[index] < limits.lower:
            return False
        ahead = (angles[0], angles[1], angles[2])
        strain = arm.strain(ahead)
        if strain > _MOST_STRAIN and strain > arm.strain(arm.pose):
            return False
        if motion.conveyor.standing:
            return True
        height = arm.height_above_rim(ahead, recipe)
        return height > RIM_MARGIN or height > arm.height_above_rim(arm.pose, recipe)

    def exchange(self, archive: Archive) -> None:
        self._axis = archive.value("axis", self._axis)
        self._speed = archive.value("speed", self._speed)
        self._lapses_at = archive.value("lapses_at", self._lapses_at)
