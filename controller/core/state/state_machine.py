"""The PackML state machine. What differs between the modes is in `modes`."""

from collections.abc import Callable
from typing import Final

from controller.core.archive import Archive
from controller.core.event_log import EventLog
from controller.core.messages import Mode, StateChanged
from controller.core.motion import Motion
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm, Reaction
from controller.core.state.health import Health
from controller.core.state.line import Line
from controller.core.state.modes.base import OperatingMode
from controller.core.state.modes.cycling import Maintenance, Production
from controller.core.state.modes.flushing import Clean, Prime
from controller.core.state.modes.manual import Manual
from controller.core.state.packml import CLEARED, PAUSING, RUNNING, WHEN_DONE, State
from controller.drives.interface import Feedback, LinkState
from controller.machine import Machine

CONNECT_TIMEOUT: Final = 10.0  # s
ENABLE_TIMEOUT: Final = 3.0  # s
_FAULT_RESET_TIME: Final = 0.5  # s that the drives get to obey a reset, after the link is up
_SWITCH_OFF_TIMEOUT: Final = 2.0  # s; a drive that is cut off never confirms that it is off
# Seconds at rest before switching off. A drive that still creeps would fight its closing brake.
_SETTLING_TIME: Final = 0.05
# Seconds that any acting state may take, beyond two cycles and the end of its planned moves.
ACTING_TIMEOUT: Final = 15.0
_CONFIRMATION_TIME: Final = 0.1  # s after a Reset in which a monitor can confirm its alarm
_CLEARING: Final = State.CLEARING
_RESETTING: Final = State.RESETTING


