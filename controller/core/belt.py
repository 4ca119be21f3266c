"""Where the belt is, how fast it moves, and where it will be when a setpoint takes effect."""

from math import exp

from trajectories.spline import State

_ACCELERATION_HORIZON = 0.03  # s: a noisy acceleration is not extrapolated further, past the lead
STANDSTILL = 0.002  # m/s


class BeltObserver:
    """A critically damped alpha-beta-gamma filter: no lag at constant speed or acceleration."""

    __slots__ = ("_bandwidth", "_horizon", "acceleration", "residual", "speed", "time", "travel")

    def __init__(self, bandwidth: float, lead: float = 0.0) -> None:
        self._bandwidth = bandwidth
        self._horizon = _ACCELERATION_HORIZON + lead
        self.restart(0.0, 0.0)

    def restart(self, time: float, travel: float) -> None:
        self.time = time
        self.travel = travel
        self.speed = 0.0
        self.acceleration = 0.0
        self.residual = 0.0  # the last sample, less the estimate

    def update(self, time: float, travel: float) -> None:
        elapsed = time - self.time
        if elapsed <= 0.0:
            return
        expected, speed, acceleration = self.at(time)
        surprise = travel - expected
        pole = exp(-self._bandwidth * elapsed)
        gain = 1.0 - pole
        rate = gain * gain * surprise / elapsed
        self.time = time
        self.residual = pole * pole * pole * surprise
        self.travel = travel - self.residual
        self.speed = speed + 1.5 * (1.0 + pole) * rate
        self.acceleration = acceleration + gain * rate / elapsed

    def at(self, time: float) -> State:
        ahead = time - self.time
        gained = self.acceleration * (ahead if ahead < self._horizon else self._horizon)
        return (
            self.travel + (self.speed + 0.5 * gained) * ahead,
            self.speed + gained,
            self.acceleration,
        )
