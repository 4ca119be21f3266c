"""The product register: every bottle, from the sensor's beam to the end of the machine.

A place is an x in the arm's frame, less the belt's travel. So a bottle keeps its place, and a belt
that slows down or rolls back needs no special case.
"""

from collections import deque
from typing import Final

from controller.core.archive import Archive
from controller.core.belt.bottle_sensor import BottleSensor, Sighting
from controller.core.belt.conveyor import Conveyor
from controller.core.event_log import EventLog
from controller.core.messages import BottleDone, BottleSeen, Outcome
from controller.drives.interface import Feedback
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

_KEPT_BEYOND: Final = 2.0  # m past the last station, in case the belt rolls back

_Row = tuple[int, float, bool, float, float]


class Bottle:
    def __init__(
        self, number: int, place: float, located: bool, uncertainty: float = 0.0, fill: float = 0.0
    ) -> None:
        self.number = number
        self.place = place
        self.located = located  # If this is False, the beam saw it, but no position was latched.
        self.uncertainty = uncertainty  # m by which its place may be wrong
        self.fill = fill  # as a fraction of the dose

    def as_row(self) -> _Row:
        return self.number, self.place, self.located, self.uncertainty, self.fill


class ProductRegister:
    def __init__(self, machine: Machine, recipe: Recipe, log: EventLog) -> None:
        self._machine = machine
        self._log = log
        self._end = max([0.0, *(feed.x for feed in machine.feeds)]) + _KEPT_BEYOND
        self.recipe = recipe
        self._sensor = BottleSensor(machine, recipe)
        self._starving_gap = machine.tracking.starved_after * recipe.pitch
        # Both queues have the bottle that is furthest downstream first.
        self.waiting: deque[Bottle] = deque()  # These have no outcome yet.
        self.leaving: deque[Bottle] = deque()
        self.seen = 0
        self.counts = dict.fromkeys(Outcome, 0)
        self.starved = False
        self._sensor_lost = False
        # The place at which the sensor began to see the belt without a break. It is None while a
        # bottle could pass the sensor and not get a place.
        self._watched_from: float | None = None
        self._seen_before_break = 0  # Bottles up to this number may have unseen neighbours.

    @property
    def watching(self) -> bool:
        return self._watched_from is not None

    def load_recipe(self, recipe: Recipe) -> None:
        self._forget("recipe changed")
        self.recipe = recipe
        self._sensor = BottleSensor(self._machine, recipe)
        self._starving_gap = self._machine.tracking.starved_after * recipe.pitch
        self.starved = False

    def sense(self, conveyor: Conveyor, feedback: Feedback, dosing: bool) -> None:
        """Enter a new bottle, or give up on all of them if the belt or the sensor is lost.

        While `dosing`, the bottles are kept until the dose has given them their outcome.
        """
        travel = conveyor.observer.travel
        if self._sensor.may_have_missed(feedback):
            self._sensor_lost = True
        if conveyor.position_valid and not self._sensor_lost:
            if self._watched_from is None:
                self._watched_from, self._seen_before_break = self._beam(travel), self.seen
            sighting = self._sensor.sense(travel, conveyor.observer.speed, feedback)
            if sighting is not None:
                self._add(sighting, travel)
        elif dosing:
            self._watched_from = None
        else:
            self._forget("bottle sensor lost" if conveyor.position_valid else "belt position lost")
            self._sensor_lost = False
        self.starved = not self.waiting and self.empty_belt(travel) > self._starving_gap

    def _add(self, sighting: Sighting, travel: float) -> None:
        self.seen += 1
        place = self._beam(sighting.edge)
        self.waiting.append(Bottle(self.seen, place, sighting.located, sighting.uncertainty))
        self._log.add(BottleSeen(self._log.now, self.seen, self.recipe.name))
        while self.leaving and self.leaving[0].place + travel > self._end:
            self.leaving.popleft()

    def _beam(self, travel: float) -> float:
        """Return the place of a bottle whose neck is about to cut the beam."""
        return self._machine.belt.sensor_x - self.recipe.neck_outer / 2 - travel

    def finish(
        self,
        outcome: Outcome,
        reason: str = "",
        nozzle: int | None = None,
        dosed: float = 0.0,
        fill: float = 0.0,
    ) -> None:
        """Give the first waiting bottle its one outcome."""
        bottle = self.waiting.popleft()
        bottle.fill = fill
        self.leaving.append(bottle)
        self.counts[outcome] += 1
        self._log.add(BottleDone(self._log.now, bottle.number, outcome, reason, nozzle, dosed))

    def _forget(self, reason: str) -> None:
        """Empty the register, because its places no longer mean anything."""
        while self.waiting:
            self.finish(Outcome.SKIPPED, reason)
        self.leaving.clear()
        self._sensor.forget()
        self._watched_from = None

    def empty_belt(self, travel: float) -> float:
        """Return the length of belt, from the sensor on, that is known to carry nothing."""
        return self._sensor.empty_belt(travel)

    def find(self, number: int) -> Bottle:
        return next(bottle for bottle in self.waiting if bottle.number == number)

    def nearest(self, place: float) -> float | None:
        """Return the place of the bottle that is nearest to `place`, if any is known."""
        if not self.watching:
            return None
        upstream: float | None = None
        for queue in (self.waiting, self.leaving):
            for bottle in reversed(queue):
                if bottle.number <= self._seen_before_break:
                    return upstream
                if bottle.place >= place:
                    nearer = upstream is None or bottle.place - place <= place - upstream
                    return bottle.place if nearer else upstream
                upstream = bottle.place
        return upstream

    def is_clear(self, place: float, radius: float) -> bool:
        """True if no bottle is known within `radius` of `place`."""
        bottle = self.nearest(place)
        return bottle is None or abs(bottle - place) >= radius

    def has_watched(self, place: float, radius: float, travel: float) -> bool:
        """True if the sensor would have shown any bottle within `radius` of `place`."""
        first = self._watched_from
        return (
            first is not None and self._beam(travel) <= place - radius and place + radius <= first
        )

    def exchange(self, archive: Archive) -> None:
        for name, queue in (("waiting", self.waiting), ("leaving", self.leaving)):
            rows = archive.value(name, tuple([bottle.as_row() for bottle in queue]))
            if archive.loading:
                queue.extend(Bottle(*row) for row in rows)
        for outcome, count in self.counts.items():
            self.counts[outcome] = archive.value(outcome.value, count)
        self.seen = archive.value("seen", self.seen)
        self._sensor_lost = archive.value("sensor_lost", self._sensor_lost)
        self._watched_from = archive.value("watched_from", self._watched_from)
        self._seen_before_break = archive.value("seen_before_break", self._seen_before_break)
        self._sensor.exchange(archive.part("sensor"))