class StateMachine:
    def __init__(
        self, machine: Machine, motion: Motion, log: EventLog, alarms: AlarmManager
    ) -> None:
        self._motion = motion
        self._log = log
        self._alarms = alarms
        self.health = Health(machine, motion.axes, alarms)
        self.line = line = Line(alarms)
        self.manual = Manual(machine, motion, line, alarms)
        self._prime = Prime(machine, motion, line, log, alarms)
        self.clean = Clean(machine, motion, line, log, alarms)
        production = Production(motion, line, alarms, self.clean)
        modes = [
            production,
            Maintenance(motion, line, alarms),
            self.manual,
            self._prime,
            self.clean,
        ]
        self._modes = {mode.number: mode for mode in modes}
        self.mode: OperatingMode = self._modes[Mode.PRODUCTION]
        self.state = State.CLEARING
        self.resets_drives = False  # True for the one tick in which Clearing begins.
        self._started = False
        self._entered_at = 0.0
        self._step_began = 0.0  # when the present step of the state began
        self._link_up_at = 0.0

    def begin_tick(self, feedback: Feedback) -> None:
        self.resets_drives = False
        if not self._started:
            self._started = True
            self.enter(State.CLEARING)
        self.health.count_tick(self._log.now, feedback, self._motion.powered)

    def supervise(self, feedback: Feedback) -> None:
        """Look for faults outside the axes' own monitors, and react to every new alarm."""
        if self.state is not _CLEARING:
            self.health.check(self._log.now, feedback)
        self._ask_for_removal()
        self.react()

    def _ask_for_removal(self) -> None:
        """The stop that this may cause must not spoil a dose, nor keep the needles from lifting."""
        if self.state is not _RESETTING and self._motion.filler.dosing.batch is None:
            self._motion.outfeed.ask_for_removal()

    def sequence(self, feedback: Feedback) -> None:
        """Do the work of the present state, and leave an acting state when its work is done."""
        motion, line = self._motion, self.line
        line.sense(motion.infeed.starved, feedback.blocked, feedback.tray_in_place)
        motion.feeds.follow_state(self.state, self.mode.cycles, line.feeding)
        work = _WORK.get(self.state)
        if work is not None and work(self, feedback):
            self.enter(WHEN_DONE[self.state])
        elif self.state in WHEN_DONE:
            self._check_timeout()
        self.react()

    def _check_timeout(self) -> None:
        """A slow move or a long ramp has a known end, so the time counts from that end."""
        waited = self._log.now - max(self._entered_at, self._motion.planned_until)
        if waited > ACTING_TIMEOUT + 2 * self._motion.filler.recipe.cycle_time:
            self._alarms.raise_alarm(Alarm.StateTimeout, "", f"in {self.state}")

    def react(self) -> None:
        """Carry out the strongest reaction of the alarms that were raised since the last call."""
        reaction = self._alarms.take_pending_reaction()
        if reaction is not None and reaction is not Reaction.WARN:
            _REACTIONS[reaction](self)

    def _react_by_suspending(self) -> None:
        if self.state is State.EXECUTE:
            self.enter(State.SUSPENDING)
            self.line.begin_waiting()

    def _react_by_stopping(self) -> None:
        if self.state in RUNNING:
            self.enter(State.STOPPING)

    def _react_by_aborting(self) -> None:
        """An arm that no longer obeys cannot lift the needles, so everything stops at once."""
        if not self._motion.arm.obeys:
            self._react_by_quick_stop()
        elif self.state in CLEARED:
            self.enter(State.ABORTING)

    def _react_by_quick_stop(self) -> None:
        if self._motion.powered:
            self._motion.quick_stop("aborted")
            self._step_began = self._log.now
        if self.state in CLEARED:
            self.enter(State.ABORTING)

    def select_mode(self, number: Mode) -> None:
        """Call this only at rest."""
        self.mode.cancel()
        self._motion.weighing.guided.restart()
        self.mode = self._modes[number]
        self._announce()

    def enter(self, state: State) -> None:
        motion, alarms = self._motion, self._alarms
        if self.state is State.CLEARING and state is State.ABORTING:
            self.health.keep_unresolved_alarms()
        alarms.clear_acknowledged()
        self.state = state
        self._entered_at = self._step_began = self._log.now
        self._announce()
        motion.filler.forbid_dives()
        if state is not State.SUSPENDED:
            self.line.end_waiting()
        if state is State.CLEARING:
            alarms.acknowledge(inspected=False)
            self.resets_drives = True
            for axis in motion.axes.all:
                axis.reset_fault()
        elif state is State.RESETTING:
            alarms.acknowledge(inspected=True)
            motion.outfeed.acknowledge()
            motion.infeed.retry_sensors()
        elif state is State.STARTING:
            # A collision that lasted into the Reset has stayed on show until now.
            alarms.clear_inspected()
        elif state is State.STOPPING or state is State.ABORTING:
            self.mode.cancel()
            self.mode.abandon()
            urgent = state is State.ABORTING
            motion.wind_down(urgent, "aborted" if urgent else "stopped")
        elif state in PAUSING:
            self.mode.cancel()
            motion.brake_free_moves()
        elif state is State.COMPLETE:
            self.mode.abandon()
            if not motion.register.lots.remaining:
                motion.register.lots.end()

    def _announce(self) -> None:
        self._log.add(StateChanged(self._log.now, self.state.value, self.mode.number))

    @property
    def _step_time(self) -> float:
        return self._log.now - self._step_began

    def _clear(self, feedback: Feedback) -> bool:
        """Wait for the link and the drives. Only if they stay unready is the cause reported."""
        now = self._log.now
        if self.resets_drives:
            return False  # This feedback is from before the reset.
        if feedback.link is LinkState.CONNECTING and self._step_time < CONNECT_TIMEOUT:
            self._link_up_at = now
            return False
        link_up = feedback.link is LinkState.UP
        if link_up and feedback.estop_ok and self._motion.axes.ready:
            return True
        if not link_up or now - max(self._step_began, self._link_up_at) > _FAULT_RESET_TIME:
            self.health.check(now, feedback)
        return False

    def _reset(self, feedback: Feedback) -> bool:
        motion = self._motion
        if self._step_time > _CONFIRMATION_TIME:
            self._alarms.clear_acknowledged(inspected=False)
        if not self.mode.may_power_up():
            return False
        motion.power_up()
        if motion.axes.enabled:
            return self.mode.reset()
        if self._step_time > ENABLE_TIMEOUT:
            for axis in motion.axes.driven:
                if not axis.enabled:
                    axis.trip(Alarm.DriveDisabled, "it did not switch on")
        return False

    def _idle(self, feedback: Feedback) -> bool:
        self.mode.idle()
        return False

    def _start(self, feedback: Feedback) -> bool:
        return self.mode.start()

    def _execute(self, feedback: Feedback) -> bool:
        wanted = self.mode.execute()
        if wanted is not None:
            self.enter(wanted)
        return False

    def _pause(self, feedback: Feedback) -> bool:
        return self.mode.pause()

    def _suspended(self, feedback: Feedback) -> bool:
        line = self.line
        if line.waiting:
            line.show_alarms()
            self._motion.run_belt(0.0 if line.blocked else line.speed)
            if not self._alarms.any_active(Reaction.SUSPEND):
                self.enter(State.UNSUSPENDING)
        return False

    def _switch_off(self, feedback: Feedback) -> bool:
        """Wait for rest, switch the drives off, and wait until they confirm it."""
        motion = self._motion
        if motion.powered:
            if not motion.resting:
                self._step_began = self._log.now
            if self._step_time < _SETTLING_TIME:
                return False
            motion.power_down()
            self._step_began = self._log.now
        if motion.axes.energised and self._step_time < _SWITCH_OFF_TIMEOUT:
            return False
        motion.power_down()
        return True

    def exchange(self, archive: Archive) -> None:
        self.state = archive.choice("state", self.state)
        self.mode = self._modes[archive.choice("mode", self.mode.number)]
        self._started = archive.value("started", self._started)
        self._step_began = archive.value("step_began", self._step_began)
        self._entered_at = archive.value("entered_at", self._step_began)
        self._link_up_at = archive.value("link_up_at", self._link_up_at)
        self.health.exchange(archive.part("health"))
        self.line.exchange(archive.part("line"))
        self.manual.exchange(archive.part("manual"))
        self._prime.exchange(archive.part("prime"))
        self.clean.exchange(archive.part("clean"))


_REACTIONS: Final[dict[Reaction, Callable[[StateMachine], None]]] = {
    Reaction.SUSPEND: StateMachine._react_by_suspending,
    Reaction.STOP: StateMachine._react_by_stopping,
    Reaction.ABORT: StateMachine._react_by_aborting,
    Reaction.QUICK_STOP: StateMachine._react_by_quick_stop,
}

# The work of each state, done at every tick. It returns True when an acting state is finished.
_WORK: Final[dict[State, Callable[[StateMachine, Feedback], bool]]] = {
    State.CLEARING: StateMachine._clear,
    State.RESETTING: StateMachine._reset,
    State.IDLE: StateMachine._idle,
    State.STARTING: StateMachine._start,
    State.UNHOLDING: StateMachine._start,
    State.UNSUSPENDING: StateMachine._start,
    State.EXECUTE: StateMachine._execute,
    State.HOLDING: StateMachine._pause,
    State.SUSPENDING: StateMachine._pause,
    State.COMPLETING: StateMachine._pause,
    State.SUSPENDED: StateMachine._suspended,
    State.STOPPING: StateMachine._switch_off,
    State.ABORTING: StateMachine._switch_off,
}
