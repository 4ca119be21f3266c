"""Everything that moves, and the few things that the state machine may ask of it."""

from controller.core.archive import Archive
from controller.core.axes.arm import JOINT_RAMP_TIME, ArmGroup
from controller.core.axes.axes import Axes
from controller.core.belt.conveyor import QUICK_STOP_TIME, Conveyor
from controller.core.belt.infeed import Infeed
from controller.core.belt.outfeed import Outfeed
from controller.core.belt.register import ProductRegister
from controller.core.dosing.dosing import Dosing
from controller.core.dosing.weighing import Weighing
from controller.core.event_log import EventLog
from controller.core.feeds.feeds import Feeds
from controller.core.filling.collisions import Collisions
from controller.core.filling.feedback_loss import FeedbackLossMonitor
from controller.core.filling.filler import Filler
from controller.core.filling.strike import StrikeDetector
from controller.core.filling.sync_interlock import SyncInterlock
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.drives.interface import Feedback, Power
from controller.machine import Machine
from trajectories.fill.cycle import RIM_MARGIN
from trajectories.fill.recipe import Recipe


class Motion:
    def __init__(
        self, machine: Machine, recipe: Recipe, lead: float, log: EventLog, alarms: AlarmManager
    ) -> None:
        self._alarms = alarms
        self._lead = lead
        self.time = 0.0  # when this tick's setpoints take effect
        self.powered = False
        self.axes = axes = Axes(machine, log, alarms)
        self.arm = ArmGroup(machine, axes.joints, alarms)
        self.conveyor = conveyor = Conveyor(machine, axes.belt, lead)
        self.register = register = ProductRegister(machine, recipe, log)
        self.infeed = Infeed(machine, conveyor, register, alarms)
        interlock = SyncInterlock(machine, recipe, axes.joints, conveyor, self.arm.offsets, lead)
        dosing = Dosing(machine, register, log, alarms, lead)
        self.filler = filler = Filler(
            machine, recipe, register, self.infeed, interlock, dosing, alarms, lead
        )
        self.weighing = Weighing(machine, dosing, register)
        self.outfeed = Outfeed(machine, register, log, alarms)
        self.feeds = Feeds(machine, axes.feeds, conveyor, register, alarms)
        detector = StrikeDetector(machine, axes.joints, self.arm, lead)
        self.collisions = collisions = Collisions(detector, self.arm, filler, register, alarms)
        self._feedback_loss = FeedbackLossMonitor(conveyor, filler, self.feeds, collisions, alarms)

    def sense(self, now: float, feedback: Feedback) -> None:
        """Take in this tick's measurements."""
        conveyor, filler = self.conveyor, self.filler
        self.time = now + self._lead
        self.axes.measure(feedback)
        conveyor.sense(now, filler.stroke.following or self.feeds.in_gear)
        self.outfeed.sense(now, feedback, conveyor.position_valid)
        self.infeed.sense(feedback, filler.dosing.batch is not None)
        filler.sense(now, feedback, self.arm.on_stroke)
        self.collisions.sense(self.time)
        self._feedback_loss.judge(now)
        if filler.dosing.valves.meters.leaking:
            self._spoil_under_leaks(filler.dosing.valves.meters.leaking)

    def _spoil_under_leaks(self, nozzles: int) -> None:
        recipe = self.filler.recipe
        first_x = self.arm.measured_tip_x + recipe.half_span
        for nozzle in range(recipe.nozzles):
            if nozzles >> nozzle & 1:
                self.register.spoil_under(first_x - nozzle * recipe.pitch, "leaking nozzle")

    def plan(self) -> None:
        """Compute this tick's setpoints. Each axis checks its own against its limits."""
        time, filler = self.time, self.filler
        belt = self.conveyor.predict(time)
        filler.advance(time, belt, self.conveyor.correction_speed)
        self.feeds.command(time, self.conveyor.for_feeds(belt))
        self.arm.command(time, filler.stroke, self.powered)
        self.collisions.detector.record(time, filler.stroke)
        self.conveyor.command(time)
        if self.outfeed.ejector is not None:
            self.outfeed.ejector.command(belt[0], belt[1])
        if self.powered and not self.conveyor.position_valid:
            self._feedback_loss.note_blind_motion()

    def load_recipe(self, recipe: Recipe) -> None:
        """Call this only at rest."""
        self.arm.leave_stroke()
        self.register.load_recipe(recipe)
        self.infeed.load_recipe()
        self.filler.load_recipe(recipe)
        self.filler.dosing.load_recipe()
        self.weighing.guided.restart()
        self.feeds.load_recipe()

    def power_up(self) -> None:
        """Hold every axis where it is measured to be. Nothing of an earlier path is kept."""
        if not self.powered:
            self.powered = True
            self.hold_measured()
            self.axes.switch(Power.ON)

    def hold_measured(self) -> None:
        self.arm.hold(self.arm.measured_pose)
        self.conveyor.hold()

    def power_down(self) -> None:
        self._drop_path("switched off")
        self.conveyor.hold()
        self.axes.switch(Power.OFF)

    def quick_stop(self, reason: str) -> None:
        """Stop every drive on its own ramp.

        A jammed arm stops short of its path. If the needles are following their bottles, our belt
        is therefore steered to rest where the needles will be, and only then stopped.
        """
        conveyor, interlock = self.conveyor, self.filler.interlock
        steer = self.filler.stroke.following and interlock.feedback_valid and conveyor.axis.enabled
        if steer:
            gap = interlock.gap_after(QUICK_STOP_TIME / 2, conveyor.observer.at(self.time)[0])
            conveyor.stop_within(self.time, gap)
        else:
            conveyor.hold()
        self._drop_path(reason)
        for axis in self.axes.all:
            if not (steer and axis is conveyor.axis):
                axis.quick_stop()

    def _drop_path(self, reason: str) -> None:
        self.powered = False
        self.arm.drop_stroke()
        self.filler.abandon(self.time, reason)

    def wind_down(self, urgent: bool, reason: str) -> None:
        """Shut the valves, lift clear while following the belt, and come to rest."""
        for axis in self.axes.all:
            axis.allow_peak_torque(urgent)
        self.filler.wind_down(self.time, urgent, reason)
        self.brake_free_moves()
        self.run_belt(0.0)

    def brake_free_moves(self) -> None:
        """End the moves that neither the stroke nor the belt will end: jogs and joint moves."""
        self.arm.brake(self.time, JOINT_RAMP_TIME)
        self.feeds.end_jog(self.time)

    def run_belt(self, fraction: float, ramp_time: float = 0.0) -> None:
        full_speed = self.filler.belt_speed
        self.conveyor.run(self.time, fraction * full_speed, full_speed, ramp_time)

    def go_to_start(self) -> bool:
        """Lift out of any bottle, then travel. Call this at every tick until it returns True."""
        arm, filler, recipe = self.arm, self.filler, self.filler.recipe
        parked = self.feeds.park(self.time)
        if filler.stroke.phase or not arm.resting(self.time):
            return False
        if arm.at_start(recipe):
            filler.rest_at_start()
            arm.join_stroke()
            return parked
        if arm.height_above_rim(arm.pose, recipe) >= RIM_MARGIN:
            possible = arm.move_to_start(self.time, recipe)
        else:
            possible = self._lift_out()
        if not possible:
            self._alarms.raise_alarm(Alarm.NoSafePath)
        return False

    def _lift_out(self) -> bool:
        belt = self.conveyor.predict(self.time)
        lift = self.arm.plan_lift(self.filler.recipe)
        if lift is None:
            return False
        self.filler.lift_out(self.time, belt, lift)
        self.arm.join_stroke()
        return True

    @property
    def resting(self) -> bool:
        time = self.time
        return (
            not self.filler.stroke.phase
            and self.arm.resting(time)
            and self.conveyor.resting(time)
            and self.feeds.resting(time)
        )

    @property
    def planned_until(self) -> float:
        """The time at which the arm's joint move and the belt's ramp will both have ended."""
        return max(self.arm.planned_until, self.conveyor.planned_until)

    def restart_peaks(self) -> None:
        self.filler.interlock.restart_peak()
        for axis in self.axes.all:
            axis.restart_peaks()

    def exchange(self, archive: Archive) -> None:
        self.powered = archive.value("powered", self.powered)
        self.axes.exchange(archive.part("axes"))
        self.arm.exchange(archive.part("arm"))
        self.conveyor.exchange(archive.part("conveyor"))
        self.register.exchange(archive.part("register"))
        self.infeed.exchange(archive.part("infeed"))
        self.collisions.exchange(archive.part("collisions"))
        self.filler.exchange(archive.part("filler"))
        self.weighing.exchange(archive.part("weighing"))
        self.outfeed.exchange(archive.part("outfeed"))
        self.feeds.exchange(archive.part("feeds"))
        self._feedback_loss.exchange(archive.part("feedback_loss"))
