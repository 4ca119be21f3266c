"""The core: (time, feedback, commands) in, (setpoints, events) out. No clock and no I/O."""

from collections.abc import Sequence
from typing import Any

from controller.core.archive import Archive
from controller.core.event_log import EventLog
from controller.core.messages import Command, CommandAnswered, Event, RetainedChanged, Status
from controller.core.motion import Motion
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.commands import obey
from controller.core.state.modes.excitation import Excitation
from controller.core.state.packml import State
from controller.core.state.retention import collect
from controller.core.state.state_machine import StateMachine
from controller.core.status import take_status
from controller.drives.interface import Feedback, Setpoints
from controller.machine import Machine
from trajectories.fill.recipe import Recipe


class Core:
    def __init__(self, machine: Machine, recipe: Recipe, lead: float) -> None:
        """`lead` is `Drives.lead`. The recipe must have passed the check."""
        self.machine = machine
        self.log = EventLog()
        self.alarms = AlarmManager(self.log)
        self.motion = Motion(machine, recipe, lead, self.log, self.alarms)
        self.states = StateMachine(machine, self.motion, self.log, self.alarms)
        self.setpoints = Setpoints([axis.setpoint for axis in self.motion.axes.all])

    def step(
        self, now: float, feedback: Feedback, commands: Sequence[Command] = ()
    ) -> tuple[Setpoints, list[Event]]:
        """Run one tick. The next tick reuses both results."""
        log, motion, states = self.log, self.motion, self.states
        log.begin_tick(now)
        states.begin_tick(feedback)
        motion.sense(now, feedback)
        states.supervise(feedback)  # Faults come first, so that no command can erase one.
        for command in commands:
            answer, reason = obey(command, self.machine, states, motion)
            log.add(CommandAnswered(now, command, answer, reason))
        states.sequence(feedback)
        motion.plan()
        states.react()  # A setpoint that broke a limit stops the other axes in the same tick.
        if now >= log.retain_by:
            log.add(RetainedChanged(now, collect(states, motion)))
            log.note_retained()
        ejector = motion.outfeed.ejector
        valves = motion.filler.dosing.valves
        self.setpoints.valves, self.setpoints.shut_now = valves.open, valves.shuts_now
        self.setpoints.ejector_pass = ejector is not None and ejector.passes
        self.setpoints.reset = states.resets_drives
        return self.setpoints, log.events

    @property
    def state(self) -> State:
        return self.states.state

    @property
    def phase(self) -> int:
        return int(self.motion.filler.stroke.phase)

    @property
    def recipe(self) -> Recipe:
        return self.motion.filler.recipe

    @property
    def needle_error(self) -> float:
        return self.motion.filler.interlock.error

    @property
    def excitation(self) -> Excitation:
        return self.states.manual.excitation

    def status(self) -> Status:
        """Return a picture for people. This is too slow to call at every tick."""
        return take_status(self.log.now, self.alarms, self.states, self.motion)

    def restart_peaks(self) -> None:
        """Begin a new interval for the status's peaks. Only whoever publishes it calls this."""
        self.motion.restart_peaks()

    def save_state(self) -> dict[str, Any]:
        """Return all that a new core needs, besides the machine and the recipe, to go on."""
        table: dict[str, Any] = {}
        self._exchange(Archive(table, loading=False))
        return table

    def load_state(self, table: dict[str, Any]) -> None:
        """Take up a saved state. Call this on a new core with the recipe that was in use."""
        self._exchange(Archive(table, loading=True))

    def _exchange(self, archive: Archive) -> None:
        self.log.exchange(archive.part("log"))
        self.alarms.exchange(archive.part("alarms"))
        self.states.exchange(archive.part("states"))
        self.motion.exchange(archive.part("motion"))
