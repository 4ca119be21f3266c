"""The machine in SI units, as `controller.config` reads it from the machine file."""

from dataclasses import dataclass
from fractions import Fraction
from math import tau
from typing import Literal

from controller.description import Description
from controller.gateway import Gateway
from trajectories.arm.model import Arm
from trajectories.linkages.dynamics import LoadedLinkage
from trajectories.linkages.mechanism import Mechanism
from trajectories.motor import Motor

BELT = 3  # index in `Machine.axes`, after the arm's three joints
FIRST_FEED = BELT + 1
HEARTBEATS_PER_WATCHDOG = 5
INPUTS = ("bottle_sensor", "estop_ok", "blocked")  # Each is a field of the drives' `Feedback`.
OPTIONAL_INPUTS = ("confirm_sensor", "tray_in_place", "eject_sensor")

Protection = Literal[
    "torque_limit", "watchdog", "link_reaction", "fault_reaction", "quick_stop", "power_up_outputs"
]


@dataclass(frozen=True, slots=True)
class Port:
    name: str
    device: str
    baud: int  # of the serial line; a native USB adapter ignores it
    native_usb: bool  # False: a true UART, whose baud rate limits the bus budget
    bitrate: int  # of the CAN bus
    kind: Literal["slcan", "socketcan"] = "slcan"
    buffer_frames: int = 14  # the most that the adapter takes in one write

    @property
    def is_uart(self) -> bool:
        """A UART has no checksum, so it can deliver a changed frame. CAN and USB only lose them."""
        return self.kind == "slcan" and not self.native_usb


@dataclass(frozen=True, slots=True)
class Drive:
    """Where an axis's drive is, and its units: counts = zero_counts + angle × counts_per_rad."""

    port: str
    node_id: int
    counts_per_rad: float  # at the load: encoder, gear ratio and sign together
    zero_counts: int
    velocity_unit: float | None  # counts/s in one unit of its velocity; None: as the drive says
    gear_ratio: float  # motor turns for one turn of the load
    brake: Literal["none", "drive", "output"]  # who releases it: the drive itself, or we do
    torque_limit: float  # N·m at the load, written to the drive; at most the motor's maximum
    homing_method: int | None  # None: an absolute encoder
    brake_inverted: bool = False  # a high brake output sets the brake, where it usually releases it
    description: Description | None = None  # None: the drive is asked what it can do
    preset: tuple[Protection, ...] = ()  # the protections that were set with the maker's tool
    set_units: bool = False  # we may change its units of position and velocity
    servo_lag: float = 0.0  # s by which the drive trails its target; we send the target earlier

    @property
    def counts_per_turn(self) -> float:
        """In one turn of the motor."""
        return abs(self.counts_per_rad) * tau / self.gear_ratio


@dataclass(frozen=True, slots=True)
class IoModule:
    """A CiA 401 node with digital inputs, outputs or both."""

    name: str
    port: str
    node_id: int
    description: Description | None = None
    preset: tuple[Protection, ...] = ()


@dataclass(frozen=True, slots=True)
class Axis:
    """A rotary servo axis. Angles and torques are at the load."""

    name: str
    motor: Motor
    drive: Drive
    following_error: float  # rad allowed at rest
    following_lag: float  # s: the allowance grows by speed × this
    jog_speed: float  # rad/s, also for the move to the start pose
    # The motor's ratings and the drive's limit are before this loss, as the drive measures them.
    gear_efficiency: float = 1.0
    gearbox_torque: float | None = None  # N·m that the gearbox may carry; None if it is not known


@dataclass(frozen=True, slots=True)
class Belt:
    """The belt's axis is its drive pulley."""

    driven: bool  # False: the line owns it, and its node is only read
    pulley_radius: float  # m
    inertia: float  # kg·m² at the pulley, with the rotor and the bottles
    friction: float  # N·m at the pulley
    ramp_time: float  # s from rest to the recipe's speed
    encoder_delay: float  # s, beyond the bus's own
    sensor_x: float  # m: the bottle sensor's beam, at neck height, in the arm's frame
    sensor_delay: float  # s from a neck cutting the beam to the drive's latch
    touch_probe: bool = True  # the bottle sensor is also wired to the touch probe of its drive
    confirm_sensor_x: float | None = None  # m: the second sensor's beam, if one is fitted


@dataclass(frozen=True, slots=True)
class Feed:
    """A linkage geared to the belt. Its axis has its name, and that axis's angle is the crank's."""

    name: str
    linkage: LoadedLinkage
    x: float  # m: the mechanism's origin in the arm's frame, and where its tool crosses the necks
    y: float
    ratio: Fraction  # crank turns for each bottle
    per_cycle: bool  # True: for each of the arm's cycles instead
    phase: float  # rad of lead; at 0 the tool is furthest in as the middle of a gap passes
    tool_width: float  # m along the belt
    broken_limits: tuple[str, ...] = ()  # of its linkage file, in words; `check` refuses any

    @property
    def mechanism(self) -> Mechanism:
        return self.linkage.mechanism


