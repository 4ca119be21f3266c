"""Homing of the axes that have incremental encoders, one after the other."""

from typing import Final

from controller.core.archive import Archive
from controller.core.motion import Motion
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.drives.interface import DriveState, Power

_TIMEOUT: Final = 120.0  # s for one axis
# A drive may still show "homed" from an earlier run. If we never see it homing, we believe that
# flag only after this time, in s.
_STALE_FLAG_TIME: Final = 0.3


class Homing:
    def __init__(self, motion: Motion, alarms: AlarmManager) -> None:
        self._motion = motion
        self._alarms = alarms
        self._queue: tuple[str, ...] = ()  # the axes still to do; the first is homing now
        self._began = 0.0
        self._seen_homing = False

    @property
    def running(self) -> bool:
        return bool(self._queue)

    def begin(self) -> None:
        self._go_on(tuple(axis.name for axis in self._motion.axes.driven if axis.needs_homing))

    def cancel(self) -> None:
        if self._queue:
            self._motion.axes.named(self._queue[0]).switch(Power.QUICK_STOP)
            self._queue = ()

    def advance(self) -> None:
        motion = self._motion
        axis, elapsed = motion.axes.named(self._queue[0]), motion.time - self._began
        if elapsed > _TIMEOUT:
            self._alarms.raise_alarm(Alarm.NotHomed, axis.name, "its homing did not end")
        elif axis.setpoint.power is Power.ON:
            if axis.enabled:  # A jog before this would begin with a jump.
                self._go_on(self._queue[1:])
        elif axis.drive_state is DriveState.HOMING and not axis.homed:
            self._seen_homing = True
        elif axis.homed and (self._seen_homing or elapsed > _STALE_FLAG_TIME):
            motion.hold_measured()
            axis.switch(Power.ON)

    def _go_on(self, queue: tuple[str, ...]) -> None:
        self._queue = queue
        if queue:
            self._motion.axes.named(queue[0]).switch(Power.HOME)
            self._began, self._seen_homing = self._motion.time, False

    def exchange(self, archive: Archive) -> None:
        self._queue = archive.value("queue", self._queue)
        self._began = archive.value("began", self._began)
        self._seen_homing = archive.value("seen_homing", self._seen_homing)
