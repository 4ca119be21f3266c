"""When to dive, on which bottles, and when to give up on them."""

from controller.core.alarms import Alarm
from controller.core.belt import STANDSTILL
from controller.core.bottles import Batch, BottleTracker
from controller.core.dosing import Dose
from controller.core.journal import Journal
from controller.core.messages import Outcome
from controller.core.needles import NeedleWatch
from controller.core.stroke import Stroke
from controller.drives.interface import Feedback
from controller.machine import Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe
from trajectories.spline import State

# A start this late, as a share of phase 1's belt travel, needs half as much acceleration again.
_LATE_SHARE = 0.13
_LONGEST_PAUSE = 0.5  # s that a dose may fall behind before it is given up
_STROKE_SLACK = 0.002  # m, so that encoder noise does not end a dose that only just fits


class Filler:
    __slots__ = (
        "_escape_time",
        "_farthest",
        "_journal",
        "_late",
        "_lift_due",
        "_machine",
        "_nearest",
        "_next",
        "_next_from",
        "_valves_confirmed_at",
        "_valves_may_be_open",
        "dose",
        "dry",
        "may_dive",
        "needles",
        "recipe",
        "stroke",
        "tracker",
    )

    def __init__(
        self, machine: Machine, recipe: Recipe, needles: NeedleWatch, journal: Journal, lead: float
    ) -> None:
        self._machine = machine
        self._journal = journal
        self.needles = needles
        self.tracker = BottleTracker(machine, recipe, journal)
        self.dose = Dose(self.tracker, machine.loop.period, lead)
        self.may_dive = False
        self.dry = False
        self._next: Batch | None = None
        self._next_from = (0, 0)  # the first and the last bottle known when it was formed
        self._valves_confirmed_at, self._valves_may_be_open = -1.0, False
        self._lift_due = False  # A stop is waiting for the valves to shut.
        self.load(recipe)

    def load(self, recipe: Recipe) -> None:
        """Only at rest."""
        cycle, tracking = Cycle(recipe), self._machine.tracking
        self.tracker.forget("recipe changed")
        self.needles.anchor = None
        self.recipe = self.tracker.recipe = recipe
        self.stroke = Stroke(self._machine, cycle)
        # The wrist stays between these two, which is the stretch that `check` proves.
        self._nearest = recipe.start_x - tracking.rollback
        self._farthest = recipe.start_x + cycle.stroke * (1.0 + tracking.overspeed)
        self._escape_time = cycle.durations[3] + cycle.durations[4] / 2
        fastest = recipe.belt_speed * (1.0 + tracking.overspeed)
        self._late = max(
            _LATE_SHARE * recipe.belt_speed * cycle.durations[0],
            1.5 * fastest * self._machine.loop.period,
        )

    def starved(self, travel: float) -> bool:
        gap = self._machine.tracking.starved_after * self.recipe.pitch
        return not self.tracker.waiting and self.tracker.empty_belt(travel) > gap

    def wind_down(self, time: float, urgent: bool, reason: str) -> None:
        self.may_dive = False
        self.dose.end(time, reason)
        self._lift_due = self._valves_may_be_open and self.stroke.phase == 3
        if not self._lift_due:
            self.stroke.wind_down(time, urgent)

    def sense_valves(self, feedback: Feedback) -> None:
        self._valves_confirmed_at = feedback.valves_confirmed_at
        self._valves_may_be_open = feedback.valves_may_be_open

    def advance(self, time: float, belt: State) -> None:
        stroke = self.stroke
        if self._lift_due and not (self._valves_may_be_open and stroke.phase == 3):
            self._lift_due = False
            stroke.wind_down(time, urgent=True)
        stroke.advance(time, belt)
        if 1 <= stroke.phase <= 3:
            if self.needles.strayed:
                self._give_up(time)
            elif not self._has_room(belt[1], self._escape_time):
                self._escape(time, belt[1])
            elif stroke.phase == 3:
                # The needles stay in their bottles for as long as a valve may be open.
                if not self._valves_may_be_open:
                    self._fill(time)
            elif self.tracker.seen != self._next_from[1]:
                self._look_again(time)
        elif self.may_dive and stroke.ready:
            self._consider_diving(time, belt)
        else:
            if stroke.lifting and not self._has_room(belt[1], stroke.time_to_stop(time)):
                self._escape(time, belt[1])
            self._let_pass(belt)

    def _has_room(self, speed: float, seconds: float) -> bool:
        stops_at = self.stroke.x[0] + speed * seconds
        slack = _STROKE_SLACK * (2 if self.stroke.lifting else 1)
        return self._nearest - slack <= stops_at <= self._farthest + slack

    def _escape(self, time: float, speed: float) -> None:
        too_fast = speed > 0.0
        self._journal.raise_alarm(Alarm.BeltTooFast if too_fast else Alarm.BeltReversed)
        self.dose.end(time, "belt too fast" if too_fast else "belt reversed")
        self.stroke.retract(time, urgent=True)

    def _give_up(self, time: float) -> None:
        self._journal.raise_alarm(Alarm.OutOfSync, "", f"{self.needles.error * 1e3:.1f} mm")
        self.dose.end(time, "out of sync")
        self.stroke.retract(time, urgent=True)

    def _look_again(self, time: float) -> None:
        """A bottle that reaches the sensor during the dive may stand under the last needle."""
        batch = self.dose.batch
        if batch is None or not batch.bottles:
            return
        self._next_from = (0, self.tracker.seen)
        if self.tracker.batch() is None:
            self._journal.raise_alarm(Alarm.BottleOffPitch)
            self.dose.end(time, "off pitch")
            self.stroke.retract(time, urgent=False)

    def _fill(self, time: float) -> None:
        stroke, recipe = self.stroke, self.recipe
        lifts_at = stroke.dive_began + stroke.cycle.plunge.duration
        if self.dose.batch is None:
            # Half a tick of the drip time is forgiven: the dose can only end on a tick.
            dripped_at = self.dose.changed_at + recipe.drip_time - self._machine.loop.period / 2
            if time >= lifts_at and time >= dripped_at:
                stroke.lift(time)
        elif time > lifts_at + _LONGEST_PAUSE:
            self._give_up(time)
        elif time >= lifts_at - recipe.drip_time - recipe.dose_time:
            self.dose.run(time, self.needles.in_sync, self._valves_confirmed_at)

    def _consider_diving(self, time: float, belt: State) -> None:
        travel, speed, acceleration = belt
        recipe, tracker, cycle = self.recipe, self.tracker, self.stroke.cycle
        catch_up = cycle.durations[0]
        # The head start that lets phase 1 be a plain ramp up to the belt's speed.
        trigger = recipe.start_x - catch_up * (speed / 2 + acceleration * catch_up / 12)
        batch = self._next_batch() if tracker.waiting else self._empty_batch(trigger, travel)
        if batch is None or speed < STANDSTILL:
            return
        lateness = batch.anchor + travel - trigger
        if lateness < 0.0:
            return
        if recipe.start_x + lateness + speed * cycle.follow_time > self._farthest:
            self._skip("belt too fast", Alarm.BeltTooFast)
        elif lateness > self._late:
            self._skip_late(speed)
        else:
            if self._journal.alarms:
                self._clear_warnings(speed)
            self.dose.begin(batch, self.dry)
            self.needles.aim(batch.anchor, recipe.radial_clearance - batch.offset)
            self.stroke.dive(time, batch.anchor, belt)

    def _next_batch(self) -> Batch | None:
        tracker = self.tracker
        known = (tracker.waiting[0].number, tracker.seen)
        if known != self._next_from:
            self._next, self._next_from = tracker.batch(), known
            if self._next is None:
                self._skip("off pitch", Alarm.BottleOffPitch)
        return self._next

    def _empty_batch(self, trigger: float, travel: float) -> Batch | None:
        """A dry cycle needs no bottles, but only dives at belt that the sensor saw empty."""
        first_nozzle = self.recipe.start_x + self.recipe.half_span - self._machine.belt.sensor_x
        if self.dry and self.stroke.phase == 0 and self.tracker.empty_belt(travel) > first_nozzle:
            return Batch(trigger - travel + self._late / 100, ())
        return None

    def _let_pass(self, belt: State) -> None:
        """Skip a bottle that has gone beyond any start."""
        waiting, recipe = self.tracker.waiting, self.recipe
        if waiting and waiting[0].origin + belt[0] > recipe.start_x + recipe.half_span + max(
            self._late, recipe.radial_clearance
        ):
            if self.may_dive:
                self._skip_late(belt[1])
            else:
                self.tracker.finish(Outcome.SKIPPED, "not running")

    def _skip_late(self, speed: float) -> None:
        if self._too_fast(speed):
            self._skip("belt too fast", Alarm.BeltTooFast)
        else:
            self.tracker.finish(Outcome.SKIPPED, "arm not ready")

    def _skip(self, reason: str, alarm: Alarm) -> None:
        self._journal.raise_alarm(alarm)
        if self.tracker.waiting:
            self.tracker.finish(Outcome.SKIPPED, reason)

    def _too_fast(self, speed: float) -> bool:
        """Faster than the wait at the end of the cycle can absorb."""
        recipe = self.recipe
        return speed > recipe.belt_speed * (1.0 + self.stroke.cycle.wait / recipe.cycle_time / 2)

    def _clear_warnings(self, speed: float) -> None:
        self._journal.clear_alarm(Alarm.BottleOffPitch)
        self._journal.clear_alarm(Alarm.BeltReversed)
        if not self._too_fast(speed):
            self._journal.clear_alarm(Alarm.BeltTooFast)
