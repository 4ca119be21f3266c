"""The emergency stop, the host, the link and the drives' own states."""

from typing import Final

from controller.core.alarms import Alarm
from controller.core.journal import Journal
from controller.core.supervision import AxisWatch
from controller.drives.interface import DriveState, Feedback, LinkState, Power
from controller.machine import Machine

_ENABLED: Final = DriveState.ENABLED
_FAULT: Final = DriveState.FAULT
_UP: Final = LinkState.UP
_ON: Final = Power.ON


class Health:
    """Names the first cause only: an emergency stop or a stall makes every drive drop out."""

    __slots__ = ("_journal", "_last_tick", "_loop", "_stall", "_stall_ended", "missed_ticks")

    def __init__(self, machine: Machine, journal: Journal) -> None:
        self._loop = machine.loop
        self._journal = journal
        self._last_tick: float | None = None
        self._stall = 0.0
        self._stall_ended = float("-inf")
        self.missed_ticks = 0

    def count_tick(self, now: float, powered: bool) -> None:
        gap = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        if gap < 1.5 * self._loop.period:
            return
        self.missed_ticks += round(gap / self._loop.period) - 1
        if gap > self._loop.watchdog / 2:
            self._stall, self._stall_ended = gap, now
            if gap > self._loop.watchdog and powered:
                self._blame_stall()

    def check(self, now: float, feedback: Feedback, watches: list[AxisWatch]) -> None:
        if feedback.valve_problem:
            self._lose_valves(now, feedback.valve_problem)
        if feedback.link is not _UP:
            self._lose_link(now, feedback, watches)
        elif not feedback.estop_ok:
            self._journal.raise_alarm(Alarm.EmergencyStop)
            for watch in watches:
                watch.quick_stop()
        for watch in watches:
            if watch.state is _ENABLED:
                if not watch.live and watch.setpoint.power == _ON:
                    watch.live = True
            elif (watch.live or watch.state == _FAULT) and not (watch.tripped or watch.only_read):
                if self._after_stall(now):
                    self._blame_stall()
                    watch.quick_stop()
                elif watch.state == _FAULT:
                    code = feedback.axes[watches.index(watch)].error_code
                    watch.trip(Alarm.DriveFault, f"error code 0x{code:04X}")
                else:
                    watch.trip(Alarm.DriveDisabled, f"it reports {watch.state.name}")

    def _lose_link(self, now: float, feedback: Feedback, watches: list[AxisWatch]) -> None:
        if not feedback.valve_problem or feedback.link_problem != feedback.valve_problem:
            self._journal.raise_alarm(Alarm.LinkLost, "", feedback.link_problem)
        for watch in watches:
            silent = now - watch.sampled_at > self._loop.watchdog / 2
            if silent or watch.state == DriveState.OFFLINE:
                watch.quick_stop()
        if feedback.inputs_valid and not feedback.estop_ok:
            self._journal.raise_alarm(Alarm.EmergencyStop)

    def _lose_valves(self, now: float, problem: str) -> None:
        if self._after_stall(now):
            self._blame_stall()
        else:
            self._journal.raise_alarm(Alarm.ValveCommandLost, "", problem)

    def _after_stall(self, now: float) -> bool:
        return now - self._stall_ended < 3 * self._loop.watchdog

    def _blame_stall(self) -> None:
        self._journal.raise_alarm(Alarm.HostStall, "", f"{self._stall * 1e3:.0f} ms")
