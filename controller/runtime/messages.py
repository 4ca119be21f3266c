"""Messages between the supervisor and the motion process, besides the core's own."""

from dataclasses import dataclass

from controller.core.messages import Command
from controller.machine import Machine
from trajectories.fill.recipe import Recipe


@dataclass(frozen=True, slots=True)
class Setup:
    """The first message to the motion process."""

    machine: Machine
    recipe: Recipe


@dataclass(frozen=True, slots=True)
class Started:
    origin: float  # the loop's time zero, on the monotonic clock
    notice: str  # about its priority, and whether its memory is locked
    pid: int


@dataclass(frozen=True, slots=True)
class Notice:
    """Something that a drive or a module turned out to lack."""

    text: str


@dataclass(frozen=True, slots=True)
class LoopTiming:
    """Over the last second or so, in seconds."""

    time: float
    lateness_p99: float
    lateness_max: float
    work_median: float
    work_max: float


@dataclass(frozen=True, slots=True)
class Perishable:
    """A command whose sender will give up on it. After that it must not move the machine."""

    command: Command
    until: float  # on the monotonic clock


@dataclass(frozen=True, slots=True)
class Failed:
    """The last message of a motion process that did not stop in order."""

    reason: str


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """The supervisor's event loop is running, so an operator's Stop would arrive."""


@dataclass(frozen=True, slots=True)
class Shutdown:
    """Stop in order, then exit."""
