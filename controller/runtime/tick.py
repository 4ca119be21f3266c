"""Read, step, write: the one tick that the live loop and the bench share."""

from collections.abc import Sequence

from controller.core.messages import Command, Event
from controller.core.step import Core
from controller.drives.interface import AxisFeedback, Drives, Feedback
from controller.machine import Machine
from controller.runtime.recorder import Recorder
from trajectories.fill.recipe import Recipe


class Tick:
    def __init__(self, machine: Machine, recipe: Recipe, drives: Drives) -> None:
        self.drives = drives
        self.core = Core(machine, recipe, drives.lead)
        self.feedback = Feedback([AxisFeedback() for _ in machine.axes])
        self.recorder: Recorder | None = None

    def run(self, now: float, commands: Sequence[Command] = ()) -> list[Event]:
        """Returns this tick's events, in a list that the next tick reuses."""
        self.drives.read(now, self.feedback)
        try:
            setpoints, events = self.core.step(now, self.feedback, commands)
            self.drives.write(now, setpoints)
        finally:  # a tick that raises is the one most worth replaying
            if self.recorder:
                self.recorder.record(now, self.feedback, commands, self.core.setpoints)
        return events
