"""An electronic one-turn clutch between the belt and a feed's virtual master.

Each turn has one ramp, centred on the park angle. Where that ramp begins, the clutch decides
whether the feed gears in, stays in gear or gears out. Ramps are functions of belt travel and not
of time, so they stay valid whatever the belt does meanwhile.
"""

from math import pi, remainder, tau
from typing import Final

from controller.core.archive import Archive
from controller.core.belt.register import ProductRegister
from controller.core.feeds.limits import (
    MAX_SHIFT,
    RAMP,
    SHIFT_SPEED,
    master_gearing,
    room_needed,
    top_acceleration,
    turns_per_bottle,
)
from controller.core.profile import exchange_spline
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.machine import Axis, Feed, Machine
from trajectories.linkages.dynamics import crank_table
from trajectories.spline import Spline, State

# The virtual master turns this far from the start of a ramp to the middle of the interference zone.
TO_ZONE: Final = RAMP / 2 + pi
_MAX_ERROR: Final = 4 * MAX_SHIFT  # With a larger phase error, it is quicker to gear in afresh.
_LATE: Final = 0.3  # rad past the start of a ramp, after which gearing in would be a jolt
_PARKED: State = (0.0, 0.0, 0.0)  # mypyc cannot read a tuple of floats that is marked `Final`.


class Clutch:
    def __init__(
        self, machine: Machine, feed: Feed, register: ProductRegister, alarms: AlarmManager
    ) -> None:
        self._machine, self._feed, self._register, self._alarms = machine, feed, register, alarms
        # Whole turns are kept apart, so that the master's angle stays small in a long run.
        self.turns = 0
        self._start = 0.0  # belt travel at the start of this turn's ramp
        self._ramp = Spline.at(0.0)
        self._shift = self._next_at = 0.0
        self._was_in = self._stays_in = self._out_of_phase = False
        self.in_gear = False
        self.rolled_back = False  # True if the belt has gone back beyond the present turn.
        self._due: float | None = None  # belt travel at which to gear in
        self.load_recipe()

    def load_recipe(self) -> None:
        """Take up the register's recipe. Call this only at rest."""
        feed, recipe = self._feed, self._register.recipe
        self.gearing = master_gearing(feed, recipe)
        # The pushes that are in phase with the bottles lie this far apart on the belt.
        self._spacing = recipe.pitch / turns_per_bottle(feed, recipe).numerator
        self._room = room_needed(self._machine, feed, recipe)
        self.gear_out()

    def belt_limits(self, axis: Axis) -> tuple[float, float]:
        """Return the axis's following error limit and highest acceleration, in belt units."""
        gearing, feed = self.gearing, self._feed
        top_rate = SHIFT_SPEED * crank_table(feed.linkage).top_rate
        speed = gearing * self._register.recipe.belt_speed
        acceleration = top_acceleration(self._machine, feed, axis, speed)
        return axis.following_error / (top_rate * gearing), acceleration / gearing

    def gear_out(self) -> None:
        self.in_gear = self.rolled_back = self._out_of_phase = False
        self._due = None

    def try_gear_in(self, travel: float) -> None:
        """Call this at every tick while the feed is parked and should run."""
        if self._due is None or travel < self._due - 2 * self._spacing:
            self._due = travel + -self._lateness(travel) % self._spacing
        start, gearing = self._due, self.gearing
        if travel < start:
            return
        self._due = None
        in_phase = abs(self._lateness(start)) * gearing <= MAX_SHIFT
        if (
            in_phase
            and (travel - start) * gearing < _LATE
            and self._may_enter_zone(start, travel, True)
        ):
            self.in_gear = True
            self._begin(start, False, True, 0.0)

    def follow(self, travel: float, speed: float, acceleration: float) -> State:
        """While in gear, return the virtual master's motion from the park angle of `turns`."""
        gearing = self.gearing
        turned = (travel - self._start) * gearing
        if turned >= self._next_at:
            if not self._stays_in:
                self.gear_out()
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
            self.gear_out()
            return _PARKED
        self.rolled_back = turned < RAMP - tau  # The turn before this one is not remembered.
        return turned - RAMP / 2, speed, acceleration

    def _next_turn(self, travel: float) -> None:
        """Decide whether the feed stays in gear for the next turn, and correct its phase."""
        gearing = self.gearing
        start = self._start + self._next_at / gearing
        error = self._lateness(start) * gearing
        # One stray bottle is no reason to leave the phase of the others.
        strayed, self._out_of_phase = self._out_of_phase, abs(error) > _MAX_ERROR
        shift = 0.0 if self._out_of_phase else max(-MAX_SHIFT, min(error, MAX_SHIFT))
        in_phase = not (strayed and self._out_of_phase)
        stays_in = self._may_enter_zone(start - shift / gearing, travel, in_phase)
        self.turns += 1
        self._begin(start, True, stays_in, shift if stays_in else 0.0)

    def _begin(self, start: float, was_in: bool, stays_in: bool, shift: float) -> None:
        self._start, self._was_in, self._stays_in, self._shift = start, was_in, stays_in, shift
        self._next_at = tau - shift if stays_in else RAMP
        before = Spline.at(-RAMP / 2, 1.0) if was_in else Spline.at(0.0)
        self._ramp = before.to(RAMP / 2 + shift if stays_in else 0.0, float(stays_in), RAMP)

    def _zone_place(self, start: float) -> float:
        return self._feed.x - start - TO_ZONE / self.gearing

    def _lateness(self, start: float) -> float:
        """Return the belt travel by which a turn that starts here would miss its phase."""
        aim = self._zone_place(start) - self._feed.phase / self.gearing
        aim += self._register.recipe.pitch / 2  # where the bottle ahead of that gap should be
        bottle = self._register.nearest(aim)
        return 0.0 if bottle is None else remainder(bottle - aim, self._spacing)

    def _may_enter_zone(self, start: float, travel: float, in_phase: bool) -> bool:
        if not self._feed.linkage.reach:
            return in_phase
        place = self._zone_place(start)
        if not self._register.has_watched(place, self._room, travel):
            return False
        if not (in_phase and self._register.is_clear(place, self._room)):
            self._alarms.raise_alarm(Alarm.PushSkipped, self._feed.name)
            return False
        self._alarms.clear_alarm(Alarm.PushSkipped, self._feed.name)
        return True

    def exchange(self, archive: Archive) -> None:
        self.in_gear = archive.value("in_gear", self.in_gear)
        self.rolled_back = archive.value("rolled_back", self.rolled_back)
        self.turns = archive.value("turns", self.turns)
        self._start = archive.value("start", self._start)
        self._shift = archive.value("shift", self._shift)
        self._next_at = archive.value("next_at", self._next_at)
        self._was_in = archive.value("was_in", self._was_in)
        self._stays_in = archive.value("stays_in", self._stays_in)
        self._out_of_phase = archive.value("out_of_phase", self._out_of_phase)
        self._due = archive.value("due", self._due)
        self._ramp = exchange_spline(archive, self._ramp)
