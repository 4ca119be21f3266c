"""The limits that each setpoint must keep before it may be sent."""

from math import degrees, tau
from typing import Final

from controller.core.archive import Archive
from controller.core.axes.following_error import FollowingErrorMonitor
from controller.core.event_log import EventLog
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.machine import Axis, Machine

# After a shorter gap between setpoints than this, in s, the servo can pull the axis back.
_LONG_GAP: Final = 0.04
_WARNING_TIME: Final = 10.0  # s that the warning stays after its cause has gone

Breach = tuple[Alarm, str]  # the alarm, and its detail


class SetpointLimits:
    """Each comparison is written so that NaN fails it."""

    def __init__(
        self,
        config: Axis,
        machine: Machine,
        following: FollowingErrorMonitor,
        log: EventLog,
        alarms: AlarmManager,
    ) -> None:
        self._name = config.name
        self._following = following
        self._log = log
        self._alarms = alarms
        self._max_speed = config.motor.max_speed
        self._largest_step = config.following_error
        self._torque_limit = self._planned_torque = config.drive.torque_limit
        if machine.torque_rule == "peak":
            self._planned_torque = min(config.motor.rated_torque, self._torque_limit)
        self._peak_torque_allowed = False
        self._warned_at: float | None = None

    def allow_peak_torque(self, allowed: bool) -> None:
        self._peak_torque_allowed = allowed

    def check(
        self, time: float, position: float, velocity: float, torque: float, enabled: bool
    ) -> Breach | None:
        size = abs(torque)
        if not size <= self._torque_limit:
            return Alarm.TorqueLimit, f"{size:.3g} N·m"
        if size > self._planned_torque and not self._peak_torque_allowed:
            self._warned_at = time
            self._alarms.raise_alarm(Alarm.AboveRated, self._name)
        elif self._warned_at is not None and time - self._warned_at > _WARNING_TIME:
            self._warned_at = None
            self._alarms.clear_alarm(Alarm.AboveRated, self._name)
        if not abs(velocity) <= self._max_speed:
            return Alarm.SpeedLimit, f"{abs(velocity) * 60 / tau:.0f} rpm"
        if not enabled:
            return None
        last_time, last_position, last_velocity, _ = self._following.last_sent
        step, gap = position - last_position, time - last_time
        if not abs(step) <= self._max_speed * gap + self._largest_step:
            return Alarm.SpeedLimit, f"a step of {degrees(abs(step)):.1f}°"
        # During a stall that outlasts the transport's buffer, the drive runs straight on. If the
        # path has bent away meanwhile, this setpoint would jolt the axis.
        stalled = gap > _LONG_GAP and gap > time - self._log.now
        if stalled and abs(step - last_velocity * gap) > self._following.allowance(velocity):
            return Alarm.HostStall, f"{gap * 1e3:.0f} ms"
        return None

    def exchange(self, archive: Archive) -> None:
        self._peak_torque_allowed = archive.value("peak_torque_allowed", self._peak_torque_allowed)
        self._warned_at = archive.value("warned_at", self._warned_at)
