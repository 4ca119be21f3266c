"""Reads a trace. It uses nothing of the core, so that it reads those of earlier releases too."""

import io
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mcap.records import Attachment, Channel, Message, Metadata
from mcap.stream_reader import StreamReader
from numpy.typing import NDArray

from controller.config import ConfigError
from controller.records import plain
from controller.records.trace_writer import (
    COMMANDS,
    CONFIGURATION,
    CORE_CONSTANTS,
    CORE_STATE,
    EVENTS,
    FORMAT_VERSION,
    METADATA,
    TICKS,
)

_MAGIC = b"\x89MCAP0\r\n"

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class TraceError(ConfigError):
    """The file is not a whole trace that this release can read."""


@dataclass(frozen=True, slots=True)
class AxisTrace:
    """One value for each tick, in SI units at the load."""

    position: Floats  # measured at `sampled_at`
    torque: Floats
    sampled_at: Floats  # repeats when no new sample had come
    state: Integers  # a `DriveState`
    power: Integers  # a `Power`
    set_position: Floats  # to be reached `Trace.lead` after the tick
    set_velocity: Floats
    set_torque: Floats


@dataclass(frozen=True, slots=True)
class Trace:
    path: Path
    release: str  # the fillctl that recorded it
    reason: str  # an alarm's name, "request", "ended" or "bench"
    who: str
    origin: float  # `time` zero, in seconds since the epoch
    trigger: float | None  # the `time` of the fault or the request
    machine: dict[str, Any]  # the fields of `Machine` and of `Recipe`, as plain data
    recipe: dict[str, Any]
    lead: float
    tick: Integers  # consecutive, unless ticks were lost on their way to the file
    time: Floats
    state: list[str]  # PackML
    phase: Integers
    needle_error: Floats
    valves: Integers
    axes: dict[str, AxisTrace]  # by name, in the machine's order
    commands: list[dict[str, Any]]  # these two: each with its "tick" and "time"
    events: list[dict[str, Any]]
    raw_ticks: list[bytes]  # every signal, as JSON
    raw_core_constants: list[bytes]
    raw_core_states: dict[int, bytes]  # by the tick that each comes before
    format_version: int = 1


def read_trace(path: Path | str) -> Trace:
    """Raises `TraceError`, a `ConfigError`, or `OSError`."""
    path = Path(path)
    with path.open("rb") as stream:
        if stream.read(len(_MAGIC)) != _MAGIC:
            raise TraceError(
                f"{path}: not an MCAP file. Give a trace from the state folder's traces/"
            )
        data = _MAGIC + stream.read()
    try:
        return _assemble(path, *_records(data))
    except TraceError:
        raise
    except Exception as error:  # mcap, zstandard, json and NumPy each have their own
        what = "damaged" if data[len(_MAGIC) :].endswith(_MAGIC) else "cut short"
        raise TraceError(
            f"{path}: the trace is {what} ({type(error).__name__}). Copy it again from the machine"
        ) from None


def _records(data: bytes) -> tuple[dict[str, str] | None, bytes, dict[str, list[bytes]]]:
    about, configuration = None, b""
    topics: dict[int, str] = {}
    messages: dict[str, list[bytes]] = defaultdict(list)
    for record in StreamReader(io.BytesIO(data), validate_crcs=True).records:
        if isinstance(record, Message):
            messages[topics[record.channel_id]].append(record.data)
        elif isinstance(record, Channel):
            topics.setdefault(record.id, record.topic)
        elif isinstance(record, Metadata) and record.name == METADATA:
            about = record.metadata
        elif isinstance(record, Attachment) and record.name == CONFIGURATION:
            configuration = record.data
    return about, configuration, messages


def _assemble(
    path: Path, about: dict[str, str] | None, attached: bytes, messages: dict[str, list[bytes]]
) -> Trace:
    if about is None:
        raise TraceError(f"{path}: an MCAP file, but not a fillctl trace")
    if (version := int(about.get("format_version", 1))) > FORMAT_VERSION:
        raise TraceError(
            f"{path}: trace format {version}, written by fillctl {about.get('release')}; this one "
            f"reads up to format {FORMAT_VERSION}. Upgrade fillctl"
        )
    if not messages[TICKS]:
        raise TraceError(f"{path}: the trace holds no tick")
    configuration = plain.loads(attached)
    names = [axis["name"] for axis in configuration["machine"]["axes"]]
    table = np.empty((len(messages[TICKS]), 4 + 8 * len(names)))
    states, valves = [], []
    for row, raw in zip(table, messages[TICKS], strict=True):
        tick = plain.loads(raw)
        row[:] = _numbers(tick, names)
        states.append(str(tick["state"]))
        valves.append(tick["setpoints"]["valves"])
    ticks, time, phase, needle_error, *signals = np.ascontiguousarray(table.T)
    return Trace(
        path=path,
        release=about["release"],
        reason=about["reason"],
        who=about["who"],
        origin=float(about["origin"]),
        trigger=float(about["trigger"]) if about["trigger"] else None,
        machine=configuration["machine"],
        recipe=configuration["recipe"],
        lead=configuration["lead"],
        tick=ticks.astype(np.int64),
        time=time,
        state=states,
        phase=phase.astype(np.int64),
        needle_error=needle_error,
        valves=np.array(valves, np.int64),
        axes={name: _axis(signals[8 * n : 8 * n + 8]) for n, name in enumerate(names)},
        commands=[plain.loads(raw) for raw in messages[COMMANDS]],
        events=[plain.loads(raw) for raw in messages[EVENTS]],
        raw_ticks=messages[TICKS],
        raw_core_constants=messages[CORE_CONSTANTS],
        raw_core_states={plain.loads(raw)["tick"]: raw for raw in messages[CORE_STATE]},
        format_version=version,
    )


def _numbers(tick: dict[str, Any], names: list[str]) -> list[float]:
    numbers = [tick["tick"], tick["time"], tick["phase"], tick["needle_error"]]
    for name in names:
        measured, wanted = tick["feedback"]["axes"][name], tick["setpoints"]["axes"][name]
        numbers += (measured[key] for key in ("position", "torque", "sampled_at", "state"))
        numbers += (wanted[key] for key in ("power", "position", "velocity", "torque"))
    return numbers


def _axis(signals: list[Any]) -> AxisTrace:
    signals[3:5] = (codes.astype(np.int64) for codes in signals[3:5])
    return AxisTrace(*signals)
