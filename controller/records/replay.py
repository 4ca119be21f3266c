"""Runs a trace's inputs through this release's core, and compares what comes out."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from controller.core.messages import Command
from controller.core.step import Core
from controller.drives.interface import AxisFeedback, Feedback
from controller.machine import Machine
from controller.records import format1, plain
from controller.records.configuration import rebuild
from controller.records.release import release
from controller.records.trace import Trace
from trajectories.fill.recipe import Recipe

_MISFITS = (ArithmeticError, AttributeError, LookupError, StopIteration, TypeError, ValueError)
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
    upgrade: Callable[[dict[str, Any]], dict[str, Any]] = dict
    identical = expected = 0
    for raw in trace.raw_ticks:
        recorded = plain.loads(raw)
        tick, now = recorded["tick"], recorded["time"]
        if core is None or tick != expected:
            core = _restore(trace, tick) if tick in trace.raw_core_states else None
            if trace.format_version == 1:
                upgrade = format1.FeedbackUpgrade(trace.machine)
        expected = tick + 1
        if core is None:
            continue
        try:
            feedback = _feedback(upgrade(recorded["feedback"]), list(trace.axes))
            given = _COMMANDS.validate_python(commands.get(tick, []))
        except _MISFITS:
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
    setpoints = core.setpoints
    for name, axis in zip(names, setpoints.axes, strict=False):
        for key, value in recorded["setpoints"]["axes"][name].items():
            yield f"setpoints.axes.{name}.{key}", value, getattr(axis, key, None)
    for key, value in recorded["setpoints"].items():
        if key != "axes":
            yield f"setpoints.{key}", value, getattr(setpoints, key, None)
    yield "state", recorded["state"], core.state.value


def _feedback(signals: dict[str, Any], names: list[str]) -> Feedback:
    feedback = Feedback([AxisFeedback() for _ in names])
    _assign(feedback, {key: value for key, value in signals.items() if key != "axes"})
    for axis, name in zip(feedback.axes, names, strict=True):
        _assign(axis, signals["axes"][name])
    return feedback


def _assign(record: Feedback | AxisFeedback, signals: dict[str, Any]) -> None:
    """A signal that the trace lacks keeps its default, which also gives the signal's type."""
    for key, value in signals.items():
        default = getattr(record, key)
        setattr(record, key, value if default is None else type(default)(value))


def _restore(trace: Trace, tick: int) -> Core:
    try:
        machine, snapshot = trace.machine, plain.loads(trace.raw_core_states[tick])
        if trace.format_version == 1:
            constants = [plain.loads(raw) for raw in trace.raw_core_constants]
            machine = format1.upgrade_machine(machine)
            snapshot = format1.upgrade_snapshot(constants, snapshot, machine["loop"]["period"])
        core = Core(rebuild(Machine, machine), rebuild(Recipe, snapshot["recipe"]), trace.lead)
        core.load_state(snapshot["state"])
    except (*_MISFITS, RecursionError) as error:
        cause = f"the core's state cannot be restored ({type(error).__name__}: {error})"
        raise _refusal(trace, cause) from None
    return core


def _refusal(trace: Trace, cause: str) -> ReplayError:
    other = provenance(trace)
    advice = f" {other} Replay it with that one; --report plots it with any." if other else ""
    return ReplayError(f"{trace.path}: cannot be replayed, as {cause}.{advice}")
