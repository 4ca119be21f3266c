"""Turns the core's events into rows and counts. Durations come from the loop's clock alone."""

from collections import deque
from collections.abc import Callable
from itertools import count

from controller.core.messages import (
    Action,
    AlarmCleared,
    AlarmRaised,
    BottleDone,
    BottleRevoked,
    BottleSeen,
    Command,
    CommandAnswered,
    Mode,
    Outcome,
    StateChanged,
    Status,
)
from controller.core.state.alarms import Alarm, Reaction
from controller.core.state.packml import State
from controller.records.rows import AlarmRow, AuditRow, BottleRow, StateRow
from controller.records.totals import IDEAL, PLANNED, SEEN, time_counter
from controller.records.writer import HISTORY, Writer
from controller.runtime.supervisor import Supervisor

# Time in these states is a planned pause and does not lower the OEE, unless a fault is active.
_PAUSES = (State.STOPPED, State.IDLE, State.COMPLETE)
_REPEAT_GAP = 1.0  # s; the same action within this time counts as one held button
_REVOCABLE = 2000  # bottles, which is more than a belt carries past the feeds
_LONGEST_TEXT = 1000


def is_fault(name: str) -> bool:
    return Alarm[name].reaction >= Reaction.STOP


def clean(text: str) -> str:
    """Shorten text and make it safe to store.

    SQLite and MCAP refuse unpaired Unicode surrogates, which JSON and file names can contain.
    """
    return text[:_LONGEST_TEXT].replace("\0", "").encode(errors="backslashreplace").decode()


class Ledger:
    def __init__(self, writer: Writer, supervisor: Supervisor) -> None:
        self._writer = writer
        self._supervisor = supervisor
        self.alarms: dict[int, AlarmRow] = {}  # the newest alarms of this run, by number
        self.last_alarm = 0
        self._active: dict[tuple[str, str], int] = {}
        self._bottles: dict[int, BottleRow] = {}
        self._filled: dict[int, BottleRow] = {}  # the newest, which a collision may still spoil
        self._state: StateRow | None = None
        self._counted_to = 0.0
        # The latest audit row of each user, with its loop time.
        self._recent: deque[tuple[float, AuditRow]] = deque(maxlen=64)
        self._bottle_ids, self._audit_ids = count(1), count(1)
        self._handlers: dict[type, Callable[..., None]] = {
            Status: lambda status: self._pass_time(status.time),
            StateChanged: self._change_state,
            BottleSeen: self._see_bottle,
            BottleDone: self._finish_bottle,
            BottleRevoked: self._revoke_bottle,
            AlarmRaised: self._raise_alarm,
            AlarmCleared: self._clear_alarm,
            CommandAnswered: self._answer_command,
        }

    def take(self, message: object) -> None:
        if handle := self._handlers.get(type(message)):
            handle(message)

    def put_alarm(self, alarm: AlarmRow) -> None:
        self.alarms[alarm.id] = alarm
        self._writer.put(alarm)

    def audit(self, now: float, who: str, what: str, result: str) -> None:
        """Record a user's action. `now` is the loop's time.

        A quick repeat of the same action updates the previous row instead of adding one.
        """
        row = AuditRow(0, self._supervisor.wall_time(now), clean(who), clean(what), clean(result))
        for then, last in self._recent:
            if last.who == row.who:
                self._recent.remove((then, last))
                if (last.what, last.result) == (row.what, row.result) and now - then < _REPEAT_GAP:
                    row = last._replace(
                        times=last.times + 1, seconds=last.seconds + abs(now - then)
                    )
                break
        row = row._replace(id=row.id or next(self._audit_ids))
        self._recent.append((now, row))
        self._writer.put(row)

    def _pass_time(self, now: float) -> None:
        """Add the elapsed time to the current state, and to OEE's planned time if it counts."""
        state, passed = self._state, max(0.0, now - self._counted_to)
        self._counted_to += passed
        if state is not None:
            counts = {time_counter(state.mode, state.state): passed}
            if state.mode == Mode.PRODUCTION.label and (
                state.state not in _PAUSES or any(is_fault(name) for name, _ in self._active)
            ):
                counts[PLANNED] = passed
            self._state = state._replace(seconds=state.seconds + passed)
            self._writer.put(self._state, counts)

    def _change_state(self, event: StateChanged) -> None:
        self._pass_time(event.time)
        number = self._state.id + 1 if self._state else 1
        began = self._supervisor.wall_time(event.time)
        self._state = StateRow(number, began, event.mode.label, event.state)
        self._writer.put(self._state)

    def _see_bottle(self, event: BottleSeen) -> None:
        seen = self._supervisor.wall_time(event.time)
        row = BottleRow(next(self._bottle_ids), seen, event.bottle, clean(event.recipe))
        self._bottles[event.bottle] = row
        self._writer.put(row, {SEEN: 1})

    def _finish_bottle(self, event: BottleDone) -> None:
        if event.bottle not in self._bottles:
            self._see_bottle(BottleSeen(event.time, event.bottle, self._supervisor.recipe.name))
        counts = {event.outcome.value: 1.0}
        if event.outcome is not Outcome.SKIPPED:
            counts[IDEAL] = 1.0 / self._supervisor.recipe.rate
        row = self._bottles.pop(event.bottle)._replace(
            done_at=self._supervisor.wall_time(event.time),
            outcome=event.outcome.value,
            reason=event.reason,
            nozzle=event.nozzle,
            dosed_s=event.dosed,
        )
        self._writer.put(row, counts)
        if event.outcome is Outcome.FILLED:
            self._filled[event.bottle] = row
            if len(self._filled) > _REVOCABLE:
                del self._filled[next(iter(self._filled))]

    def _revoke_bottle(self, event: BottleRevoked) -> None:
        row = self._filled.pop(event.bottle, None)
        row = row and row._replace(outcome=Outcome.REJECTED.value, reason=event.reason)
        self._writer.put(row, {Outcome.FILLED.value: -1.0, Outcome.REJECTED.value: 1.0})

    def _raise_alarm(self, event: AlarmRaised) -> None:
        self._pass_time(event.time)
        self.last_alarm += 1
        self._active[event.name, event.axis] = self.last_alarm
        raised = self._supervisor.wall_time(event.time)
        self.put_alarm(
            AlarmRow(self.last_alarm, raised, event.name, event.axis, clean(event.detail))
        )
        if len(self.alarms) > HISTORY:
            del self.alarms[next(n for n in self.alarms if n not in self._active.values())]

    def _clear_alarm(self, event: AlarmCleared) -> None:
        self._pass_time(event.time)
        if number := self._active.pop((event.name, event.axis), None):
            cleared = self._supervisor.wall_time(event.time)
            self.put_alarm(self.alarms[number]._replace(cleared_at=cleared))

    def _answer_command(self, event: CommandAnswered) -> None:
        result = ": ".join(filter(None, [event.answer.value, event.reason]))
        self.audit(event.time, event.command.who, _describe(event.command), result)


def _describe(command: Command) -> str:
    action, value = command.action, command.value
    if action is Action.JOG:
        # Leave out the speed: a joystick changes it at every repeat, and repeats should share a
        # row.
        return f"Jog {command.axis} {'forward' if value > 0 else 'back' if value < 0 else 'stop'}"
    if action is Action.SET_SPEED:
        return f"SetSpeed {value * 100:g} %"
    if action is Action.SET_MODE:
        return f"SetMode {Mode(int(value)).label if value in list(Mode) else value}"
    return f"{action} {command.recipe.name if command.recipe else command.axis}".strip()
