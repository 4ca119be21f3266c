"""Decides when to dive, on which bottles, and when to give up on them."""

from typing import Final

from controller.core.archive import Archive
from controller.core.belt.bottle import Bottle
from controller.core.belt.infeed import Infeed
from controller.core.belt.observer import STANDSTILL
from controller.core.belt.register import ProductRegister
from controller.core.dosing.dosing import Dosing
from controller.core.filling.accuracy import unseen_error
from controller.core.filling.batch import Batch, allowed_misfit, form_batch
from controller.core.filling.stroke import DESCENDING_OR_DOWN, Lift, Phase, Stroke
from controller.core.filling.sync_interlock import SyncInterlock
from controller.core.messages import Outcome
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.drives.interface import Feedback
from controller.machine import Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe
from trajectories.spline import State

# A dive that starts late by this share of the catch-up's belt travel needs 1.5 times the
# acceleration.
_LATE_SHARE: Final = 0.13
_LONGEST_PAUSE: Final = 0.5  # s that a dose may fall behind before it is given up
_STROKE_SLACK: Final = 0.002  # m, so that encoder noise does not end a dose that only just fits
_LEAST_MISSED: Final = 12  # bottles in a row that may pass without a dose, however few the nozzles
_FILL: Final = Phase.FILL


class Filler:
    def __init__(
        self,
        machine: Machine,
        recipe: Recipe,
        register: ProductRegister,
        infeed: Infeed,
        interlock: SyncInterlock,
        dosing: Dosing,
        alarms: AlarmManager,
        lead: float,
    ) -> None:
        self._machine = machine
        self._register = register
        self._infeed = infeed
        self._alarms = alarms
        self._lead = lead
        self.interlock = interlock
        self.dosing = dosing
        self.may_dive = False
        self._dry = False
        self._next: Batch | None = None
        self._next_revision = -1  # of the register, when `_next` was formed
        self._looked_at = 0  # the revision of the register that the present dive has checked
        self.served: list[Bottle] = []  # the bottles of the latest dive
        self._lift_waits = False  # True while a stop waits for the valves to shut.
        self.load_recipe(recipe)

    def load_recipe(self, recipe: Recipe) -> None:
        """Call this only at rest."""
        machine, cycle, tracking = self._machine, Cycle(recipe), self._machine.tracking
        self.recipe = recipe
        self.belt_speed = recipe.belt_speed
        self.stroke = Stroke(machine, cycle)
        self.interlock.load_recipe(recipe)
        self._most_missed = max(_LEAST_MISSED, tracking.stop_after_batches * recipe.nozzles)
        self._clearance = recipe.radial_clearance - unseen_error(machine, cycle)
        self._allowed_misfit = allowed_misfit(machine, recipe, self._clearance, self._lead)
        # The wrist stays between these two, which is the stretch that `check` proves.
        self._nearest = recipe.start_x - tracking.rollback
        self._farthest = recipe.start_x + cycle.stroke * (1.0 + tracking.overspeed)
        self._escape_time = cycle.durations[3] + cycle.durations[4] / 2
        fastest = recipe.belt_speed * (1.0 + tracking.overspeed)
        self._latest_start = max(  # m of belt travel after the ideal start of a dive
            _LATE_SHARE * recipe.belt_speed * cycle.durations[0],
            1.5 * fastest * machine.loop.period,
        )
        # No dive can begin for a bottle that is beyond this x.
        self._last_chance = (
            recipe.start_x + recipe.half_span + max(self._latest_start, recipe.radial_clearance)
        )

    def permit_dives(self, dry: bool) -> None:
        """In a `dry` cycle the valves stay shut. A lot that is complete needs no more dives."""
        self.may_dive, self._dry = dry or self._register.lots.remaining > 0, dry

    def forbid_dives(self) -> None:
        """A dive that has begun goes on."""
        self.may_dive = False

    def rest_at_start(self) -> None:
        self.stroke.rest(self.recipe.start_x, self.recipe.start_y)

    def lift_out(self, time: float, belt: State, lift: Lift) -> None:
        """Raise needles that were left below the rim."""
        self.stroke.lift_out(time, belt, lift)
        if self.interlock.sync_offset is None:
            self.interlock.aim(self.stroke.sync_offset, self._clearance)

    def wind_down(self, time: float, urgent: bool, reason: str) -> None:
        """Shut the valves, and lift as soon as they are known to be shut."""
        self.may_dive = False
        self.dosing.abort(time, reason)
        self._lift_waits = self.dosing.valves.may_be_open and self.stroke.phase is _FILL
        if not self._lift_waits:
            self.stroke.wind_down(time, urgent)

    def abandon(self, time: float, reason: str) -> None:
        """Shut the valves and drop the path, because the drives no longer follow it."""
        self.may_dive = False
        self.dosing.abort(time, reason)
        self.rest_at_start()

    def sense(self, now: float, feedback: Feedback, on_stroke: bool) -> None:
        self.dosing.sense(feedback)
        self.interlock.sense(now, self.stroke.phase, on_stroke)

    def release_served(self) -> None:
        """The needles are known to have left the latest batch unharmed."""
        self.served = []

    def advance(self, time: float, belt: State, correction_speed: float) -> None:
        stroke = self.stroke
        if self._lift_waits and not (self.dosing.valves.may_be_open and stroke.phase is _FILL):
            self._lift_waits = False
            stroke.wind_down(time, urgent=True)
        stroke.advance(time, (belt[0], belt[1] + correction_speed, belt[2]))
        if self._register.missed_in_a_row >= self._most_missed:
            self._stop_for_missed_bottles()
        if stroke.phase in DESCENDING_OR_DOWN:
            self._supervise_dive(time, belt[1])
        elif self.may_dive and stroke.ready:
            self._consider_diving(time, belt)
        else:
            if stroke.phase is Phase.LEAVE:
                self._supervise_lift(time, belt[1])
            self._skip_passed(belt)

    def _stop_for_missed_bottles(self) -> None:
        if self.may_dive:
            detail = f"{self._register.missed_in_a_row} bottles"
            self._alarms.raise_alarm(Alarm.TooManySkipped, "", detail)
        self._register.restart_missed_count()

    def recoil(self, time: float, reason: str) -> None:
        """Back out of a strike."""
        self.dosing.abort(time, reason)
        self.stroke.recoil(time)

    def _supervise_lift(self, time: float, speed: float) -> None:
        """A retract is already the quickest way out, so only the recipe's own lift can change."""
        if not self.stroke.lifting:
            return
        if self.interlock.strayed:
            self._give_up(time)
        elif not self._has_room(speed, self.stroke.time_to_stop(time)):
            self._escape(time, speed)

    def _supervise_dive(self, time: float, speed: float) -> None:
        if self.interlock.strayed:
            self._give_up(time)
        elif not self._has_room(speed, self._escape_time):
            self._escape(time, speed)
        elif self._register.revision != self._looked_at:
            self._look_again(time)
        # The needles stay in their bottles for as long as a valve may be open.
        if self.stroke.phase is _FILL and not self.dosing.valves.may_be_open:
            self._fill(time)

    def _has_room(self, speed: float, seconds: float) -> bool:
        """True if the wrist stays within its proved stretch when it follows for this long."""
        stops_at = self.stroke.x[0] + speed * seconds
        slack = _STROKE_SLACK * (2.0 if self.stroke.lifting else 1.0)
        return self._nearest - slack <= stops_at <= self._farthest + slack

    def _escape(self, time: float, speed: float) -> None:
        too_fast = speed > 0.0
        self._alarms.raise_alarm(Alarm.BeltTooFast if too_fast else Alarm.BeltReversed)
        self._back_out(time, "belt too fast" if too_fast else "belt reversed", urgent=True)

    def _give_up(self, time: float) -> None:
        self._alarms.raise_alarm(Alarm.OutOfSync, "", f"{self.interlock.error * 1e3:.1f} mm")
        self._back_out(time, "out of sync", urgent=True)

    def _back_out(self, time: float, reason: str, urgent: bool) -> None:
        self.dosing.abort(time, reason)
        self.stroke.retract(time, urgent)

    def _look_again(self, time: float) -> None:
        """The sensors may report something during the dive, such as a bottle in the way."""
        batch, self._looked_at = self.dosing.batch, self._register.revision
        if batch is None or not batch.bottles:
            return
        if self.dosing.batch_changed:
            self._back_out(time, "a bottle of its batch was in doubt", urgent=False)
        elif (
            self.stroke.phase is not _FILL and self._register.waiting and self._form_batch() is None
        ):
            self._alarms.raise_alarm(Alarm.BottleOffPitch)
            self._back_out(time, "off pitch", urgent=False)

    def _fill(self, time: float) -> None:
        """Dose after the settling time, and lift when the needles have had their time to drip."""
        stroke, recipe, dosing = self.stroke, self.recipe, self.dosing
        lifts_at = stroke.lift_due
        if dosing.batch is None:
            # The dose can only end on a tick, so the drip time may be half a tick short.
            dripped_at = dosing.flow_ended_at + recipe.drip_time - self._machine.loop.period / 2
            if time >= lifts_at and time >= dripped_at:
                stroke.lift(time)
        elif time > lifts_at + _LONGEST_PAUSE:
            self._give_up(time)
        elif time >= lifts_at - recipe.drip_time - recipe.dose_time:
            dosing.run(time, self.interlock.in_sync)

    def _consider_diving(self, time: float, belt: State) -> None:
        """Dive when the next batch reaches the start, or skip its first bottle if it is late."""
        travel, speed, acceleration = belt
        recipe, cycle = self.recipe, self.stroke.cycle
        catch_up = cycle.durations[0]
        # The wrist starts this far ahead of the batch, so that it catches up in a plain ramp.
        trigger = recipe.start_x - catch_up * (speed / 2 + acceleration * catch_up / 12)
        batch = self._next_batch() if self._register.waiting else self._empty_batch(trigger, travel)
        # A dry cycle has no bottle to wait for, so on a belt at rest it would dive again and again.
        if batch is None or speed < (-STANDSTILL if batch.bottles else STANDSTILL):
            return
        lateness = batch.sync_offset + travel - trigger
        if lateness < 0.0:
            return
        if recipe.start_x + lateness + speed * cycle.follow_time > self._farthest:
            self._skip("belt too fast", Alarm.BeltTooFast)
        elif lateness > self._latest_start:
            self._skip_late(speed)
        elif batch.bottles and self._infeed.scale_in_doubt:
            self._skip("off pitch", Alarm.BottleOffPitch)
        elif self._infeed.check_scale():
            self._clear_warnings(speed)
            self._looked_at = self._register.revision
            self.served = [bottle for _, bottle in batch.bottles]
            self.dosing.begin(batch, self._dry)
            self.interlock.aim(batch.sync_offset, self._clearance - batch.misfit)
            self.stroke.dive(time, batch.sync_offset, belt)

    def _form_batch(self) -> Batch | None:
        return form_batch(self._register.waiting, self.recipe, self._allowed_misfit)

    def _next_batch(self) -> Batch | None:
        """Forming a batch is slow, so it is done again only when the waiting bottles change."""
        register = self._register
        if register.waiting[0].outcome is not None:
            register.finish(register.waiting[0], Outcome.SKIPPED)
            return None
        if register.revision != self._next_revision:
            self._next, self._next_revision = self._form_batch(), register.revision
            if self._next is None:
                self._skip("off pitch", Alarm.BottleOffPitch)
        return self._next

    def _empty_batch(self, trigger: float, travel: float) -> Batch | None:
        """A dry cycle needs no bottles, but dives only at belt that the sensor saw to be empty."""
        if not self._dry or self.stroke.phase:
            return None
        first_nozzle = self.recipe.start_x + self.recipe.half_span - self._machine.belt.sensor_x
        if self._infeed.empty_belt(travel) > first_nozzle:
            return Batch(trigger - travel + self._latest_start / 100, ())
        return None

    def _skip_passed(self, belt: State) -> None:
        waiting = self._register.waiting
        if waiting and waiting[0].place + belt[0] > self._last_chance:
            if self.may_dive:
                self._skip_late(belt[1])
            else:
                self._register.finish(waiting[0], Outcome.SKIPPED, "not running")

    def _skip_late(self, speed: float) -> None:
        if self._too_fast(speed):
            self._skip("belt too fast", Alarm.BeltTooFast)
        elif self._register.waiting:
            self._register.miss("arm not ready")

    def _skip(self, reason: str, alarm: Alarm) -> None:
        self._alarms.raise_alarm(alarm)
        if self._register.waiting:
            self._register.miss(reason)

    def _too_fast(self, speed: float) -> bool:
        """True if the belt gains more in a cycle than the wait at its end can absorb."""
        spare = self.stroke.cycle.wait / self.recipe.cycle_time / 2
        return speed > self.belt_speed * (1.0 + spare)

    def _clear_warnings(self, speed: float) -> None:
        self._alarms.clear_alarm(Alarm.BottleOffPitch)
        self._alarms.clear_alarm(Alarm.BottleSensorGlitch)
        self._alarms.clear_alarm(Alarm.BottleNotConfirmed)
        self._alarms.clear_alarm(Alarm.BeltReversed)
        if not self._too_fast(speed):
            self._alarms.clear_alarm(Alarm.BeltTooFast)

    def exchange(self, archive: Archive) -> None:
        """The next batch is not stored, since it can be formed again from the register."""
        self.may_dive = archive.value("may_dive", self.may_dive)
        self._dry = archive.value("dry", self._dry)
        self._looked_at = archive.value("looked_at", self._looked_at)
        self._lift_waits = archive.value("lift_waits", self._lift_waits)
        self.served = self._register.exchange_bottles(archive, "served", self.served)
        self.stroke.exchange(archive.part("stroke"))
        self.interlock.exchange(archive.part("interlock"))
        self.dosing.exchange(archive.part("dosing"))
