"""All that moves, and the few things that the state machine may ask of it."""

from controller.core.alarms import Alarm
from controller.core.arm import ArmMotion
from controller.core.blindness import exposed, judge_guess
from controller.core.conveyor import QUICK_STOP_TIME, Conveyor
from controller.core.feeds.feeds import Feeds
from controller.core.filling import Filler
from controller.core.journal import Journal
from controller.core.needles import NeedleWatch
from controller.core.supervision import AxisWatch
from controller.drives.interface import DriveState, Feedback, Power, Setpoints
from controller.machine import BELT, Machine
from trajectories.fill.cycle import RIM_MARGIN
from trajectories.fill.recipe import Recipe

JOINT_RAMP_TIME = 0.2  # s, to start or to end a jog, and to break off a joint move
_ENERGISED = (DriveState.ENABLED, DriveState.STOPPING, DriveState.HOMING)


class Motion:
    __slots__ = (
        "_exposed",
        "_journal",
        "_lead",
        "_pulley_radius",
        "_sensor_lost",
        "arm",
        "conveyor",
        "feeds",
        "filler",
        "powered",
        "setpoints",
        "time",
        "watches",
    )

    def __init__(self, machine: Machine, recipe: Recipe, lead: float, journal: Journal) -> None:
        self._journal = journal
        self._lead = lead
        self.time = 0.0  # when this tick's setpoints take effect
        self.watches = [AxisWatch(axis, machine, journal) for axis in machine.axes]
        self.setpoints = Setpoints([watch.setpoint for watch in self.watches])
        self.arm = ArmMotion(machine, self.watches, journal)
        self.conveyor = Conveyor(machine, self.watches[BELT], lead)
        needles = NeedleWatch(machine, self.watches, journal, lead)
        self.filler = Filler(machine, recipe, needles, journal, lead)
        self.feeds = Feeds(machine, self.watches, self.conveyor, self.filler.tracker, journal)
        self._pulley_radius = machine.belt.pulley_radius
        self._sensor_lost = False  # A neck may have passed the sensor unseen.
        self.powered = False
        self._exposed = False  # to a belt that was lost, since it was last heard

    def sense(self, now: float, feedback: Feedback) -> None:
        self.time = now + self._lead
        for index, watch in enumerate(self.watches):  # a strict zip would cost a microsecond
            watch.measure(feedback.axes[index])
        conveyor, filler = self.conveyor, self.filler
        following, belt = filler.stroke.following, conveyor.observer
        guess = belt.at(now)[0] if self._exposed else 0.0
        conveyor.sense(now, feedback.axes[BELT], following or self.feeds.geared)
        filler.sense_valves(feedback)
        if feedback.sensor_unseen * self._pulley_radius > filler.recipe.neck_outer / 2:
            self._sensor_lost = True
        watched = conveyor.known and not self._sensor_lost
        if watched:
            # An input that has stopped at "cut" would invent one bottle after another.
            beam_cut = feedback.bottle_sensor and feedback.inputs_valid
            filler.tracker.sense(
                belt.travel, belt.speed, feedback.latched, beam_cut, feedback.latch_error
            )
        elif filler.dose.batch is None:
            filler.tracker.forget("bottle sensor lost" if conveyor.known else "belt position lost")
            self._sensor_lost = False
        self.feeds.sense(watched)
        filler.needles.sense(now, filler.recipe, conveyor, filler.stroke.phase, self.arm.on_stroke)
        if self._exposed and conveyor.known:
            self._exposed = False
            judge_guess(abs(belt.travel - guess), conveyor, filler, self._journal)

    def command(self) -> None:
        time, filler = self.time, self.filler
        belt = self.conveyor.predict(time)
        filler.advance(time, belt)
        self.feeds.command(time, belt)
        self.arm.command(time, filler.stroke, self.powered)
        self.conveyor.command(time)
        self.setpoints.valves = filler.dose.valves
        if self.powered and not self.conveyor.known:
            self._exposed = self._exposed or exposed(filler, self.feeds)

    def power_up(self) -> None:
        """Hold every axis where it is measured to be. Nothing of an earlier path is kept."""
        if not self.powered:
            self.powered = True
            self.hold_measured()
            for watch in self.watches:
                watch.switch(Power.ON)

    def hold_measured(self) -> None:
        j1, j2, j3 = self.watches[:BELT]
        self.arm.hold((j1.position, j2.position, j3.position))
        self.conveyor.hold()

    def power_down(self) -> None:
        self._drop_path("switched off")
        self.conveyor.hold()
        for watch in self.watches:
            watch.switch(Power.OFF)

    def halt(self, reason: str) -> None:
        """Stop every drive. A jammed arm stops short, so our belt stops where the needles will."""
        conveyor, needles = self.conveyor, self.filler.needles
        chase = self.filler.stroke.following and needles.heard and conveyor.watch.live
        if chase:
            gap = needles.gap_after(QUICK_STOP_TIME / 2, conveyor.observer.at(self.time)[0])
            conveyor.halt_within(self.time, gap)
        else:
            conveyor.hold()
        self._drop_path(reason)
        for watch in self.watches:
            if not (chase and watch is conveyor.watch):
                watch.quick_stop()

    def _drop_path(self, reason: str) -> None:
        filler = self.filler
        self.powered = self.arm.on_stroke = filler.may_dive = False
        filler.dose.end(self.time, reason)
        filler.stroke.rest(filler.recipe.start_x, filler.recipe.start_y)
        self.setpoints.valves = 0

    def wind_down(self, urgent: bool, reason: str) -> None:
        """Shut the valves, lift clear while following, and come to rest."""
        for watch in self.watches:
            watch.hurried = urgent
        self.filler.wind_down(self.time, urgent, reason)
        self.setpoints.valves = 0  # an alarm may come after this tick's were set
        self.brake_free_moves()
        self.run_belt(0.0)

    def brake_free_moves(self) -> None:
        """Those that neither the stroke nor the belt will end: jogs, and the arm's joint moves."""
        self.arm.brake(self.time, JOINT_RAMP_TIME)
        self.feeds.end_jog(self.time)

    def run_belt(self, fraction: float, ramp_time: float = 0.0) -> None:
        full_speed = self.filler.recipe.belt_speed
        self.conveyor.run(self.time, fraction * full_speed, full_speed, ramp_time)

    def go_to_start(self) -> bool:
        """Call at every tick until it returns True: lift out of any bottle, then travel."""
        arm, stroke, recipe = self.arm, self.filler.stroke, self.filler.recipe
        parked = self.feeds.park(self.time)
        if stroke.phase or not arm.resting(self.time):
            return False
        if arm.at_start(recipe):
            stroke.rest(recipe.start_x, recipe.start_y)
            arm.on_stroke = True
            return parked
        if arm.height_above_rim(arm.pose, recipe) < RIM_MARGIN:
            possible = arm.lift_out(self.time, stroke, self.conveyor.predict(self.time))
            if possible and self.filler.needles.anchor is None:
                self.filler.needles.aim(stroke.anchor, recipe.radial_clearance)
        else:
            possible = arm.move_to_start(self.time, recipe)
        if not possible:
            self._journal.raise_alarm(Alarm.NoSafePath)
        return False

    @property
    def enabled(self) -> bool:
        return all(watch.live or watch.only_read for watch in self.watches)

    @property
    def arm_obeys(self) -> bool:
        return all(watch.live for watch in self.watches[:BELT])

    @property
    def resting(self) -> bool:
        time = self.time
        return (
            not self.filler.stroke.phase and self.arm.resting(time) and self.conveyor.resting(time)
        ) and self.feeds.resting(time)

    @property
    def energised(self) -> bool:
        return any(watch.state in _ENERGISED and not watch.only_read for watch in self.watches)
