"""The unit's Admin object: alarms, the stop reason, counts and times."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

from controller.core.dosing.nozzles import nozzle_name
from controller.core.messages import AlarmRaised, Mode, StateChanged, Status
from controller.core.state.alarms import Alarm, Reaction
from controller.core.state.packml import STATE_NUMBERS, State
from controller.opcua import documents
from controller.opcua.packml.members import Part
from controller.opcua.packml.structures import CLASSES
from controller.opcua.publisher import Pace
from controller.opcua.records import HISTORY, RecordNodes
from controller.opcua.units import Unit
from controller.records.service import AlarmRow
from controller.runtime.supervisor import Supervisor

_NEVER = datetime(1601, 1, 1, tzinfo=UTC)  # OPC UA's null
_INT32 = 2**31  # counts and times wrap here, as a PLC's do
_FIRST_NOZZLE = 100  # An alarm's Value is this plus its nozzle's number. Axes count from 1.
_LEAVING_PRODUCTION = (
    *(State.STOPPING, State.ABORTING),
    *(State.HOLDING, State.SUSPENDING, State.COMPLETING),
)
_COUNTS = {
    "ProdConsumedCount": ("Bottles in", ("filled", "rejected", "skipped")),
    "ProdProcessedCount": ("Bottles dosed", ("filled", "rejected")),
    "ProdDefectiveCount": ("Bottles rejected", ("rejected",)),
}


class Admin:
    def __init__(self, part: Part, supervisor: Supervisor, records: RecordNodes) -> None:
        self._supervisor = supervisor
        self._records = records
        axes = {axis.name: n for n, axis in enumerate(supervisor.machine.axes, start=1)}
        nozzles = range(supervisor.machine.wiring.valve_count)
        self._places = axes | {nozzle_name(n): _FIRST_NOZZLE + n for n in nozzles}
        self._stop_reason = self._commanded("", None)
        self._state: tuple[str, Mode] | None = None
        self._state_began = self._mode_began = 0.0
        self._history: tuple[list[AlarmRow], list[Any]] = ([], [])

        most = len(Alarm) * max(len(axes), len(nozzles))
        extents = {"Alarm": most, "Warning": most, "AlarmHistory": HISTORY, "StopReason": 1}
        for name, extent in extents.items():
            part.fixed(f"{name}Extent", extent)
        part.follow("Alarm", partial(self._active, False))
        part.follow("Warning", partial(self._active, True))
        part.follow("AlarmHistory", self._past)
        part.follow("StopReason", lambda _: self._stop_reason, Pace.STATE)
        part.follow("MachDesignSpeed", lambda _: supervisor.recipe.rate * 60)
        for name, (label, outcomes) in _COUNTS.items():
            part.follow(name, partial(self._count, label, outcomes), Pace.SLOW)
        times: dict[str, Callable[[Status], Any]] = {
            "AccTimeSinceReset": lambda status: int(status.time) % _INT32,
            "ModeCurrentTime": self._mode_current,
            "StateCurrentTime": self._state_current,
            "ModeCumulativeTime": lambda _: [_whole(sum(row)) for row in self._lifetime()],
            "StateCumulativeTime": lambda _: [list(map(_whole, row)) for row in self._lifetime()],
        }
        for name, source in times.items():
            part.follow(name, source, Pace.SLOW)

    def hear(self, message: object) -> None:
        """Update the stop reason, and the start times of the state and the mode.

        The stop reason keeps the first fault, because the alarms that follow from it would hide the
        cause.
        """
        reason = self._stop_reason
        if isinstance(message, AlarmRaised):
            reaction = Alarm[message.name].reaction
            # The starved and blocked alarms arrive just after the change to Suspending, so they
            # replace that stop reason. A fault replaces them in turn.
            if reaction > Reaction.WARN and reason.Category < min(reaction, Reaction.STOP):
                at = self._supervisor.wall_time(message.time)
                self._stop_reason = self._alarm(message.name, message.axis, message.detail, at)
        elif isinstance(message, StateChanged):
            if self._state and self._state[1] != message.mode:
                self._mode_began = message.time
            if self._state != (message.state, message.mode):
                self._state, self._state_began = (message.state, message.mode), message.time
            if message.state == State.EXECUTE:
                self._stop_reason = self._commanded("", None)
            elif message.state in _LEAVING_PRODUCTION and not reason.Trigger:
                at = self._supervisor.wall_time(message.time)
                self._stop_reason = self._commanded(f"{message.state} on command", at)

    @staticmethod
    def _commanded(text: str, at: float | None) -> Any:
        return CLASSES["Alarm"](0, 0, text, 0, _moment(at), _NEVER, at is not None)

    def _alarm(
        self,
        name: str,
        axis: str,
        detail: str,
        at: float,
        acknowledged_at: float | None = None,
        active: bool = True,
    ) -> Any:
        known = Alarm.__members__.get(name)  # the history may come from another release
        return CLASSES["Alarm"](
            ID=known.number if known else 0,
            Value=self._places.get(axis, 0),
            Message=documents.alarm_text(name, axis, detail),
            Category=int(known.reaction) if known else 0,
            DateTime=_moment(at),
            AckDateTime=_moment(acknowledged_at),
            Trigger=active,
        )

    def _from_row(self, row: AlarmRow) -> Any:
        active = row.cleared_at is None
        return self._alarm(
            row.name, row.axis, row.detail, row.raised_at, row.acknowledged_at, active
        )

    def _active(self, warnings: bool, status: Status) -> list[Any]:
        """Return the active warnings, or the other active alarms if `warnings` is False."""
        listed = []
        for raised in status.alarms:
            if (Alarm[raised.name].reaction is Reaction.WARN) == warnings:
                key = (raised.name, raised.axis)
                row = next((r for r in self._records.history if (r.name, r.axis) == key), None)
                at = round(self._supervisor.wall_time(raised.time), 1)
                listed.append(self._from_row(row) if row else self._alarm(*key, raised.detail, at))
        return listed

    def _past(self, _: Status) -> list[Any]:
        if (rows := self._records.history) is not self._history[0]:
            self._history = (rows, [self._from_row(row) for row in rows])
        return self._history[1]

    def _count(self, label: str, outcomes: tuple[str, ...], _: Status) -> list[Any]:
        totals = self._records.totals
        counts = (
            sum(getattr(tally, outcome) for outcome in outcomes) % _INT32
            for tally in (totals.since_start, totals.lifetime)
        )
        return [CLASSES["Count"](0, label, Unit.ONE.information, *counts)]

    def _mode_current(self, status: Status) -> list[int]:
        seconds = _whole(status.time - self._mode_began)
        return [seconds if mode == status.mode else 0 for mode in range(len(Mode) + 1)]

    def _state_current(self, status: Status) -> list[list[int]]:
        table = _blank()
        number = STATE_NUMBERS[State(status.state)]
        table[status.mode][number] = _whole(status.time - self._state_began)
        return table

    def _lifetime(self) -> list[list[Any]]:
        table, seconds = _blank(), self._records.totals.lifetime.seconds
        for mode in Mode:
            for state, number in STATE_NUMBERS.items():
                table[mode][number] = seconds.get(mode.label, {}).get(state, 0)
        return table


def _blank() -> list[list[Any]]:
    """Return a table of zeros, indexed by mode number and state number. Index 0 is unused."""
    return [[0] * (len(State) + 1) for _ in range(len(Mode) + 1)]


def _whole(seconds: float) -> int:
    return max(0, int(seconds)) % _INT32


def _moment(at: float | None) -> datetime:
    return _NEVER if at is None else datetime.fromtimestamp(at, UTC)
