"""The one table of what the master wants from a device, and what it does without each thing."""

from dataclasses import dataclass
from enum import Enum
from typing import Final

from controller.drives.cia402 import objects as o
from controller.drives.cia402.objects import Entry


class Need(Enum):
    ESSENTIAL = "essential"  # A device without it is refused.
    PROTECTION = "protection"  # It is refused, unless this was set with the maker's tool.
    CONVENIENCE = "convenience"  # It runs, and the user is told once.


@dataclass(frozen=True, slots=True)
class Way:
    """One way in which a device can offer a feature."""

    entries: tuple[Entry, ...]
    note: str = ""  # what the user is told when this way is used


@dataclass(frozen=True, slots=True)
class Feature:
    name: str  # For a protection, this is its word in `set_with_makers_tool`.
    need: Need
    purpose: str
    ways: tuple[Way, ...]  # the best first
    without: str


def _feature(name: str, need: Need, purpose: str, *ways: Way, without: str) -> Feature:
    FEATURES.append(Feature(name, need, purpose, ways, without))
    return FEATURES[-1]


FEATURES: Final[list[Feature]] = []

POSITION_MODE: Final = _feature(
    "position_mode",
    Need.ESSENTIAL,
    "Follow a new target position at every SYNC",
    Way((o.CONTROLWORD, o.TARGET)),
    Way(
        (o.CONTROLWORD, o.INTERPOLATION_TARGET),
        "it runs in interpolated position mode, which takes no velocity or torque offset",
    ),
    without="it has neither cyclic synchronous nor interpolated position mode, so it cannot "
    "follow a path",
)
POSITION_FEEDBACK: Final = _feature(
    "position_feedback",
    Need.ESSENTIAL,
    "Report a drive's state and position at every SYNC",
    Way((o.STATUSWORD, o.POSITION)),
    without="it cannot report its state and position at every SYNC",
)
ENCODER_FEEDBACK: Final = _feature(
    "encoder_feedback",
    Need.ESSENTIAL,
    "Report an encoder's position at every SYNC",
    Way((o.ENCODER_POSITION,)),
    Way(
        (o.ENCODER_POSITION,),
        "its position is read by SDO at every tick, which loads the bus more and is timed less "
        "exactly than a PDO",
    ),
    without="it cannot report its position",
)
HOMING: Final = _feature(
    "homing",
    Need.ESSENTIAL,
    "Find the reference mark, if the axis has a `homing_method`",
    Way((o.HOMING_METHOD,)),
    without="it cannot run this homing method",
)
INPUT_PINS: Final = _feature(
    "inputs",
    Need.ESSENTIAL,
    "Report the signals that are wired to it",
    Way((o.INPUTS,)),
    Way((o.INPUT_BYTE,)),
    without="it cannot report the inputs that are wired to it",
)
OUTPUT_PINS: Final = _feature(
    "outputs",
    Need.ESSENTIAL,
    "Switch the valves, the ejector or the brake that are wired to it",
    Way((o.OUTPUTS,)),
    Way((o.OUTPUT_BYTE,)),
    without="it cannot switch the outputs that are wired to it",
)
COUNTERS: Final = _feature(
    "counters",
    Need.ESSENTIAL,
    "Count the pulses of the flow meters that are wired to it",
    Way((o.COUNTER_16,)),
    Way((o.COUNTER_32,)),
    without="it cannot report the counts of the flow meters that are wired to it",
)

TORQUE_LIMIT: Final = _feature(
    "torque_limit",
    Need.PROTECTION,
    "Keep the motor within the axis's torque limit",
    Way((o.MAX_TORQUE,)),
    Way((o.POSITIVE_TORQUE_LIMIT, o.NEGATIVE_TORQUE_LIMIT)),
    Way((o.MAX_CURRENT,), "a limit on its current stands in for the torque limit"),
    without="nothing limits its torque",
)
WATCHDOG: Final = _feature(
    "watchdog",
    Need.PROTECTION,
    "Notice that fillctl has fallen silent",
    Way((o.CONSUMER_HEARTBEAT,)),
    Way((o.GUARD_TIME, o.LIFE_TIME_FACTOR), "node guarding stands in for the heartbeat watchdog"),
    without="it would not notice that fillctl has fallen silent",
)
LINK_REACTION: Final = _feature(
    "link_reaction",
    Need.PROTECTION,
    "Stop the axis, or shut the valves, when the watchdog runs out",
    Way((o.ABORT_OPTION,)),
    Way((o.ERROR_MODE, o.ERROR_VALUE)),
    without="it may carry on after the link is lost",
)
FAULT_REACTION: Final = _feature(
    "fault_reaction",
    Need.PROTECTION,
    "Stop on a ramp after a fault",
    Way((o.FAULT_OPTION,)),
    without="a fault may cut its torque at once and drop the load",
)
QUICK_STOP: Final = _feature(
    "quick_stop",
    Need.PROTECTION,
    "Stop on a ramp when told to",
    Way((o.QUICK_STOP_OPTION,)),
    without="a quick stop may cut its torque at once and drop the load",
)
POWER_UP_OUTPUTS: Final = _feature(
    "power_up_outputs",
    Need.PROTECTION,
    'Keep a valve with `active = "low"` shut until the module is set up',
    without="a valve that opens on a low output is open while the module starts",
)

