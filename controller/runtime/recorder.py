"""The black box's half that runs in the tick: it packs numbers, and touches no disk."""

import struct
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, Final

from controller.core.messages import Command, Event
from controller.core.step import Core
from controller.drives.interface import AxisFeedback, AxisSetpoint, Feedback, Setpoints
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

CHUNK_TIME: Final = 0.04  # s of ticks in a chunk, and so the most that dies with the motion process
SNAPSHOT_TIME: Final = 1.0  # s between snapshots of the core

Column = tuple[tuple[str, ...], Any]  # a signal's place in a tick's message, and its type
_CORE_COLUMNS: Final[list[Column]] = [
    (("time",), float),
    (("phase",), int),
    (("needle_error",), float),
]

# Each record below says how it is pickled. A dataclass's own way takes twice as long, which counts
# in a tick, and does not work once the class is compiled.


@dataclass(frozen=True, slots=True)
class Preamble:
    """What the chunks of one run share."""

    lead: float

    def __reduce__(self) -> tuple[Any, ...]:
        return Preamble, (self.lead,)


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The core between two ticks, from which a replay can start."""

    tick: int  # the one that comes next
    time: float  # of the tick before it
    recipe: Recipe
    state: dict[str, Any]  # from `Core.save_state`

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self.tick, self.time, self.recipe, self.state)


@dataclass(frozen=True, slots=True)
class Chunk:
    """Consecutive ticks. It needs no earlier chunk to be read."""

    first_tick: int
    began: float  # the loop's time at its first and its last tick
    ended: float
    rows: bytes  # each packed by `Layout.row`
    notes: dict[int, tuple[list[Any], tuple[Command, ...], tuple[Event, ...]]]  # by row

    def __reduce__(self) -> tuple[Any, ...]:
        return Chunk, (self.first_tick, self.began, self.ended, self.rows, self.notes)


@dataclass(frozen=True, slots=True)
class RecorderFailed:
    reason: str

    def __reduce__(self) -> tuple[Any, ...]:
        return RecorderFailed, (self.reason,)


Piece = Chunk | Snapshot | RecorderFailed


def ring_time(machine: Machine) -> float:
    return machine.retention.trace_before + machine.retention.trace_after + 3 * SNAPSHOT_TIME


class _Signals:
    """The fields of one of the interface's dataclasses."""

    def __init__(self, record: Any) -> None:
        # A compiled class keeps no type hints, so each signal's default value gives its type.
        names = [field.name for field in fields(record) if field.name != "axes"]
        self.types = {name: type(getattr(record, name)) for name in names}
        self.packed = [name for name in names if _code(self.types[name])]
        self.rare = [name for name in names if name not in self.packed]
        self.codes = "".join([_code(self.types[name]) for name in self.packed])


class Layout:
    """Read off the interface's dataclasses, so that a field added there is recorded too.

    Numbers are packed into a row at every tick. The other, rare signals are noted on a change.
    """

    def __init__(self, axes: Sequence[str]) -> None:
        self.packed: list[Column] = list(_CORE_COLUMNS)
        self.rare: list[Column] = [(("state",), str)]
        self.inputs = self._add(Feedback([]), [("feedback",)])
        self.samples = self._add(AxisFeedback(), [("feedback", "axes", name) for name in axes])
        self.outputs = self._add(Setpoints([]), [("setpoints",)])
        self.targets = self._add(AxisSetpoint(), [("setpoints", "axes", name) for name in axes])
        self.row = struct.Struct("<" + _codes(self.packed))

    def _add(self, record: Any, places: list[tuple[str, ...]]) -> _Signals:
        signals = _Signals(record)
        for columns, names in ((self.packed, signals.packed), (self.rare, signals.rare)):
            columns += [((*place, name), signals.types[name]) for place in places for name in names]
        return signals


class _RowPacker:
    """Makes the rows of a `Layout`.

    The axes have most of the signals, and reading those by name would take a tenth of the tick.
    So their fields are spelt out here, and one that is missing makes the packing fail.
    """

    def __init__(self, layout: Layout) -> None:
        self._inputs, self._outputs = _getter(layout.inputs.packed), _getter(layout.outputs.packed)
        self._pack_core = _packer(_codes(_CORE_COLUMNS))
        self._pack_inputs = _packer(layout.inputs.codes)
        self._pack_sample = _packer(layout.samples.codes)
        self._pack_outputs = _packer(layout.outputs.codes)
        self._pack_target = _packer(layout.targets.codes)

    def pack(self, now: float, core: Core, feedback: Feedback, setpoints: Setpoints) -> bytes:
        pack_inputs, pack_sample = self._pack_inputs, self._pack_sample
        pack_outputs, pack_target = self._pack_outputs, self._pack_target
        parts = [
            self._pack_core(now, core.phase, core.needle_error),
            pack_inputs(*self._inputs(feedback)),
        ]
        for sample in feedback.axes:
            parts.append(
                pack_sample(
                    sample.state,
                    sample.position,
                    sample.torque,
                    sample.sampled_at,
                    sample.error_code,
                    sample.homed,
                    sample.cut_off,
                    sample.lifeline_age,
                    sample.torque_measured,
                    sample.takes_torque,
                    sample.count_restarts,
                )
            )
        parts.append(pack_outputs(*self._outputs(setpoints)))
        for aim in setpoints.axes:
            parts.append(pack_target(aim.power, aim.position, aim.velocity, aim.torque))
        return b"".join(parts)


def _packer(codes: str) -> Callable[..., bytes]:
    return struct.Struct("<" + codes).pack


def _codes(columns: list[Column]) -> str:
    return "".join([_code(kind) for _, kind in columns])


def _code(kind: Any) -> str:
    if isinstance(kind, type) and issubclass(kind, int | float):
        return "?" if kind is bool else "d" if kind is float else "q"
    return ""


def _getter(names: list[str]) -> Callable[[Any], tuple[Any, ...]]:
    if len(names) > 1:
        return attrgetter(*names)
    if names:
        return lambda record: (getattr(record, names[0]),)
    return lambda record: ()


class Recorder:
    """Its pieces gather in `ring` until somebody takes them; the oldest give way.

    Nothing here raises, as that would stop the machine.
    """

    def __init__(self, core: Core, lead: float) -> None:
        machine = core.machine
        self._core = core
        layout = Layout([axis.name for axis in machine.axes])
        self._packer = _RowPacker(layout)
        self._rare_inputs = _getter(layout.inputs.rare)
        self._rare_outputs = _getter(layout.outputs.rare)
        self._chunk_ticks = max(2, round(CHUNK_TIME / machine.loop.period))
        self._rows: list[bytes] = []
        self._notes: dict[int, Any] = {}
        self._state = core.state  # as last noted
        self._noted: tuple[Any, ...] = ()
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
            row = self._packer.pack(now, core, feedback, setpoints)
            rare = self._rare_inputs(feedback) + self._rare_outputs(setpoints)
        except Exception as error:
            self._fail(error)
            self._close_chunk()
            self._first_tick += 1
            return
        state, events = core.state, core.log.events
        if commands or events or state is not self._state or rare != self._noted or not rows:
            self._state, self._noted = state, rare
            plain = [str(state), *rare]  # An enum is slow to pickle.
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
