"""What goes into the core from people, and what comes out of it for them."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

from trajectories.arm.tour import Stop
from trajectories.fill.recipe import Recipe


class Mode(IntEnum):
    """Numbered as in PackML."""

    PRODUCTION = 1
    MAINTENANCE = 2  # the cycle runs dry
    MANUAL = 3  # jog and homing

    @property
    def label(self) -> str:
        return self.name.title()


class Action(StrEnum):
    RESET = "Reset"
    START = "Start"
    HOLD = "Hold"
    UNHOLD = "Unhold"
    SUSPEND = "Suspend"
    UNSUSPEND = "Unsuspend"
    TO_COMPLETE = "ToComplete"
    STOP = "Stop"
    ABORT = "Abort"
    CLEAR = "Clear"
    SET_MODE = "SetMode"  # value: a Mode
    SET_SPEED = "SetSpeed"  # value: a fraction of the recipe's speed; ramp_time optional
    SET_RECIPE = "SetRecipe"  # recipe: one that has passed the check
    JOG = "Jog"  # axis, and value: a signed fraction of its jog speed. It must be repeated.
    HOME = "Home"
    EXCITE = "Excite"  # tour: one that `controller.identify` has proved


@dataclass(frozen=True, slots=True)
class Command:
    action: Action
    value: float = 0.0
    axis: str = ""
    ramp_time: float = 0.0
    recipe: Recipe | None = None
    who: str = ""
    id: int = 0  # comes back in `CommandAnswered`
    tour: tuple[Stop, ...] = ()


class Answer(StrEnum):
    ACCEPTED = "Accepted"
    INVALID_STATE = "InvalidState"
    OUT_OF_RANGE = "OutOfRange"


Verdict = tuple[Answer, str]  # the answer to a command, and the reason for a refusal
ACCEPTED: Verdict = (Answer.ACCEPTED, "")


class Outcome(StrEnum):
    FILLED = "filled"
    SKIPPED = "skipped"  # no valve opened over it
    REJECTED = "rejected"  # dosed wrongly, or perhaps struck


@dataclass(frozen=True, slots=True)
class CommandAnswered:
    time: float
    command: Command
    answer: Answer
    reason: str = ""


@dataclass(frozen=True, slots=True)
class StateChanged:
    time: float
    state: str  # PackML name
    mode: Mode


@dataclass(frozen=True, slots=True)
class AlarmRaised:
    time: float
    name: str  # a member of `controller.core.state.alarms.Alarm`
    axis: str = ""
    detail: str = ""


@dataclass(frozen=True, slots=True)
class AlarmCleared:
    time: float
    name: str
    axis: str = ""


@dataclass(frozen=True, slots=True)
class BottleSeen:
    time: float
    bottle: int  # counts from 1 in each run of the daemon
    recipe: str
    x: float = 0.0  # where it is, in the arm's frame


@dataclass(frozen=True, slots=True)
class BottleDone:
    time: float
    bottle: int
    outcome: Outcome
    reason: str = ""
    nozzle: int | None = None
    dosed: float = 0.0  # s that its valve was open


@dataclass(frozen=True, slots=True)
class BottleRevoked:
    """A bottle that was recorded as filled is a reject after all."""

    time: float
    bottle: int
    reason: str


Event = (
    CommandAnswered
    | StateChanged
    | AlarmRaised
    | AlarmCleared
    | BottleSeen
    | BottleDone
    | BottleRevoked
)


@dataclass(frozen=True, slots=True)
class AxisStatus:
    name: str
    drive_state: str
    position: float
    velocity: float  # commanded
    torque: float
    rated_torque: float
    load: float  # the thermal model; 1 is the motor's continuous rating
    following_error: float
    peak_torque: float  # These two are the largest magnitudes since `Core.restart_peaks`.
    peak_following_error: float


@dataclass(frozen=True, slots=True)
class BottleStatus:
    bottle: int
    x: float  # in the arm's frame
    fill: float  # fraction of the dose


@dataclass(frozen=True, slots=True)
class Status:
    time: float
    state: str
    mode: Mode
    recipe: str
    phase: int  # 1 to 8; 0 outside a cycle
    speed: float  # asked for, as a fraction of the recipe's
    belt_travel: float  # m
    belt_speed: float  # m/s, measured
    needle_error: float  # m; 0 while the needles are out
    peak_needle_error: float  # since `Core.restart_peaks`
    valves: int
    axes: tuple[AxisStatus, ...]
    bottles: tuple[BottleStatus, ...]  # between the sensor and the end of the stroke
    in_flight: int  # seen, and with no outcome yet
    filled: int
    skipped: int
    rejected: int
    starved: bool
    blocked: bool
    alarms: tuple[AlarmRaised, ...]  # active ones, oldest first
    missed_ticks: int
    bad_frames: int
    lost_frames: int
    refused_frames: int = 0