VELOCITY_FEEDFORWARD: Final = _feature(
    "velocity_offset",
    Need.CONVENIENCE,
    "Feed the path's velocity forward",
    Way((o.VELOCITY_OFFSET,)),
    without="no velocity is fed forward. Switch on the drive's own feedforward, or give its "
    "servo_lag_ms",
)
TORQUE_FEEDFORWARD: Final = _feature(
    "torque_offset",
    Need.CONVENIENCE,
    "Feed the model's torque forward",
    Way((o.TORQUE_OFFSET,)),
    without="no torque is fed forward, so the axis sags when its brake opens. For half a second, "
    "three times the following error is allowed",
)
RATED_TORQUE: Final = _feature(
    "rated_torque",
    Need.CONVENIENCE,
    "Confirm that the drive is set up for this motor, as torques travel as shares of its rating",
    Way((o.RATED_TORQUE,)),
    Way((o.RATED_TORQUE,), "its rated torque is in µN·m, where the profile has mN·m"),
    without="it cannot confirm its motor. Check that its rated current is the one that gives "
    "rated_torque_nm",
)
MEASURED_TORQUE: Final = _feature(
    "measured_torque",
    Need.CONVENIENCE,
    "Watch the motor's load and heat",
    Way((o.TORQUE,)),
    Way((o.CURRENT,), "its current stands in for the measured torque"),
    without="load and heat come from the model alone, so no strike is felt, and an overload, "
    "a jam or frozen feedback "
    "shows only as a following error",
)
FOLLOWING_BIT: Final = _feature(
    "statusword_bit_12",
    Need.CONVENIENCE,
    "Tell when the drive follows its target, with the brake open",
    Way((o.STATUSWORD,)),
    without="it does not set bit 12 of its statusword, so it is taken to follow once its brake "
    "has had time to open",
)
TOUCH_PROBE: Final = _feature(
    "touch_probe",
    Need.CONVENIENCE,
    "Latch the belt's position at the bottle sensor's edge",
    Way((o.PROBE_FUNCTION, o.RISING_EDGES, o.RISING_LATCH)),
    Way((o.PROBE_FUNCTION, o.RISING_LATCH)),
    without="the bottle sensor's input is timed, which places a bottle to within one tick of "
    "belt travel",
)
OUTPUT_READBACK: Final = _feature(
    "output_readback",
    Need.CONVENIENCE,
    "Confirm that a valve command has arrived",
    Way((o.OUTPUTS,)),
    Way((o.OUTPUT_BYTE,)),
    without="its outputs cannot be read back, so a lost valve command is noticed only if the "
    "adapter reports it",
)
ENCODER_RANGE: Final = _feature(
    "encoder_range",
    Need.CONVENIENCE,
    "Know where an encoder's count wraps",
    Way((o.ENCODER_SETTINGS, o.SCALED_RANGE)),
    Way((o.STEPS_PER_TURN, o.TURNS)),
    without="its count is taken to wrap at 32 bits. If it wraps sooner, the machine stops there",
)


def feature_table() -> str:
    """The table as the manual shows it."""
    lines = ["| feature | need | purpose | objects, the best first | without it |"]
    lines.append("|---|---|---|---|---|")
    for each in FEATURES:
        ways = (
            " and ".join(entry.number for entry in way.entries) + (way.note and f": {way.note}")
            for way in each.ways
        )
        cells = (f"`{each.name}`", each.need.value, each.purpose, "; or ".join(ways) or "none")
        lines.append(f"| {' | '.join(cells)} | {each.without[0].upper()}{each.without[1:]} |")
    return "\n".join(lines)
