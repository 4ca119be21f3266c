"""The checkweigher, the ejector and the end of the machine, and what was truly shipped."""

from collections.abc import Callable
from math import inf
from typing import Final

from controller.machine import Machine
from hil_sim.plant.bottles import Bottle

_CHUTE_TIME: Final = 0.1  # s from the ejector to the sensor in the chute
_CUT_TIME: Final = 0.05  # s for which a bottle cuts that sensor's beam


class Outfeed:
    """Each station acts once on a bottle, when its centre first reaches it."""

    def __init__(self, machine: Machine, end_x: float, checkweigher: bool) -> None:
        self._ejector = ejector = machine.ejector
        self._checkweigher_x = machine.dosing.checkweigher_x if checkweigher else None
        self._end_x = end_x if ejector is None else ejector.x
        self._to_weigh: list[Bottle] = []
        self._to_leave: list[Bottle] = []
        self.due = inf  # `advance` must be called when the belt's travel passes this value.
        self.on_weighed: Callable[[Bottle], None] = lambda bottle: None
        self.on_left: Callable[[Bottle], None] = lambda bottle: None
        self.stuck = False  # True if the ejector fails to divert.
        self._was_passing = self._passing = False
        self._moved_at = -inf
        self.chute: list[float] = []  # when each ejected bottle reaches the sensor

    def add(self, bottle: Bottle) -> None:
        if self._checkweigher_x is not None:
            self._to_weigh.append(bottle)
        self._to_leave.append(bottle)
        self.due = -inf

    def drive_ejector(self, now: float, passing: bool) -> None:
        if passing != self._passing:
            self._was_passing, self._passing, self._moved_at = self._passes(now), passing, now

    def _passes(self, now: float) -> bool:
        delay = 0.0 if self._ejector is None else self._ejector.delay
        return self._passing if now >= self._moved_at + delay else self._was_passing

    def advance(self, now: float, travel: float, has_ejector: bool) -> None:
        x = self._checkweigher_x
        while x is not None and self._to_weigh and self._to_weigh[0].place + travel >= x:
            bottle = self._to_weigh.pop(0)
            if not (bottle.removed or bottle.taken_out):
                self.on_weighed(bottle)
        while self._to_leave and self._to_leave[0].place + travel >= self._end_x:
            bottle = self._to_leave.pop(0)
            if bottle.removed:
                continue
            if has_ejector and not (bottle.taken_out or self.stuck or self._passes(now)):
                bottle.taken_out = True
                self.chute.append(now + _CHUTE_TIME)
            self.on_left(bottle)
        self.due = self._end_x - self._to_leave[0].place if self._to_leave else inf
        if x is not None and self._to_weigh:
            self.due = min(self.due, x - self._to_weigh[0].place)

    def chute_is_cut(self, now: float) -> bool:
        while self.chute and now > self.chute[0] + _CUT_TIME:
            del self.chute[0]
        return bool(self.chute) and now >= self.chute[0]
