"""The alarms that are active, and the reaction that they are waiting for."""

from controller.core.archive import Archive
from controller.core.event_log import EventLog
from controller.core.messages import AlarmCleared, AlarmRaised
from controller.core.state.alarms import Alarm, Reaction


class AlarmManager:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self.active: dict[tuple[str, str], AlarmRaised] = {}  # by name and axis, oldest first
        # The strongest reaction that the state machine has not taken yet.
        self._pending: Reaction | None = None

    def raise_alarm(self, alarm: Alarm, axis: str = "", detail: str = "") -> None:
        """An active alarm makes no second event, but it asks again for its reaction."""
        key = (alarm.name, axis)
        if key not in self.active:
            self.active[key] = raised = AlarmRaised(self._log.now, alarm.name, axis, detail)
            self._log.add(raised)
        if self._pending is None or alarm.reaction > self._pending:
            self._pending = alarm.reaction

    def clear_alarm(self, alarm: Alarm, axis: str = "") -> None:
        if self.active and self.active.pop((alarm.name, axis), None) is not None:
            self._log.add(AlarmCleared(self._log.now, alarm.name, axis))

    def set_alarm(self, alarm: Alarm, active: bool) -> None:
        if active:
            self.raise_alarm(alarm)
        else:
            self.clear_alarm(alarm)

    def is_active(self, alarm: Alarm, axis: str = "") -> bool:
        return (alarm.name, axis) in self.active

    def clear_all(self) -> None:
        """An alarm whose cause remains is raised again by its monitor."""
        for name, axis in self.active:
            self._log.add(AlarmCleared(self._log.now, name, axis))
        self.active.clear()
        self._pending = None

    def take_pending_reaction(self) -> Reaction | None:
        pending, self._pending = self._pending, None
        return pending

    def exchange(self, archive: Archive) -> None:
        """No reaction is pending between two ticks, so none is stored."""
        rows = tuple(
            (each.time, each.name, each.axis, each.detail) for each in self.active.values()
        )
        rows = archive.value("active", rows)
        if archive.loading:
            self.active = {(row[1], row[2]): AlarmRaised(*row) for row in rows}
