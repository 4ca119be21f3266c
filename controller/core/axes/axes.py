"""All the axes of the machine, by their role."""

from typing import Final

from controller.core.archive import Archive
from controller.core.axes.axis import ServoAxis
from controller.core.event_log import EventLog
from controller.core.state.alarm_manager import AlarmManager
from controller.drives.interface import DriveState, Feedback, Power
from controller.machine import BELT, FIRST_FEED, Machine

_ENERGISED: Final = (DriveState.ENABLED, DriveState.STOPPING, DriveState.HOMING)
_NOT_READY: Final = (DriveState.OFFLINE, DriveState.FAULT)

Joints = tuple[ServoAxis, ServoAxis, ServoAxis]


class Axes:
    """This is the only place in the core that knows the order of `Machine.axes`."""

    def __init__(self, machine: Machine, log: EventLog, alarms: AlarmManager) -> None:
        self.all = [
            ServoAxis(config, machine, log, alarms, index == BELT and not machine.belt.driven)
            for index, config in enumerate(machine.axes)
        ]
        self.joints: Joints = (self.all[0], self.all[1], self.all[2])
        self.belt = self.all[BELT]
        self.feeds = self.all[FIRST_FEED:]
        self.driven = [axis for axis in self.all if not axis.is_encoder]

    def named(self, name: str) -> ServoAxis:
        return next(axis for axis in self.all if axis.name == name)

    def measure(self, feedback: Feedback) -> None:
        samples = feedback.axes
        for index, axis in enumerate(self.all):
            axis.measure(samples[index])

    def switch(self, power: Power) -> None:
        for axis in self.driven:
            axis.switch(power)

    @property
    def ready(self) -> bool:
        """True if every drive of ours is set up and reports no fault."""
        return not any(axis.drive_state in _NOT_READY for axis in self.driven)

    @property
    def enabled(self) -> bool:
        return all(axis.enabled for axis in self.driven)

    @property
    def energised(self) -> bool:
        """True if any drive of ours reports that it gives torque."""
        return any(axis.drive_state in _ENERGISED for axis in self.driven)

    def exchange(self, archive: Archive) -> None:
        for axis in self.all:
            axis.exchange(archive.part(axis.name))
