"""What the machine does in each PackML state."""

from collections.abc import Callable

from controller.core.alarms import Alarm, Reaction
from controller.core.health import Health
from controller.core.journal import Journal
from controller.core.manual import Manual
from controller.core.messages import Mode, StateChanged
from controller.core.motion import Motion
from controller.core.packml import CLEARED, RUNNING, WHEN_DONE, State
from controller.drives.interface import DriveState, Feedback, LinkState
from controller.machine import Machine

CONNECT_TIMEOUT = 10.0  # s
ENABLE_TIMEOUT = 3.0  # s
_FAULT_RESET_TIME = 0.5  # s that drives get to obey a reset, after the link is up
_SWITCH_OFF_TIMEOUT = 2.0  # s; a drive that we cannot hear never confirms
_SETTLING_TIME = 0.05  # s at rest: a drive that still creeps would fight its closing brake
# Looking a member up on its enum is slow, and these are needed at every tick.
_CLEARING, _MANUAL, _PRODUCTION, _STOP = State.CLEARING, Mode.MANUAL, Mode.PRODUCTION, Reaction.STOP
_NOT_READY = (DriveState.OFFLINE, DriveState.FAULT)


class Sequence:
    __slots__ = (
        "_journal",
        "_link_up_at",
        "_motion",
        "_since",
        "_suspended_itself",
        "blocked",
        "health",
        "manual",
        "mode",
        "ramp_time",
        "speed",
        "starved",
        "state",
    )

    def __init__(self, machine: Machine, motion: Motion, journal: Journal) -> None:
        self._motion = motion
        self._journal = journal
        self.health = Health(machine, journal)
        self.manual = Manual(machine, motion, journal)
        self.state = State.CLEARING
        self.mode = _PRODUCTION
        self.speed = 1.0  # fraction of the recipe's
        self.ramp_time = 0.0  # for the next change of speed; 0: the machine's own
        self.starved = self.blocked = self._suspended_itself = False
        self._since = 0.0  # when the present step of the state began
        self._link_up_at = 0.0

    def announce(self) -> None:
        self._journal.events.append(StateChanged(self._journal.now, self.state.value, self.mode))

    def enter(self, state: State) -> None:
        motion = self._motion
        self.state, self._since = state, self._journal.now
        self.announce()
        motion.filler.may_dive = False
        motion.filler.dry = self.mode is Mode.MAINTENANCE
        if self._suspended_itself and state is not State.SUSPENDED:
            self._suspended_itself = False
            self._journal.clear_alarm(Alarm.Starved)
            self._journal.clear_alarm(Alarm.Blocked)
        if state is State.CLEARING:
            self._journal.clear_all()
            motion.setpoints.reset = True
            for watch in motion.watches:
                watch.forgive()
        elif state is State.RESETTING:
            self._journal.clear_all()
        elif state is State.STARTING:
            self._journal.clear_alarm(Alarm.NeedleCollision)
            self._journal.clear_alarm(Alarm.CollisionPossible)
        elif state in (State.STOPPING, State.ABORTING):
            self.manual.cancel()
            urgent = state is State.ABORTING
            motion.wind_down(urgent, "aborted" if urgent else "stopped")
        elif state in (State.HOLDING, State.SUSPENDING, State.COMPLETING):
            self.manual.cancel()
            motion.brake_free_moves()

    def advance(self, feedback: Feedback) -> None:
        if self.state is not _CLEARING:
            self.health.check(self._journal.now, feedback, self._motion.watches)
        self.react()
        self.blocked = feedback.blocked
        self.starved = self._motion.filler.starved(self._motion.conveyor.observer.travel)
        feeding = self._suspended_itself and not self.blocked
        self._motion.feeds.follow_state(self.state, self.mode is _MANUAL, feeding)
        work = _WORK.get(self.state)
        if work is not None and work(self, feedback):
            self.enter(WHEN_DONE[self.state])

    def react(self) -> None:
        """Act on the alarms raised since the last call."""
        demand, motion = self._journal.demand, self._motion
        if demand < _STOP:
            return
        self._journal.demand = Reaction.WARN
        if demand is _STOP:
            if self.state in RUNNING:
                self.enter(State.STOPPING)
            return
        if motion.powered and (demand is Reaction.HALT or not motion.arm_obeys):
            motion.halt("aborted")
            self._since = self._journal.now
        if self.state in CLEARED:
            self.enter(State.ABORTING)

    @property
    def _elapsed(self) -> float:
        return self._journal.now - self._since

    def _clear(self, feedback: Feedback) -> bool:
        if self._motion.setpoints.reset:
            return False  # this feedback is from before the reset
        if feedback.link is LinkState.CONNECTING and self._elapsed < CONNECT_TIMEOUT:
            self._link_up_at = self._journal.now
            return False
        ready = feedback.link is LinkState.UP and feedback.estop_ok
        ready &= not any(
            watch.state in _NOT_READY and not watch.only_read for watch in self._motion.watches
        )
        waited = self._journal.now - max(self._since, self._link_up_at)
        if not ready and (feedback.link is not LinkState.UP or waited > _FAULT_RESET_TIME):
            self.health.check(self._journal.now, feedback, self._motion.watches)
        return ready

    def _reset(self, feedback: Feedback) -> bool:
        motion = self._motion
        if self.mode is not _MANUAL and not self._homed(feedback):
            return False
        motion.power_up()
        if motion.enabled:
            return self.mode is _MANUAL or motion.go_to_start()
        if self._elapsed > ENABLE_TIMEOUT:
            for watch in motion.watches:
                if not (watch.live or watch.only_read):
                    watch.trip(Alarm.DriveDisabled, "it did not switch on")
        return False

    def _homed(self, feedback: Feedback) -> bool:
        unhomed = [
            watch.axis.name
            for watch, sample in zip(self._motion.watches, feedback.axes, strict=True)
            if watch.axis.drive.homing_method is not None and not (sample.homed or watch.only_read)
        ]
        for name in unhomed:
            self._journal.raise_alarm(Alarm.NotHomed, name)
        return not unhomed

    def _idle(self, feedback: Feedback) -> bool:
        if self.mode is _MANUAL:
            self.manual.advance(feedback)
        return False

    def _start(self, feedback: Feedback) -> bool:
        """The arm may be away from the start: a recipe can change in Idle, and Hold can come."""
        motion = self._motion
        if self.mode is _MANUAL:
            return True
        if not (motion.filler.may_dive or self._ready_to_dive(feedback)):
            return False
        self._run_belt()
        return motion.conveyor.steady(motion.time)

    def _ready_to_dive(self, feedback: Feedback) -> bool:
        motion = self._motion
        motion.filler.may_dive = self._homed(feedback) and motion.go_to_start()
        return motion.filler.may_dive

    def _run_belt(self) -> None:
        full = self.blocked and self.mode is _PRODUCTION
        self._motion.run_belt(0.0 if full else self.speed, self.ramp_time)
        self.ramp_time = 0.0

    def _execute(self, feedback: Feedback) -> bool:
        if self.mode is _MANUAL:
            self.manual.advance(feedback)
            return False
        self._motion.filler.may_dive = True
        self._run_belt()
        if self.mode is _PRODUCTION and (self.blocked or self.starved):
            self.enter(State.SUSPENDING)
            self._suspended_itself = True
            self._show_line_alarms()
        return False

    def _pause(self, _: Feedback) -> bool:
        """Finish the cycle on a belt that slows to rest."""
        motion = self._motion
        feeding = self._suspended_itself and not self.blocked  # starved: bottles must still come
        motion.run_belt(self.speed if feeding else 0.0)
        # A batch that our own belt carries over the trigger as it slows would leave empty. On a
        # belt that runs on, one dive would follow another, and this state would never end.
        motion.filler.may_dive = (
            self.mode is not _MANUAL
            and not feeding
            and motion.arm.on_stroke
            and motion.filler.stroke.returns
            and not motion.conveyor.resting(motion.time)
        )
        return motion.resting or (feeding and not motion.filler.stroke.phase)

    def _suspended(self, _: Feedback) -> bool:
        if self._suspended_itself:
            self._show_line_alarms()
            self._motion.run_belt(0.0 if self.blocked else self.speed)
            if not (self.blocked or self.starved):
                self.enter(State.UNSUSPENDING)
        return False

    def _show_line_alarms(self) -> None:
        self._journal.set_alarm(Alarm.Starved, self.starved)
        self._journal.set_alarm(Alarm.Blocked, self.blocked)

    def _switch_off(self, _: Feedback) -> bool:
        motion = self._motion
        if motion.powered:
            if not motion.resting:
                self._since = self._journal.now
            if self._elapsed < _SETTLING_TIME:
                return False
            motion.power_down()
            self._since = self._journal.now
        if motion.energised and self._elapsed < _SWITCH_OFF_TIMEOUT:
            return False
        motion.power_down()
        return True


# The work of a state, at every tick. It returns True when an acting state is done.
_WORK: dict[State, Callable[[Sequence, Feedback], bool]] = {
    State.CLEARING: Sequence._clear,
    State.RESETTING: Sequence._reset,
    State.IDLE: Sequence._idle,
    State.STARTING: Sequence._start,
    State.UNHOLDING: Sequence._start,
    State.UNSUSPENDING: Sequence._start,
    State.EXECUTE: Sequence._execute,
    State.HOLDING: Sequence._pause,
    State.SUSPENDING: Sequence._pause,
    State.COMPLETING: Sequence._pause,
    State.SUSPENDED: Sequence._suspended,
    State.STOPPING: Sequence._switch_off,
    State.ABORTING: Sequence._switch_off,
}
