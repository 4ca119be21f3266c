"""The belt as the feeds follow it: exactly, unless a jolt would throw them off their setpoints."""

from math import inf

from trajectories.spline import State

_SERVO_LAG = 0.04  # s by which a crank may trail a motion that is not fed forward
_LONGEST_TICK = 0.008  # s that count towards one step, however long the tick or the stall
_BANDWIDTH = 40.0  # rad/s, with which a slip is made up
_RELOCK_SHARE = 0.25


class Coupling:
    """After a jolt the belt's estimate is corrected by steps that its speed does not show.

    Gearing magnifies them, and a crank that trips is stopped where it is, perhaps among the necks.
    So the feeds slip: they take a smooth path back into phase, and all of it is fed forward.
    """

    __slots__ = ("_fastest_correction", "_hardest", "_speed", "_time", "_travel", "slipping")

    def __init__(self) -> None:
        self.fit(inf, inf)
        self.slipping = False
        self._time = self._travel = self._speed = 0.0

    def fit(self, following_error: float, acceleration: float) -> None:
        """The least of the feeds' limits, as m and m/s² of the belt."""
        self._fastest_correction = following_error / _SERVO_LAG
        self._hardest = acceleration

    def follow(self, time: float, belt: State, geared: bool) -> State:
        travel, speed, _ = belt
        elapsed, gain = time - self._time, speed - self._speed
        gap = travel - self._travel - (speed - 0.5 * gain) * elapsed
        step = self._fastest_correction * (elapsed if elapsed < _LONGEST_TICK else _LONGEST_TICK)
        if self.slipping:
            near = abs(gap) < _RELOCK_SHARE * step
            in_phase = near and abs(gain) < _RELOCK_SHARE * self._fastest_correction
        else:
            in_phase = abs(gap) <= step and abs(gain) <= self._hardest * elapsed
        self.slipping = geared and not in_phase
        if self.slipping:
            bandwidth = 0.5 / max(elapsed, 0.5 / _BANDWIDTH)  # lower after a stall, to stay stable
            wanted = bandwidth * (bandwidth * gap + 2.0 * gain)
            acceleration = max(-self._hardest, min(wanted, self._hardest))
            speed = self._speed + acceleration * elapsed
            travel = self._travel + 0.5 * (self._speed + speed) * elapsed
            belt = travel, speed, acceleration
        self._time, self._travel, self._speed = time, travel, speed
        return belt
