"""The belt, as the load of its own drive or as something that the line moves."""

from math import copysign

from controller.machine import Belt
from hil_sim.plant.settings import PlantSettings
from hil_sim.plant.shaft import Shaft


class BeltLoad:
    """An inertia with dry friction. A followed belt ignores our torque and obeys `run_line`."""

    def __init__(
        self, belt: Belt, radius: float, max_torque: float, settings: PlantSettings, step: float
    ) -> None:
        self._belt = belt
        self._radius = radius  # the pulley's true one
        self._step = step
        self._friction = belt.friction * settings.coulomb_scale
        self._speed = 0.0  # rad/s, as is `_line_speed`
        self._line_speed = 0.0
        self._line_change = 0.0  # rad/s of speed change in one step
        inertia = belt.inertia * settings.mass_scale
        self._hardest_change = (max_torque + self._friction) / inertia * step
        self.shafts = (Shaft(inertia),)

    @property
    def speed(self) -> float:
        """The belt's speed in m/s."""
        return self._speed * self._radius

    def run_line(self, speed: float, ramp_time: float) -> None:
        """Have the line take a followed belt to `speed` m/s, at constant acceleration."""
        self._line_speed = speed / self._radius
        steps = max(1.0, ramp_time / self._step)
        self._line_change = min(abs(self._line_speed - self._speed) / steps, self._hardest_change)

    def step(self) -> None:
        shaft = self.shafts[0]
        before = self._speed
        if self._belt.driven:
            per_torque = self._step / shaft.inertia
            free = before + shaft.torque * per_torque
            drag = (self._friction + shaft.brake + shaft.jam) * per_torque
            speed = free - copysign(drag, free) if abs(free) > drag else 0.0
        elif shaft.jam:
            speed = before - copysign(min(abs(before), self._hardest_change), before)
            self._line_change = abs(self._line_speed) * self._step / self._belt.ramp_time
        else:
            gap = self._line_speed - before
            speed = before + copysign(min(abs(gap), self._line_change), gap)
        self._speed = speed
        shaft.angle += (before + speed) * 0.5 * self._step
