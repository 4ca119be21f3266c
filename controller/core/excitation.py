"""Manual mode: the run that `fillctl identify` plans and proves, under the usual supervision."""

from collections.abc import Sequence

from controller.core.belt import STANDSTILL
from controller.core.motion import JOINT_RAMP_TIME, Motion
from trajectories.arm.tour import Stop, joint_splines


class Excitation:
    __slots__ = ("_motion", "broken_off", "running")

    def __init__(self, motion: Motion) -> None:
        self._motion = motion
        self.running = False
        self.broken_off = False  # the last run ended because the belt moved

    def begin(self, tour: Sequence[Stop]) -> str:
        """Returns why it cannot begin, or nothing."""
        motion = self._motion
        if not motion.resting or not self._belt_at_rest():
            return "the arm and the belt must be at rest"
        if not motion.arm.stands_at(tour[0][1:]):
            return "the arm is not where the run begins"
        for track, spline in zip(motion.arm.joints, joint_splines(tour), strict=True):
            track.play(spline, motion.time)
        self.running, self.broken_off = True, False
        return ""

    def advance(self) -> None:
        motion = self._motion
        if not self.broken_off and not self._belt_at_rest():
            self.broken_off = True
            motion.arm.brake(motion.time, JOINT_RAMP_TIME)
        self.running = not motion.arm.resting(motion.time)

    def _belt_at_rest(self) -> bool:
        conveyor = self._motion.conveyor
        return conveyor.known and abs(conveyor.observer.speed) < STANDSTILL
