"""The speed that the operator has set, and whether the line around the filler lets it run."""

from controller.core.archive import Archive
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm


class Line:
    def __init__(self, alarms: AlarmManager) -> None:
        self._alarms = alarms
        self.speed = 1.0  # as a fraction of the recipe's speed
        self._ramp_time = 0.0  # s for the next change of speed; 0 means the machine's own ramp
        self.starved = False
        self.blocked = False
        self.tray_in_place = False
        self.waiting = False  # True if the machine suspended itself, and will resume by itself.

    def set_speed(self, speed: float, ramp_time: float) -> None:
        self.speed, self._ramp_time = speed, ramp_time

    def take_ramp_time(self) -> float:
        ramp_time, self._ramp_time = self._ramp_time, 0.0
        return ramp_time

    def sense(self, starved: bool, blocked: bool, tray_in_place: bool) -> None:
        self.starved, self.blocked, self.tray_in_place = starved, blocked, tray_in_place

    @property
    def feeding(self) -> bool:
        """True if the machine waits only for bottles, so the belt must run to bring them."""
        return self.waiting and not self.blocked

    def begin_waiting(self) -> None:
        self.waiting = True

    def end_waiting(self) -> None:
        if self.waiting:
            self.waiting = False
            self._alarms.clear_alarm(Alarm.Starved)
            self._alarms.clear_alarm(Alarm.Blocked)

    def show_alarms(self) -> None:
        self._alarms.set_alarm(Alarm.Starved, self.starved)
        self._alarms.set_alarm(Alarm.Blocked, self.blocked)

    def exchange(self, archive: Archive) -> None:
        self.speed = archive.value("speed", self.speed)
        self._ramp_time = archive.value("ramp_time", self._ramp_time)
        self.tray_in_place = archive.value("tray_in_place", self.tray_in_place)
        self.waiting = archive.value("waiting", self.waiting)
