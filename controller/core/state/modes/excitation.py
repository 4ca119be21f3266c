"""The run that `fillctl identify` plans and proves, under the usual supervision."""

from collections.abc import Sequence

from controller.core.archive import Archive
from controller.core.axes.arm import JOINT_RAMP_TIME
from controller.core.messages import ACCEPTED, Answer, Verdict
from controller.core.motion import Motion
from trajectories.arm.tour import Stop, joint_splines


class Excitation:
    def __init__(self, motion: Motion) -> None:
        self._motion = motion
        self.running = False
        self.broken_off = False  # True if the last run ended because the belt moved.

    def begin(self, tour: Sequence[Stop]) -> Verdict:
        motion = self._motion
        if not tour:
            return Answer.OUT_OF_RANGE, "no run was given; fillctl identify plans one"
        if not (motion.resting and self._belt_at_rest()):
            return Answer.INVALID_STATE, "the arm and the belt must be at rest"
        if not motion.arm.stands_at(tour[0][1:]):
            return Answer.INVALID_STATE, "the arm is not where the run begins"
        motion.arm.play(joint_splines(tour), motion.time)
        self.running, self.broken_off = True, False
        return ACCEPTED

    def cancel(self) -> None:
        self.running = False

    def advance(self) -> None:
        motion = self._motion
        if not self.broken_off and not self._belt_at_rest():
            self.broken_off = True
            motion.arm.brake(motion.time, JOINT_RAMP_TIME)
        self.running = not motion.arm.resting(motion.time)

    def _belt_at_rest(self) -> bool:
        conveyor = self._motion.conveyor
        return conveyor.position_valid and conveyor.standing

    def exchange(self, archive: Archive) -> None:
        self.running = archive.value("running", self.running)
        self.broken_off = archive.value("broken_off", self.broken_off)
