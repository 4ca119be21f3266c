"""Checks what the controller reports about bottles and collisions against the plant."""

from collections import deque
from math import inf

from controller.core.messages import (
    AlarmCleared,
    AlarmRaised,
    BottleDone,
    BottleSeen,
    Event,
    Outcome,
)
from controller.core.state.alarms import Alarm
from controller.core.state.packml import State
from hil_sim.plant.bottles import Bottle
from hil_sim.scenario.stage import Stage

_COLLISIONS = (Alarm.NeedleCollision.name, Alarm.FeedCollision.name, Alarm.CollisionPossible.name)
_RECOVERING = (State.ABORTING, State.ABORTED, State.CLEARING, State.STOPPED, State.RESETTING)
_LOOK_PERIOD = 0.02  # s
_SETTLING_TIME = 0.5  # s: longer than a drive's watchdog and its stop together
_SENSOR_MARGIN = 2.0  # pitches past the sensor, by which a bottle must have been seen


class Audit:
    """Counts wrong bottle records, and collisions that have no excuse or no alarm.

    A bottle that is recorded as rejected may be in any condition. Every other recorded outcome must
    match the plant's.
    """

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._plant = stage.plant
        self.miscounted = self.unforced = self.unalarmed = self.limit_violations = 0
        self._in_flight: dict[int, Bottle] = {}  # by the controller's number
        self._done: deque[tuple[float, BottleDone, Bottle]] = deque()
        self._alarmed: set[tuple[str, str]] = set()
        self._collisions = 0
        self._excused = False
        self._look()

    def observe(self, event: Event) -> None:
        if isinstance(event, BottleSeen):
            self._match(event.bottle)
        elif isinstance(event, BottleDone):
            bottle = self._in_flight.pop(event.bottle, None)
            if bottle is None:
                self._miscount(f"bottle {event.bottle} got an outcome, but was not in flight")
            else:
                self._done.append((self._plant.now, event, bottle))
        elif isinstance(event, AlarmRaised | AlarmCleared) and event.name in _COLLISIONS:
            self._count_collisions()
            self._alarmed ^= {(event.name, event.axis)}
            # A late alarm also counts, because after a feedback loss the controller can only report
            # a collision afterwards.
            self.unalarmed = 0

    def violate(self, what: str) -> None:
        self.limit_violations += 1
        self._plant.judge.note(self._plant.now, what)

    def review(self) -> None:
        self._count_collisions()
        self.settle(self._plant.now - _SETTLING_TIME)

    def settle(self, before: float = inf) -> None:
        """Compare the outcomes that were reported before this time with the plant's."""
        while self._done and self._done[0][0] < before:
            _, event, bottle = self._done.popleft()
            truth = self._plant.judge.outcome(bottle)
            if event.outcome not in (Outcome.REJECTED, truth):
                self._miscount(f"bottle {event.bottle} is {truth}, but recorded as {event.outcome}")

    def _look(self) -> None:
        """Check periodically for bottles that were not detected, or that left with no outcome."""
        plant = self._plant
        self.review()
        for number, bottle in self._in_flight.items():
            if bottle.place + plant.travel > plant.bottles.outfeed and not self._excused:
                self._miscount(f"bottle {number} left the machine with no outcome")
                del self._in_flight[number]
                break
        passed = plant.machine.belt.sensor_x + _SENSOR_MARGIN * plant.recipe.pitch - plant.travel
        for bottle in reversed(plant.bottles.by_slot.values()):
            if bottle.place > passed:
                if not (bottle.seen or bottle.passed_in_fault):
                    bottle.seen = True
                    self._miscount("a bottle passed the sensor unseen")
                break
            bottle.passed_in_fault |= self._excused
        self._stage.after(_LOOK_PERIOD, self._look)

    def _count_collisions(self) -> None:
        """Count each new collision as unforced if no fault excuses it, and unalarmed if no alarm.

        A fault that keeps a drive from following excuses collisions. The excuse lasts until the
        fault has ended, the machine has recovered and the needles are above the rim.
        """
        plant = self._plant
        if plant.now <= self._stage.disobeys_until + _SETTLING_TIME:
            self._excused = True
        elif self._stage.state not in _RECOVERING:
            self._excused &= plant.judge.below_rim
        new, self._collisions = plant.judge.collisions - self._collisions, plant.judge.collisions
        self.unforced += 0 if self._excused else new
        self.unalarmed += 0 if self._alarmed else new

    def _match(self, number: int) -> None:
        """Link the controller's bottle number to the plant's bottle that is now at the sensor."""
        plant = self._plant
        bottle = plant.bottles.nearest(plant.machine.belt.sensor_x - plant.travel)
        if bottle is None or bottle.seen:
            self._miscount(f"bottle {number} is not there, or was queued before")
        self._in_flight[number] = bottle = bottle or Bottle(-inf)
        bottle.seen = True

    def _miscount(self, what: str) -> None:
        self.miscounted += 1
        self._plant.judge.note(self._plant.now, what)
