"""Bottles on the belt, and the beam that sees their necks."""

from collections import deque
from dataclasses import dataclass
from math import inf
from random import Random

from hil_sim.plant.delay import DelayLine
from trajectories.fill.recipe import Recipe


@dataclass(slots=True)
class Bottle:
    place: float  # its centre is at x = place + the belt's travel
    dosed: float = 0.0  # s of flow that went into it
    struck: bool = False
    seen: bool = False  # True once the controller has reported this bottle.
    # True if the bottle passed the sensor during a fault, when the controller may have missed it.
    passed_in_fault: bool = False


class Bottles:
    """The belt has a slot every pitch. Slots count from 0, and are loaded at the infeed."""

    def __init__(self, pitch: float, infeed: float, outfeed: float, travel: float = 0.0) -> None:
        self._pitch, self.outfeed, self._travel = pitch, outfeed, travel
        self._first = infeed - travel  # the place of slot 0
        self._loaded = 0
        self.by_slot: dict[int, Bottle] = {}  # furthest downstream first
        self.missing = 0  # this many of the next slots stay empty
        # For each of the next bottles, how far it stands downstream of its slot, in m.
        self.offsets: deque[float] = deque()
        self.due = travel  # `feed` must be called when the belt's travel passes this value.

    def feed(self, travel: float) -> list[Bottle]:
        """Load the next slot, and take off the bottles that are past the outfeed."""
        if self.missing:
            self.missing -= 1
        else:
            offset = self.offsets.popleft() if self.offsets else 0.0
            self.by_slot[self._loaded] = Bottle(self._first - self._loaded * self._pitch + offset)
        self._loaded += 1
        self.due = self._travel + self._loaded * self._pitch
        gone = [slot for slot, each in self.by_slot.items() if each.place + travel > self.outfeed]
        return [self.by_slot.pop(slot) for slot in gone]

    def nearest(self, place: float) -> Bottle | None:
        """Return the nearer of the bottles in the two slots on either side of `place`, if any."""
        slots = (self._first - place) / self._pitch
        slot = round(slots)
        near = self.by_slot.get(slot)
        far = self.by_slot.get(slot + 1 if slots > slot else slot - 1)
        if near is None or (far and abs(far.place - place) < abs(near.place - place)):
            return far
        return near


class Sensor:
    """A beam at neck height. It reports each rising edge, in either direction of travel."""

    def __init__(
        self, bottles: Bottles, recipe: Recipe, x: float, delay_steps: float, travel: float = 0.0
    ) -> None:
        self._bottles = bottles
        self._half_neck = recipe.neck_outer / 2
        self._x = x
        self._delay = DelayLine(delay_steps, travel) if delay_steps else None
        self._travel = travel
        self._seen = travel  # the travel that the sensor's output shows, after its delay
        self.cut = False

    def step(self, travel: float) -> float | None:
        """Return the belt's travel at the instant of a rising edge, or None if there was none."""
        seen = self._delay.shift(travel) if self._delay else travel
        bottle = self._bottles.nearest(self._x - seen)
        offset = bottle.place + seen - self._x if bottle else inf
        cut = -self._half_neck <= offset <= self._half_neck
        latched = None
        if cut and not self.cut and seen != self._seen:
            moved = seen - self._seen
            past_edge = offset + (self._half_neck if moved > 0.0 else -self._half_neck)
            latched = travel - (travel - self._travel) * past_edge / moved
        self.cut, self._seen, self._travel = cut, seen, travel
        return latched


class Contact:
    """The sensor's output, which may chatter for a while after the beam changes."""

    def __init__(self, bounce_steps: int, rng: Random) -> None:
        self._steps, self._rng = bounce_steps, rng
        self._left = 0
        self._beam = self.closed = False

    def step(self, beam: bool) -> bool:
        """Advance one step, and return whether the output changed."""
        closed = beam
        if beam != self._beam:
            self._beam, self._left = beam, self._steps
        elif self._left:
            self._left -= 1
            closed = self._rng.random() < 0.5
        changed, self.closed = closed != self.closed, closed
        return changed
