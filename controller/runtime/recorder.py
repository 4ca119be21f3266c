"""The black box's half that runs in the tick: it packs numbers, and touches no disk."""

import struct
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

from controller.core.messages import Command, Event
from controller.core.step import Core
from controller.drives.interface import AxisFeedback, AxisSetpoint, Feedback, Setpoints
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

CHUNK_TIME = 0.04  # s of ticks in a chunk, and so the most that dies with the motion process
SNAPSHOT_TIME = 1.0  # s between snapshots of the core

Column = tuple[tuple[str, ...], Any]  # a signal's place in a tick's message, and its type


@dataclass(frozen=True, slots=True)
class Preamble:
    """What the chunks of one run share."""

    lead: float


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The core between two ticks, from which a replay can start."""

    tick: int  # the one that comes next
    time: float  # of the tick before it
    recipe: Recipe
    state: dict[str, Any]  # from `Core.save_state`


@dataclass(frozen=True, slots=True)
class Chunk:
    """Consecutive ticks. It needs no earlier chunk to be read."""

    first_tick: int
    began: float  # the loop's time at its first and its last tick
    ended: float
    rows: bytes  # each packed by `Layout.row`
    notes: dict[int, tuple[list[Any], tuple[Command, ...], tuple[Event, ...]]]  # by row

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled in a tick, and a dataclass's own way takes twice as long."""
        return Chunk, (self.first_tick, self.began, self.ended, self.rows, self.notes)


@dataclass(frozen=True, slots=True)
class RecorderFailed:
    reason: str


Piece = Chunk | Snapshot | RecorderFailed


def ring_time(machine: Machine) -> float:
    return machine.retention.trace_before + machine.retention.trace_after + 3 * SNAPSHOT_TIME


class Layout:
    """Read off the interface's dataclasses, so that a field added there is recorded too.

    Numbers are packed into a row at every tick. The other, rare signals are noted on a change.
    """

    def __init__(self, axes: Sequence[str]) -> None:
        self.packed: list[Column] = [
            (("time",), float),
            (("phase",), int),
            (("needle_error",), float),
        ]
        self.rare: list[Column] = [(("state",), str)]
        self.getters = [
            self._add(Feedback([]), [("feedback",)]),
            self._add(AxisFeedback(), [("feedback", "axes", name) for name in axes]),
            self._add(Setpoints([]), [("setpoints",)]),
            self._add(AxisSetpoint(), [("setpoints", "axes", name) for name in axes]),
        ]
        self.row = struct.Struct("<" + "".join(_code(kind) for _, kind in self.packed))

    def _add(self, record: Any, places: list[tuple[str, ...]]) -> tuple[Any, Any]:
        # A compiled class keeps no type hints, so each signal's default value gives its type.
        names = [field.name for field in fields(record) if field.name != "axes"]
        hints = {name: type(getattr(record, name)) for name in names}
        packed = [name for name in hints if _code(hints[name])]
        rare = [name for name in hints if name not in packed]
        for columns, names in ((self.packed, packed), (self.rare, rare)):
            columns += [((*place, name), hints[name]) for place in places for name in names]
        return _getter(packed), _getter(rare)


def _code(kind: Any) -> str:
    if isinstance(kind, type) and issubclass(kind, int | float):
        return "?" if kind is bool else "d" if kind is float else "q"
    return ""


def _getter(names: list[str]) -> Callable[[Any], tuple[Any, ...]] | None:
    if len(names) == 1:
        return lambda record: (getattr(record, names[0]),)
    return attrgetter(*names) if names else None


class Recorder:
    """Its pieces gather in `ring` until somebody takes them; the oldest give way.

    Nothing here raises, as that would stop the machine.
    """

    def __init__(self, core: Core, lead: float) -> None:
        machine = core.machine
        self._core = core
        layout = Layout([axis.name for axis in machine.axes])
        self._pack = layout.row.pack
        self._packed = tuple(getter for getter, _ in layout.getters)
        self._rare = [(n, getter) for n, (_, getter) in enumerate(layout.getters) if getter]
        self._chunk_ticks = max(2, round(CHUNK_TIME / machine.loop.period))
        self._rows: list[bytes] = []
        self._notes: dict[int, Any] = {}
        self._noted: list[Any] = []
        self._first_tick = 0
        self._began = self._now = 0.0
        self._snapshot_due = SNAPSHOT_TIME
        self._failed = False
        self.ring: deque[Piece] = deque(
            maxlen=round(ring_time(machine) * (1 / CHUNK_TIME + 1 / SNAPSHOT_TIME))
        )
        self.preamble = Preamble(lead)
        self._take_snapshot()

    def record(
        self, now: float, feedback: Feedback, commands: Sequence[Command], setpoints: Setpoints
    ) -> None:
        """Call after the setpoints have left."""
        core, rows = self._core, self._rows
        try:
            inputs, axis_inputs, outputs, axis_outputs = self._packed
            numbers = [now, core.phase, core.needle_error, *inputs(feedback)]
            for sample in feedback.axes:
                numbers += axis_inputs(sample)
            numbers += outputs(setpoints)
            for setpoint in setpoints.axes:
                numbers += axis_outputs(setpoint)
            row = self._pack(*numbers)
            rare = [core.state]
            records = ((feedback,), feedback.axes, (setpoints,), setpoints.axes)
            for part, getter in self._rare:
                for record in records[part]:
                    rare += getter(record)
        except Exception as error:
            self._fail(error)
            self._close_chunk()
            self._first_tick += 1
            return
        events = core.log.events
        if commands or events or rare != self._noted or not rows:
            self._noted = rare
            plain = [str(rare[0]), *rare[1:]]  # an enum is slow to pickle
            self._notes[len(rows)] = (plain, tuple(commands), tuple(events))
            if not rows:
                self._began = now
        rows.append(row)
        self._now = now
        if len(rows) >= self._chunk_ticks:
            self._close_chunk()
            if now >= self._snapshot_due:
                self._snapshot_due = now + SNAPSHOT_TIME
                self._take_snapshot()

    def drain(self) -> Iterator[Piece]:
        """All that is left, at the end of a run."""
        self._close_chunk()
        while self.ring:
            yield self.ring.popleft()

    def _close_chunk(self) -> None:
        if rows := self._rows:
            chunk = Chunk(self._first_tick, self._began, self._now, b"".join(rows), self._notes)
            self.ring.append(chunk)
            self._first_tick += len(rows)
            rows.clear()
            self._notes = {}

    def _take_snapshot(self) -> None:
        """Call this only between two chunks, so that a trace can begin with it."""
        core = self._core
        try:
            self.ring.append(Snapshot(self._first_tick, self._now, core.recipe, core.save_state()))
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if not self._failed:
            self._failed = True
            self.ring.append(RecorderFailed(f"{type(error).__name__}: {error}"))
