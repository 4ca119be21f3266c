"""The load on a motor: its I²t thermal model, and the time that it spends at its torque limit."""

from math import sqrt
from typing import Final

from controller.core.archive import Archive
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.machine import Axis, Loop

# These are thresholds on the thermal load, whose 1 is the motor's continuous rating.
_HOT: Final = 1.0
_OVERHEATED: Final = 1.1
_COOLED: Final = 0.95
SATURATED: Final = 0.95  # of the drive's torque limit
_OVERLOAD_TIME: Final = 0.04  # s


class LoadMonitor:
    def __init__(self, config: Axis, loop: Loop, alarms: AlarmManager) -> None:
        self._name = config.name
        self._alarms = alarms
        self._rated_torque = config.motor.rated_torque
        self._time_constant = config.motor.thermal_time_constant
        self._saturation = SATURATED * config.drive.torque_limit
        self._watchdog = loop.watchdog
        self._heat = 0.0  # (torque / rated)², filtered by the winding's time constant
        self._hot = False  # True from reaching its rating until it has cooled.
        self._unsaturated_at = 0.0
        self.saturated = False
        self.peak_torque = 0.0

    @property
    def thermal_load(self) -> float:
        return sqrt(self._heat)

    def sense(self, sampled_at: float, elapsed: float, torque: float, enabled: bool) -> bool:
        """Return True if the motor has been held at its torque limit for too long."""
        size = abs(torque)
        if size > self.peak_torque:
            self.peak_torque = size
        # In a silence longer than its watchdog time, the drive has switched itself off.
        ratio = size / self._rated_torque if elapsed < self._watchdog else 0.0
        self._heat += (ratio * ratio - self._heat) * (elapsed / (self._time_constant + elapsed))
        if self._heat > _HOT * _HOT or self._hot:
            self._check_heat(enabled)
        self.saturated = size > self._saturation
        if self.saturated and enabled:
            return sampled_at - self._unsaturated_at > _OVERLOAD_TIME
        self._unsaturated_at = sampled_at
        return False

    def _check_heat(self, enabled: bool) -> None:
        load = self.thermal_load
        self._hot = load > _COOLED
        if load > _OVERHEATED:
            # The drive still obeys, so the axis is not stopped: it may lift the needles first.
            if enabled:
                self._alarms.raise_alarm(Alarm.Overheat, self._name, f"{load:.0%} of its rating")
        elif load > _HOT:
            self._alarms.raise_alarm(Alarm.MotorHot, self._name)
        elif not self._hot:
            self._alarms.clear_alarm(Alarm.MotorHot, self._name)

    def reset_fault(self) -> None:
        if self._hot and self._heat > _HOT * _HOT:
            self._alarms.raise_alarm(Alarm.Overheat, self._name)

    def restart_peak(self) -> None:
        self.peak_torque = 0.0

    def exchange(self, archive: Archive) -> None:
        self._heat = archive.value("heat", self._heat)
        self._hot = archive.value("hot", self._hot)
        self._unsaturated_at = archive.value("unsaturated_at", self._unsaturated_at)
