"""Chunks of ticks as an MCAP file, with JSON messages that a JSON Schema describes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import IO, Any

from mcap.writer import Writer

from controller.atomic_file import replacing
from controller.machine import Machine
from controller.records import plain
from controller.records.release import release
from controller.runtime.recorder import Chunk, Column, Layout, Preamble, Snapshot
from trajectories.fill.recipe import Recipe

FORMAT_VERSION = 2
METADATA = "fillctl"
CONFIGURATION = "configuration.json"
TICKS, COMMANDS, EVENTS, CORE_STATE = "/tick", "/commands", "/events", "/core_state"
CORE_CONSTANTS = "/core_constants"  # Only format 1 has this topic.

_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}


@dataclass(frozen=True, slots=True)
class Heading:
    machine: Machine
    recipe: Recipe
    preamble: Preamble
    origin: float  # the loop's time zero, in seconds since the epoch
    reason: str
    who: str = ""
    trigger: float | None = None  # the loop's time at the fault or the request


@contextmanager
def write_trace(path: Path, heading: Heading, pause: float = 0.0) -> Iterator["TraceWriter"]:
    """The file appears whole or not at all. `pause`, in s, lets other threads run now and then."""
    with replacing(path) as stream:
        writer = TraceWriter(stream, heading, pause)
        yield writer
        writer.finish()


class TraceWriter:
    def __init__(self, stream: IO[bytes], heading: Heading, pause: float) -> None:
        self._heading = heading
        self._pause = pause
        self._layout = layout = Layout([axis.name for axis in heading.machine.axes])
        self._mcap = mcap = Writer(stream, enable_data_crcs=True)
        mcap.start(library=f"fillctl {release()}")
        mcap.add_metadata(
            METADATA,
            {
                "format_version": str(FORMAT_VERSION),
                "release": release(),
                "reason": heading.reason,
                "who": heading.who,
                "origin": repr(heading.origin),
                "trigger": "" if heading.trigger is None else repr(heading.trigger),
            },
        )
        configuration = {
            "machine": heading.machine,
            "recipe": heading.recipe,
            "lead": heading.preamble.lead,
        }
        stamp = self._stamp(heading.trigger or 0.0)
        mcap.add_attachment(
            stamp, stamp, CONFIGURATION, "application/json", plain.dumps(configuration)
        )
        # One message is reused for every tick: each signal has its table and its key in it.
        self._message: dict[str, Any] = {}
        self._packed = [self._place(path) for path, _ in layout.packed]
        self._rare = [self._place(path) for path, _ in layout.rare]
        stamped: list[Column] = [(("tick",), int), (("time",), float)]
        texts = {COMMANDS: ("action", "axis", "who"), EVENTS: ("type", "name", "state", "detail")}
        columns = {
            TICKS: [*stamped, *layout.packed, *layout.rare],
            CORE_STATE: stamped,
        } | {topic: [*stamped, *(((key,), str) for key in keys)] for topic, keys in texts.items()}
        self._channels = {
            topic: mcap.register_channel(
                topic,
                "json",
                mcap.register_schema(f"fillctl.{topic[1:]}", "jsonschema", _schema(signals)),
            )
            for topic, signals in columns.items()
        }

    def add(self, piece: Chunk | Snapshot) -> None:
        time.sleep(self._pause)
        if isinstance(piece, Chunk):
            self._add_ticks(piece)
        else:
            stored = {"recipe": piece.recipe, "state": piece.state}
            self._write(CORE_STATE, piece.tick, piece.time, stored)

    def _add_ticks(self, chunk: Chunk) -> None:
        for row, numbers in enumerate(self._layout.row.iter_unpack(chunk.rows)):
            tick, now = chunk.first_tick + row, numbers[0]
            rare, commands, events = chunk.notes.get(row, ((), (), ()))
            for places, values in ((self._packed, numbers), (self._rare, rare)):
                for (table, key), value in zip(places, values, strict=False):
                    table[key] = value
            for command in commands:
                self._write(COMMANDS, tick, now, plain.as_dict(command))
            self._write(TICKS, tick, now, self._message)
            for event in events:
                self._write(
                    EVENTS, tick, now, {"type": type(event).__name__} | plain.as_dict(event)
                )

    def finish(self) -> None:
        self._mcap.finish()  # type: ignore[no-untyped-call]

    def _place(self, path: tuple[str, ...]) -> tuple[dict[str, Any], str]:
        table = self._message
        for key in path[:-1]:
            table = table.setdefault(key, {})
        return table, path[-1]

    def _stamp(self, now: float) -> int:
        return max(0, round(self._heading.origin * 1e9) + round(now * 1e9))

    def _write(self, topic: str, tick: int, now: float, fields: dict[str, Any]) -> None:
        data, stamp = plain.dumps({"tick": tick, "time": now} | fields), self._stamp(now)
        self._mcap.add_message(self._channels[topic], stamp, data, stamp, tick & 0xFFFFFFFF)


def _schema(columns: list[Column]) -> bytes:
    root: dict[str, Any] = {
        "type": "object",
        "description": "SI units: s, m, rad and N·m, at the load.",
        "properties": {},
    }
    for path, kind in columns:
        table = root
        for key in path[:-1]:
            table = table["properties"].setdefault(key, {"type": "object", "properties": {}})
        table["properties"][path[-1]] = _describe(kind)
    return plain.dumps(root)


def _describe(kind: Any) -> dict[str, Any]:
    if isinstance(kind, type) and issubclass(kind, Enum):
        meanings = ", ".join(f"{member.value} {member.name}" for member in kind)
        return {"type": "integer" if issubclass(kind, int) else "string", "description": meanings}
    if kind is tuple:
        return {"type": "array", "items": {"type": "integer"}}
    if kind in _JSON_TYPES:
        return {"type": _JSON_TYPES[kind]}
    return {"oneOf": [{"type": "number"}, {"type": "null"}]} if kind is type(None) else {}