@dataclass(frozen=True, slots=True)
class Tracking:
    bandwidth: float  # rad/s, of the belt observer
    sync_window: float  # m: valves are open only while the needle error is within it
    overspeed: float  # fraction above the recipe's belt speed at which a dose still completes
    rollback: float  # m that the arm follows a reversing belt behind its start
    starved_after: float  # pitches of empty belt
    most_slip: float = 0.0025  # m that a bottle may move on the belt between the two sensors
    stop_after_batches: int = 3  # of bottles skipped in a row
    strike_force: float | None = None  # N; None derives it from the motors
    feeds_corrections: bool = True  # It is False only to replay a trace of format 1.


@dataclass(frozen=True, slots=True)
class Tolerances:
    """How far the machine and its bottles may be from what the controller takes them to be."""

    link: float = 0.0  # m, of each length
    zero: float = 0.0  # rad, of each joint
    sensor: float = 0.0  # m, of the bottle sensor's place relative to the arm
    scale: float = 0.0  # of the belt's travel, as a fraction
    bottle: float = 0.0  # m, of a bottle from its pitch
    lost_motion: float = 0.0  # rad, of each joint
    edge: float = 0.0  # m, of where a neck cuts the beam, from one bottle to the next
    calibrated: bool = False


@dataclass(frozen=True, slots=True)
class DosingSettings:
    by_meter: bool = False
    open_delay: float = 0.0  # s from a valve's output to its flow
    close_delay: float = 0.0
    pulse_volume: float = 5e-8  # m³ for each pulse of a flow meter
    no_flow_time: float = 0.2  # s
    leak_volume: float = 1e-6  # m³
    gain: float = 0.5  # of all learning
    checkweigher_x: float | None = None  # m


@dataclass(frozen=True, slots=True)
class EjectorSettings:
    x: float  # m
    delay: float  # s
    most_failures: int  # in a row


@dataclass(frozen=True, slots=True)
class FlushStep:
    """One step of priming or cleaning."""

    name: str
    open_time: float  # s
    pause_time: float  # s
    pulses: int
    confirm: bool  # True if the operator must release it.


@dataclass(frozen=True, slots=True)
class Pin:
    """The terminal that a named signal is wired to."""

    signal: str
    node: str  # the name of an I/O module or of an axis
    bit: int
    active_low: bool = False


@dataclass(frozen=True, slots=True)
class Wiring:
    valves: tuple[Pin, ...]  # by nozzle, from the one furthest downstream
    inputs: tuple[Pin, ...]  # those of `INPUTS`, and then the optional ones that are wired
    # By nozzle, or empty. A meter's `bit` is the number of its counter in the module, from 0.
    meters: tuple[Pin, ...] = ()
    ejector: Pin | None = None  # the output `ejector_pass`

    @property
    def valve_count(self) -> int:
        return len(self.valves)

    def input(self, signal: str) -> Pin:
        return next(pin for pin in self.inputs if pin.signal == signal)

    def has(self, signal: str) -> bool:
        return any(pin.signal == signal for pin in self.inputs)


@dataclass(frozen=True, slots=True)
class Loop:
    period: float  # s
    priority: int  # SCHED_FIFO; 0 asks for none
    watchdog: float  # s of silence after which each drive stops by itself
    brake_time: float  # s for a brake to release or to set
    velocity_feedforward: bool
    torque_feedforward: bool


@dataclass(frozen=True, slots=True)
class Retention:
    """How much the database and the black box keep."""

    age: float  # s
    rows: int  # in each table
    trace_before: float  # s
    trace_after: float  # s
    traces: int
    trace_bytes: int  # all traces together


@dataclass(frozen=True, slots=True)
class Machine:
    name: str
    torque_rule: Literal["peak", "thermal"]
    loop: Loop
    arm: Arm
    axes: tuple[Axis, ...]  # j1, j2, j3, belt, then one for each feed
    belt: Belt
    feeds: tuple[Feed, ...]
    tracking: Tracking
    wiring: Wiring
    retention: Retention
    ports: tuple[Port, ...]  # none if there is a gateway
    gateway: Gateway | None = None  # None: the drives are on the serial ports
    modules: tuple[IoModule, ...] = ()  # only those that carry a signal
    tolerances: Tolerances = Tolerances()
    dosing: DosingSettings = DosingSettings()
    ejector: EjectorSettings | None = None
    prime_steps: tuple[FlushStep, ...] = ()
    clean_steps: tuple[FlushStep, ...] = ()
    asks_for_removal: bool = True  # It is False only to replay a trace of format 1.
