"""The difference between each motor's angle and its link's: the zero's error, and the wind-up."""

from typing import Final

from controller.core.archive import Archive
from trajectories.arm.model import Arm, Triple

# The wind-up follows the model's torque with this time constant, in s. It smooths a step of the
# torque, and is short enough to cancel the ringing of the arm's first mode.
_SMOOTHING_TIME: Final = 0.005


class JointOffsets:
    """A motor must lead its link by the torque times the compliance of the gear between them."""

    def __init__(self, arm: Arm) -> None:
        j1, j2, j3 = arm.joints
        self._zeros = (j1.zero_error, j2.zero_error, j3.zero_error)
        self._compliances = (j1.compliance, j2.compliance, j3.compliance)
        self._elastic = any(self._compliances)
        self._time: float | None = None
        self.angles: Triple = (-j1.zero_error, -j2.zero_error, -j3.zero_error)  # motor less link
        self.velocities: Triple = (0.0, 0.0, 0.0)

    def follow(self, time: float, torque: Triple) -> None:
        if not self._elastic:
            return
        elapsed = 0.0 if self._time is None else time - self._time
        self._time = time
        (a1, a2, a3), (z1, z2, z3), (c1, c2, c3) = self.angles, self._zeros, self._compliances
        rate = 1.0 / (_SMOOTHING_TIME + elapsed)
        v1 = (c1 * torque[0] - z1 - a1) * rate
        v2 = (c2 * torque[1] - z2 - a2) * rate
        v3 = (c3 * torque[2] - z3 - a3) * rate
        self.angles = (a1 + v1 * elapsed, a2 + v2 * elapsed, a3 + v3 * elapsed)
        self.velocities = (v1, v2, v3)

    def exchange(self, archive: Archive) -> None:
        self._time = archive.value("time", self._time)
        self.angles = archive.value("angles", self.angles)
