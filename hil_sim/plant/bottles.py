"""The bottles on the belt."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

_FURTHEST_SLIDE: Final = 0.45  # pitches


@dataclass(slots=True, eq=False)
class Bottle:
    place: float  # its centre is at x = place + the belt's travel
    dosed: float = 0.0  # what went into it, in s of the nominal flow
    struck: bool = False
    seen: bool = False  # True once the controller has reported this bottle.
    # True if the bottle passed the sensor during a fault, when the controller may have missed it.
    passed_in_fault: bool = False
    capped: bool = False
    removed: bool = False
    taken_out: bool = False  # True if it was ejected, or the operator was told to take it off.
    # True if it is not as the sensors saw it, so that the controller cannot avoid striking it.
    deceptive: bool = False


class Bottles:
    """The belt has a slot every pitch. Slots count from 0, and are loaded at the infeed."""

    def __init__(
        self,
        pitch: float,
        infeed: float,
        outfeed: float,
        travel: float = 0.0,
        scatter: Callable[[], float] | None = None,
    ) -> None:
        self._scatter = scatter  # It draws each bottle's error from its slot.
        self._pitch, self.outfeed, self._travel = pitch, outfeed, travel
        self._first = infeed - travel  # the place of slot 0
        self._loaded = 0
        self.newest: Bottle | None = None  # what the latest call of `feed` has loaded
        self.by_slot: dict[int, Bottle] = {}  # furthest downstream first
        self.missing = 0  # this many of the next slots stay empty
        # For each of the next bottles, how far it stands downstream of its slot, in m.
        self.offsets: deque[float] = deque()
        self.due = travel  # `feed` must be called when the belt's travel passes this value.

    def feed(self, travel: float) -> list[Bottle]:
        """Load the next slot, and take off the bottles that are past the outfeed."""
        self.newest = None
        if self.missing:
            self.missing -= 1
        else:
            offset = self.offsets.popleft() if self.offsets else 0.0
            offset += self._scatter() if self._scatter else 0.0
            self.newest = Bottle(self._first - self._loaded * self._pitch + offset)
            self.by_slot[self._loaded] = self.newest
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

    def last_past(self, place: float) -> Bottle | None:
        """Return the bottle furthest upstream whose centre is beyond `place`."""
        return next((each for each in reversed(self.by_slot.values()) if each.place > place), None)

    def remove(self, bottle: Bottle) -> None:
        self.by_slot = {slot: each for slot, each in self.by_slot.items() if each is not bottle}
        bottle.removed = True

    def shift(self, bottle: Bottle, offset: float, body: float) -> float:
        """Slide a bottle downstream, at most until it touches another. Return how far it went."""
        gaps = [each.place - bottle.place for each in self.by_slot.values() if each is not bottle]
        # `nearest` finds a bottle only while it is less than a pitch from its slot.
        ahead = min([self._pitch * _FURTHEST_SLIDE, *(gap - body for gap in gaps if gap > 0.0)])
        behind = max([-self._pitch * _FURTHEST_SLIDE, *(gap + body for gap in gaps if gap < 0.0)])
        moved = max(behind, min(offset, ahead))
        bottle.place += moved
        return moved
