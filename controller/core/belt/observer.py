"""Where the belt is, how fast it moves, and where it will be when a setpoint takes effect."""

from math import exp
from typing import Final

from controller.core.archive import Archive
from trajectories.spline import State

# The acceleration is noisy, so it is extrapolated for no more than this, in s, beyond the lead.
_ACCELERATION_HORIZON: Final = 0.03
STANDSTILL: Final = 0.002  # m/s


class BeltObserver:
    """A critically damped alpha-beta-gamma filter: no lag at constant speed or acceleration."""

    def __init__(self, bandwidth: float, lead: float = 0.0) -> None:
        self._bandwidth = bandwidth
        self._horizon = _ACCELERATION_HORIZON + lead
        self.time = 0.0
        self.travel = 0.0
        self.speed = 0.0
        self.acceleration = 0.0
        self.residual = 0.0  # the last sample, less the estimate

    def restart(self, time: float, travel: float) -> None:
        self.time, self.travel = time, travel
        self.speed = self.acceleration = self.residual = 0.0

    def update(self, time: float, travel: float) -> None:
        elapsed = time - self.time
        if elapsed <= 0.0:
            return
        expected, speed, acceleration = self.at(time)
        innovation = travel - expected
        pole = exp(-self._bandwidth * elapsed)
        gain = 1.0 - pole
        rate = gain * gain * innovation / elapsed
        self.time = time
        self.residual = pole * pole * pole * innovation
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

    def exchange(self, archive: Archive) -> None:
        self.time = archive.value("time", self.time)
        self.travel = archive.value("travel", self.travel)
        self.speed = archive.value("speed", self.speed)
        self.acceleration = archive.value("acceleration", self.acceleration)
        self.residual = archive.value("residual", self.residual)
