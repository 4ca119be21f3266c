"""The arm's kinematics and dynamics, for scripts.

The classes behind these may be compiled, and then take only tuples of floats. These take any
sequence of numbers, and can be subclassed, in both builds.
"""

from collections.abc import Iterable

from trajectories.arm import dynamics, kinematics
from trajectories.arm.model import HEAD_DOWN, Arm, Triple


def _triple(values: Iterable[float]) -> Triple:
    first, second, third = values
    return float(first), float(second), float(third)


class Kinematics:
    def __init__(self, arm: Arm) -> None:
        self._solver = kinematics.Kinematics(arm)

    def wrist(self, q1: float, q2: float) -> tuple[float, float]:
        return self._solver.wrist(float(q1), float(q2))

    def tip(self, q1: float, q2: float, q3: float) -> Triple:
        """Return x and y of the middle of the row of needle tips, and the head's angle."""
        return self._solver.tip(*_triple((q1, q2, q3)))

    def inverse(self, x: float, y: float, head: float = HEAD_DOWN) -> Triple:
        """Return the joint angles that put the wrist at (x, y), or raise a `PoseError`."""
        return self._solver.inverse(*_triple((x, y, head)))

    def follow(
        self, x: Iterable[float], y: Iterable[float], head: float = HEAD_DOWN
    ) -> tuple[Triple, Triple, Triple]:
        """Turn the wrist's position, velocity and acceleration into those of the joints."""
        return self._solver.follow(_triple(x), _triple(y), float(head))

    def check_limits(self, q: Iterable[float]) -> None:
        self._solver.check_limits(_triple(q))


class Dynamics:
    def __init__(self, arm: Arm) -> None:
        self._model = dynamics.Dynamics(arm)
        self.first_moments = self._model.first_moments
        self.second_moments = self._model.second_moments

    def torque(self, q: Iterable[float], qd: Iterable[float], qdd: Iterable[float]) -> Triple:
        """Return the joint torques, in N·m, that inertia, gravity and friction require."""
        return self._model.torque(_triple(q), _triple(qd), _triple(qdd))

    def rigid_torque(self, q: Iterable[float], qd: Iterable[float], qdd: Iterable[float]) -> Triple:
        """Return the joint torques for inertia and gravity alone."""
        return self._model.rigid_torque(_triple(q), _triple(qd), _triple(qdd))
