"""A light beam at neck height, and its electrical output."""

from math import copysign, inf
from random import Random

from hil_sim.plant.bottles import Bottle, Bottles
from hil_sim.plant.delay import DelayLine
from trajectories.fill.recipe import Recipe


class Beam:
    """It reports each instant at which it is cut, in either direction of travel."""

    def __init__(
        self,
        bottles: Bottles,
        recipe: Recipe,
        x: float,
        delay_steps: float,
        travel: float,
        clear_necks: bool,
        jitter: float,
        rng: Random,
    ) -> None:
        self._bottles = bottles
        self._outer = recipe.neck_outer / 2
        self._inner = recipe.neck / 2 if clear_necks else -1.0  # Light passes within this radius.
        self.x = x
        self._delay = DelayLine(delay_steps, travel) if delay_steps else None
        self._jitter, self._rng = jitter, rng
        self._bottle: Bottle | None = None
        self._error = 0.0  # m by which `_bottle` appears to be downstream of its place
        self._travel = travel
        self._seen = travel  # the travel that the sensor's output shows, after its delay
        self.cut = False

    def step(self, travel: float) -> float | None:
        """Return the belt's travel at the instant of a rising edge, or None if there was none."""
        seen = self._delay.shift(travel) if self._delay else travel
        bottle = self._bottles.nearest(self.x - seen)
        if self._jitter and bottle is not self._bottle:
            self._bottle, self._error = bottle, self._rng.gauss(0.0, self._jitter)
        offset = bottle.place + self._error + seen - self.x if bottle else inf
        cut = self._inner <= abs(offset) <= self._outer
        latched = None
        if cut and not self.cut and seen != self._seen:
            moved = seen - self._seen
            far_wall = self._inner > 0.0 and offset * moved > 0.0
            edge = self._inner if far_wall else -self._outer
            # A bottle that was pushed into the beam has not crossed an edge during this step.
            share = min((offset - edge * copysign(1.0, moved)) / moved, 1.0)
            latched = travel - (travel - self._travel) * share
        self.cut, self._seen, self._travel = cut, seen, travel
        return latched


class Output:
    """A sensor's output. It may chatter after the beam changes, be inverted, or lie."""

    def __init__(self, bounce_steps: int, rng: Random, inverted: bool = False) -> None:
        self._steps, self._rng = bounce_steps, rng
        self._inverted = inverted
        self.forced: bool | None = None  # The sensor shows this, whatever is in its beam.
        self._left = 0
        self._wanted = self.on = False

    @property
    def lies(self) -> bool:
        return self._inverted or self.forced is not None

    def step(self, cut: bool) -> bool:
        """Advance one step, and return whether the output changed."""
        on = (cut if self.forced is None else self.forced) != self._inverted
        if on != self._wanted:
            self._wanted, self._left = on, self._steps
        elif self._left:
            self._left -= 1
            on = self._rng.random() < 0.5
        changed, self.on = on != self.on, on
        return changed
