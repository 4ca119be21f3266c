"""Checks what the controller reports about bottles against the plant."""

from collections import deque
from math import inf

from controller.core.messages import (
    AlarmRaised,
    BottleDone,
    BottleRevoked,
    BottleSeen,
    Event,
    Outcome,
    StateChanged,
)
from controller.core.state.alarms import Alarm
from controller.core.state.packml import State
from hil_sim.plant.bottles import Bottle
from hil_sim.scenario.collision_audit import SETTLING_TIME, CollisionAudit
from hil_sim.scenario.stage import Stage

_LOOK_PERIOD = 0.02  # s
_MOST_REJECTS = 200
_SENSOR_MARGIN = 2.0  # pitches past the sensor, by which a bottle must have been seen


class Audit:
    """Counts wrong bottle records.

    A bottle that is recorded as rejected may be in any condition. Every other recorded outcome must
    match the plant's, and a bottle that was struck must not stay recorded as filled.
    """

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._plant = stage.plant
        self.collisions = CollisionAudit(stage)
        self._miscounted = self.limit_violations = 0
        # These three are keyed by the controller's number.
        self._in_flight: dict[int, Bottle] = {}
        self._filled: dict[int, Bottle] = {}  # They are still on the belt, or were struck.
        self._misled: set[int] = set()  # They were entered while a sensor could not be believed.
        self._misjudged: dict[int, str] = {}  # the truth about those that are recorded as filled
        self._rejects: list[Bottle] = []  # They are recorded as such, since the latest Reset.
        self._done: deque[tuple[float, BottleDone, Bottle]] = deque()
        self._told_to_remove = False
        self._look()

    @property
    def miscounted(self) -> int:
        return self._miscounted + len(self.wrongly_filled())

    def wrongly_filled(self) -> list[str]:
        """Describe the bad bottles that stand recorded as filled. A weight may yet revoke one."""
        struck = {number: "struck" for number, bottle in self._filled.items() if bottle.struck}
        return [
            f"bottle {number} is {truth}, but recorded as filled"
            for number, truth in (self._misjudged | struck).items()
        ]

    def observe(self, event: Event) -> None:
        self.collisions.observe(event)
        if isinstance(event, BottleSeen):
            self._match(event)
        elif isinstance(event, BottleDone):
            self._take_outcome(event)
        elif isinstance(event, BottleRevoked):
            self._misjudged.pop(event.bottle, None)
            if bottle := self._filled.pop(event.bottle, None):
                self._rejects.append(bottle)
        elif isinstance(event, AlarmRaised) and event.name == Alarm.RemoveBottles.name:
            self._told_to_remove = True
        elif isinstance(event, StateChanged) and event.state == State.RESETTING:
            self._take_off_rejects()

    def _take_off_rejects(self) -> None:
        """The operator does what the alarm asks for, before pressing Reset."""
        for bottle in self._rejects if self._told_to_remove else ():
            bottle.taken_out = True
        self._rejects, self._told_to_remove = [], False

    def violate(self, what: str) -> None:
        self.limit_violations += 1
        self._plant.judge.note(self._plant.now, what)

    def review(self) -> None:
        self.collisions.review()
        self.settle(self._plant.now - SETTLING_TIME)

    def settle(self, before: float = inf) -> None:
        """Compare the outcomes that were reported before this time with the plant's."""
        while self._done and self._done[0][0] < before:
            _, event, bottle = self._done.popleft()
            truth = self._plant.judge.outcome(bottle)
            if event.outcome == Outcome.SKIPPED and truth != event.outcome:
                self._miscount(f"bottle {event.bottle} is {truth}, but recorded as skipped")
            elif event.bottle in self._filled and truth != event.outcome:
                self._misjudged[event.bottle] = truth

    def _take_outcome(self, event: BottleDone) -> None:
        bottle = self._in_flight.pop(event.bottle, None)
        misled = event.bottle in self._misled
        self._misled.discard(event.bottle)
        if bottle is None:
            self._miscount(f"bottle {event.bottle} got an outcome, but was not in flight")
        elif event.outcome == Outcome.FILLED:
            self._filled[event.bottle] = bottle
            self._done.append((self._plant.now, event, bottle))
        elif event.outcome == Outcome.REJECTED:
            self._rejects = [*self._rejects[-_MOST_REJECTS:], bottle]
        elif not misled:  # A false entry may be withdrawn while the true one gets its dose.
            self._done.append((self._plant.now, event, bottle))

    def _look(self) -> None:
        """Check periodically for bottles that were not detected, or that left with no outcome."""
        plant, excused = self._plant, self.collisions.excused
        self.review()
        gone = plant.bottles.outfeed - plant.travel
        for number, bottle in self._in_flight.items():
            if bottle.place > gone and not excused:
                self._miscount(f"bottle {number} left the machine with no outcome")
                del self._in_flight[number]
                break
        for number, bottle in self._filled.items():
            if bottle.place > gone + plant.recipe.pitch and not (bottle.struck or self._done):
                del self._filled[number]
                break
        passed = plant.built.sensor_x + _SENSOR_MARGIN * plant.recipe.pitch - plant.travel
        for bottle in reversed(plant.bottles.by_slot.values()):
            if bottle.place > passed:
                if not (bottle.seen or bottle.passed_in_fault):
                    bottle.seen = True
                    self._miscount("a bottle passed the sensor unseen")
                break
            bottle.passed_in_fault |= excused or self._sensor_lied or self.collisions.lost_inputs
        self._stage.after(_LOOK_PERIOD, self._look)

    @property
    def _sensor_lied(self) -> bool:
        """True until the belt has carried away whatever the first sensor lied about."""
        return self._plant.travel < self._plant.lied_at + self._plant.recipe.pitch

    def _match(self, event: BottleSeen) -> None:
        """Link the controller's number to the plant's bottle at the place that it reports."""
        plant = self._plant
        bottle = plant.bottles.nearest(event.x - plant.travel)
        if self._sensor_lied or (bottle and bottle.seen and bottle.passed_in_fault):
            self._misled.add(event.bottle)
        elif bottle is None or bottle.seen:
            self._miscount(f"bottle {event.bottle} is not there, or was queued before")
        self._in_flight[event.bottle] = bottle = bottle or Bottle(-inf)
        bottle.seen = True

    def _miscount(self, what: str) -> None:
        self._miscounted += 1
        self._plant.judge.note(self._plant.now, what)
