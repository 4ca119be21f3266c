"""The core: (time, feedback, commands) in, (setpoints, events) out. No clock and no I/O."""

from collections.abc import Iterable

from controller.core.commands import obey
from controller.core.journal import Journal
from controller.core.messages import Command, CommandAnswered, Event, Status
from controller.core.motion import Motion
from controller.core.packml import State
from controller.core.sequence import Sequence
from controller.core.status import take_status
from controller.drives.interface import Feedback, Setpoints
from controller.machine import Machine
from trajectories.fill.recipe import Recipe


class Core:
    __slots__ = ("_frames", "_started", "journal", "machine", "motion", "sequence")

    def __init__(self, machine: Machine, recipe: Recipe, lead: float) -> None:
        """`lead` is `Drives.lead`. The recipe must have passed the check."""
        self.machine = machine
        self.journal = Journal()
        self.motion = Motion(machine, recipe, lead, self.journal)
        self.sequence = Sequence(machine, self.motion, self.journal)
        self._started = False
        self._frames = (0, 0, 0)

    @property
    def state(self) -> State:
        return self.sequence.state

    @property
    def phase(self) -> int:
        return self.motion.filler.stroke.phase

    def step(
        self, now: float, feedback: Feedback, commands: Iterable[Command] = ()
    ) -> tuple[Setpoints, list[Event]]:
        """One tick. Both results are reused by the next."""
        journal, motion, sequence = self.journal, self.motion, self.sequence
        journal.now = now
        journal.events.clear()
        motion.setpoints.reset = False
        if not self._started:
            self._started = True
            sequence.enter(State.CLEARING)
        self._frames = (feedback.bad_frames, feedback.lost_frames, feedback.refused_frames)
        sequence.health.count_tick(now, motion.powered)
        motion.sense(now, feedback)
        for command in commands:
            verdict = obey(command, self.machine, sequence, motion)
            journal.events.append(CommandAnswered(now, command, *verdict))
        sequence.advance(feedback)
        motion.command()
        sequence.react()  # a refused setpoint stops the other axes in the same tick
        return motion.setpoints, journal.events

    def status(self) -> Status:
        """A picture for people. It starts the peaks afresh, and is too slow for every tick."""
        return take_status(self.journal, self.sequence, self.motion, *self._frames)
