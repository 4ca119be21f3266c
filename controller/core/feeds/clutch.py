"""An electronic one-turn clutch between the belt and a feed's line angle.

Each turn has one ramp, centred on the park angle, and is decided where that ramp begins: the
feed ramps in, goes on, or ramps out. Ramps are functions of belt travel, not of time, so they hold
whatever the belt does meanwhile.
"""

from math import pi, remainder, tau

from controller.core.alarms import Alarm
from controller.core.feeds.lane import Lane
from controller.core.feeds.limits import (
    MAX_SHIFT,
    RAMP,
    SHIFT_SPEED,
    gearing,
    room_needed,
    top_acceleration,
    turns_per_bottle,
)
from controller.core.journal import Journal
from controller.machine import Axis, Feed, Machine
from trajectories.linkages.dynamics import crank_table
from trajectories.spline import Spline, State

TO_VISIT = RAMP / 2 + pi  # of line angle, from the start of a ramp to the middle of the visit
_MAX_ERROR = 4 * MAX_SHIFT  # with more, it is quicker to park and come in again
_LATE = 0.3  # rad past the start of a ramp, after which coming in would be a jolt
_PARKED = (0.0, 0.0, 0.0)


class Clutch:
    __slots__ = (
        "_astray", "_due", "_feed", "_journal", "_lane", "_machine", "_next_at", "_ramp", "_room",
        "_shift", "_spacing", "_start", "_stays_in", "_was_in", "closed", "gearing", "rolled_back",
        "turns",
    )  # fmt: skip

    def __init__(self, machine: Machine, feed: Feed, lane: Lane, journal: Journal) -> None:
        self._machine, self._feed, self._lane, self._journal = machine, feed, lane, journal
        # Whole turns are kept apart, so that the line angle stays small however long it runs.
        self.turns = 0
        self._start = 0.0  # belt travel at the start of this turn's ramp
        self._ramp = Spline.at(0.0)
        self._shift = self._next_at = 0.0
        self._was_in = self._stays_in = self._astray = False
        self.load()

    def load(self) -> None:
        """Take the lane's recipe. Only at rest."""
        feed, recipe = self._feed, self._lane.recipe
        self.gearing = gearing(feed, recipe)
        # The visits that are in phase with the bottles lie this far apart on the belt.
        self._spacing = recipe.pitch / turns_per_bottle(feed, recipe).numerator
        self._room = room_needed(self._machine, feed, recipe)
        self.open()

    def belt_limits(self, axis: Axis) -> tuple[float, float]:
        """The axis's following error limit and its highest acceleration, as the belt's."""
        gearing, feed = self.gearing, self._feed
        top_rate = SHIFT_SPEED * crank_table(feed.linkage).top_rate
        speed = gearing * self._lane.recipe.belt_speed
        acceleration = top_acceleration(self._machine, feed, axis, speed)
        return axis.following_error / (top_rate * gearing), acceleration / gearing

    def open(self) -> None:
        self.closed = self.rolled_back = self._astray = False
        self._due: float | None = None  # belt travel at which to come in

    def try_closing(self, travel: float) -> None:
        """Call at every tick while the feed is parked and should run."""
        if self._due is None or travel < self._due - 2 * self._spacing:
            self._due = travel + -self._lateness(travel) % self._spacing
        start, gearing = self._due, self.gearing
        if travel < start:
            return
        self._due = None
        in_phase = abs(self._lateness(start)) * gearing <= MAX_SHIFT
        if in_phase and (travel - start) * gearing < _LATE and self._may_visit(start, travel, True):
            self.closed = True
            self._begin(start, False, True, 0.0)

    def follow(self, travel: float, speed: float, acceleration: float) -> State:
        """The line angle from the park angle of `turns`, while the clutch is closed."""
        gearing = self.gearing
        turned = (travel - self._start) * gearing
        if turned >= self._next_at:
            if not self._stays_in:
                self.open()
                return _PARKED
            self._next_turn(travel)
            turned = (travel - self._start) * gearing
        speed *= gearing
        acceleration *= gearing
        if turned >= RAMP and self._stays_in:
            return turned - RAMP / 2 + self._shift, speed, acceleration
        if turned >= 0.0:
            angle, rate, bend = self._ramp.sample(turned)
            return angle, rate * speed, rate * acceleration + bend * speed * speed
        if not self._was_in:
            self.open()
            return _PARKED
        self.rolled_back = turned < RAMP - tau  # the turn before this one is not on record
        return turned - RAMP / 2, speed, acceleration

    def _next_turn(self, travel: float) -> None:
        gearing = self.gearing
        start = self._start + self._next_at / gearing
        error = self._lateness(start) * gearing
        # One stray bottle is no reason to leave the phase of the others.
        strayed, self._astray = self._astray, abs(error) > _MAX_ERROR
        shift = 0.0 if self._astray else max(-MAX_SHIFT, min(error, MAX_SHIFT))
        in_phase = not (strayed and self._astray)
        stays_in = self._may_visit(start - shift / gearing, travel, in_phase)
        self.turns += 1
        self._begin(start, True, stays_in, shift if stays_in else 0.0)

    def _begin(self, start: float, was_in: bool, stays_in: bool, shift: float) -> None:
        self._start, self._was_in, self._stays_in, self._shift = start, was_in, stays_in, shift
        self._next_at = tau - shift if stays_in else RAMP
        before = Spline.at(-RAMP / 2, 1.0) if was_in else Spline.at(0.0)
        self._ramp = before.to(RAMP / 2 + shift if stays_in else 0.0, float(stays_in), RAMP)

    def _visit_place(self, start: float) -> float:
        return self._feed.x - start - TO_VISIT / self.gearing

    def _lateness(self, start: float) -> float:
        """Belt travel by which a turn that starts here would miss its phase."""
        aim = self._visit_place(start) - self._feed.phase / self.gearing
        aim += self._lane.recipe.pitch / 2  # where the bottle ahead of that gap should be
        bottle = self._lane.nearest(aim)
        return 0.0 if bottle is None else remainder(bottle - aim, self._spacing)

    def _may_visit(self, start: float, travel: float, in_phase: bool) -> bool:
        if not self._feed.linkage.reach:
            return in_phase
        place = self._visit_place(start)
        if not self._lane.seen(place, self._room, travel):
            return False
        if not (in_phase and self._lane.empty(place, self._room)):
            self._journal.raise_alarm(Alarm.PushSkipped, self._feed.name)
            return False
        self._journal.clear_alarm(Alarm.PushSkipped, self._feed.name)
        return True
