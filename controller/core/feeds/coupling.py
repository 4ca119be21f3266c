"""The belt as the feeds follow it: exactly, unless a jolt would throw them off their setpoints."""

from math import inf
from typing import Final

from controller.core.archive import Archive
from trajectories.spline import State

_SERVO_LAG: Final = 0.04  # s by which a crank may trail a motion that is not fed forward
_LONGEST_TICK: Final = 0.008  # s that count towards one step, however long the tick or the stall
_BANDWIDTH: Final = 40.0  # rad/s, with which a slip is made up
_RELOCK_SHARE: Final = 0.25


class Coupling:
    """After a jolt the belt's estimate is corrected by steps that its speed does not show.

    Gearing magnifies them, and a crank that trips is stopped where it is, perhaps among the necks.
    So the feeds slip: they take a smooth path back into phase, and all of it is fed forward.
    """

    def __init__(self) -> None:
        self._fastest_correction = self._hardest = inf
        self.slipping = False
        self._time = self._travel = self._speed = 0.0

    def fit(self, following_error: float, acceleration: float) -> None:
        """Take the tightest of the feeds' limits, in m and m/s² of the belt."""
        self._fastest_correction = following_error / _SERVO_LAG
        self._hardest = acceleration

    def follow(self, time: float, belt: State, in_gear: bool) -> State:
        """Return the belt's own motion, or a smooth path back to it after a jolt."""
        travel, speed, _ = belt
        elapsed, gain = time - self._time, speed - self._speed
        gap = travel - self._travel - (speed - 0.5 * gain) * elapsed
        step = self._fastest_correction * (elapsed if elapsed < _LONGEST_TICK else _LONGEST_TICK)
        if self.slipping:
            near = abs(gap) < _RELOCK_SHARE * step
            in_phase = near and abs(gain) < _RELOCK_SHARE * self._fastest_correction
        else:
            in_phase = abs(gap) <= step and abs(gain) <= self._hardest * elapsed
        self.slipping = in_gear and not in_phase
        if self.slipping:
            bandwidth = 0.5 / max(elapsed, 0.5 / _BANDWIDTH)  # A stall must not destabilise it.
            wanted = bandwidth * (bandwidth * gap + 2.0 * gain)
            acceleration = max(-self._hardest, min(wanted, self._hardest))
            speed = self._speed + acceleration * elapsed
            travel = self._travel + 0.5 * (self._speed + speed) * elapsed
            belt = travel, speed, acceleration
        self._time, self._travel, self._speed = time, travel, speed
        return belt

    def exchange(self, archive: Archive) -> None:
        self.slipping = archive.value("slipping", self.slipping)
        self._time = archive.value("time", self._time)
        self._travel = archive.value("travel", self._travel)
        self._speed = archive.value("speed", self._speed)
