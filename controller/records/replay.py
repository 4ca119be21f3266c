"""Runs a trace's inputs through this release's core, and compares what comes out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from controller.core.messages import Command
from controller.core.step import Core
from controller.drives.interface import Feedback
from controller.records import plain
from controller.records.format1 import upgrade_feedback
from controller.records.graph import SnapshotError
from controller.records.release import release
from controller.records.restore import restore
from controller.records.trace import Trace

_FEEDBACK = TypeAdapter(Feedback)
_COMMANDS = TypeAdapter(list[Command])


class ReplayError(Exception):
    """This core cannot take up the trace. Its signals can still be read."""


@dataclass(frozen=True, slots=True)
class Difference:
    tick: int
    time: float
    field: str  # its place in the tick's message, or "exception"
    recorded: Any
    replayed: Any


@dataclass(frozen=True, slots=True)
class Replay:
    ticks: int  # that came out identical
    difference: Difference | None = None


def provenance(trace: Trace) -> str:
    """Empty if this very core recorded it."""
    if trace.release == release():
        return ""
    return f"Another version recorded it: fillctl {trace.release}, and this is {release()}."


def replay(trace: Trace) -> Replay:
    """The core is restored once, and again only where ticks are missing from the trace."""
    commands = defaultdict(list)
    for command in trace.commands:
        commands[command.get("tick")].append(command)
    core: Core | None = None
    identical = expected = 0
    for raw in trace.raw_ticks:
        recorded = plain.loads(raw)
        tick, now = recorded["tick"], recorded["time"]
        if core is None or tick != expected:
            core = _restore(trace, tick) if tick in trace.raw_core_states else None
        expected = tick + 1
        if core is None:
            continue
        axes = [recorded["feedback"]["axes"][name] for name in trace.axes]
        try:
            feedback = _FEEDBACK.validate_python(
                upgrade_feedback(recorded["feedback"], trace.machine) | {"axes": axes}
            )
            given = _COMMANDS.validate_python(commands.get(tick, []))
        except (ValueError, KeyError):
            raise _refusal(trace, f"the inputs of tick {tick} are unknown to this core") from None
        try:
            core.step(now, feedback, given)
        except Exception as error:
            return Replay(identical, Difference(tick, now, "exception", None, repr(error)))
        for field, then, again in _outputs(recorded, core, list(trace.axes)):
            if then != again and (then == then or again == again):  # NaN equals NaN here
                return Replay(identical, Difference(tick, now, field, then, again))
        identical += 1
    if not identical:
        raise _refusal(trace, "it holds no state of the core")
    return Replay(identical)


def _outputs(
    recorded: dict[str, Any], core: Core, names: list[str]
) -> Iterator[tuple[str, Any, Any]]:
    setpoints = core.motion.setpoints
    for name, axis in zip(names, setpoints.axes, strict=False):
        for key, value in recorded["setpoints"]["axes"][name].items():
            yield f"setpoints.axes.{name}.{key}", value, getattr(axis, key, None)
    for key, value in recorded["setpoints"].items():
        if key != "axes":
            yield f"setpoints.{key}", value, getattr(setpoints, key, None)
    yield "state", recorded["state"], core.state.value


def _restore(trace: Trace, tick: int) -> Core:
    parts = [plain.loads(raw) for raw in (*trace.raw_core_constants, trace.raw_core_states[tick])]
    try:
        core = restore([node for part in parts for node in part["nodes"]], parts[-1]["root"])
    except SnapshotError as error:
        raise _refusal(trace, f"the core's state cannot be restored: {error}") from None
    if not isinstance(core, Core):
        raise _refusal(trace, "its stored state is not a core")
    return core


def _refusal(trace: Trace, cause: str) -> ReplayError:
    other = provenance(trace)
    advice = f" {other} Replay it with that one; --report plots it with any." if other else ""
    return ReplayError(f"{trace.path}: cannot be replayed, as {cause}.{advice}")
