"""What the core reads from the drives and writes to them, whatever the transport.

Everything is SI and at the load. Angles never wrap. Times are the loop's, in seconds. The records
are reused from tick to tick, and list the axes in the order of `Machine.axes`.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Final, Protocol

PROBLEM_SEPARATOR: Final = " | "  # between the problems in `Feedback.link_problem`


class Power(IntEnum):
    """What the core wants of a drive. The transport walks the drive there."""

    OFF = 0  # no torque, brake set
    ON = 1  # follow the setpoints
    QUICK_STOP = 2  # stop on the drive's own ramp, then as OFF
    HOME = 3  # run the drive's homing method


class DriveState(IntEnum):
    OFFLINE = 0  # not set up yet, or rebooted since; position and torque mean nothing
    DISABLED = 1
    ENABLED = 2  # following the setpoints, brake released
    STOPPING = 3
    HOMING = 4
    FAULT = 5


class LinkState(IntEnum):
    CONNECTING = 0
    UP = 1  # every drive is set up and has reported
    FAILED = 2  # until `Setpoints.reset`; the other ports go on being served


@dataclass(slots=True)
class AxisFeedback:
    state: DriveState = DriveState.OFFLINE
    position: float = 0.0
    torque: float = 0.0
    sampled_at: float = -1.0  # when the drive took this sample; unchanged if none has come
    error_code: int = 0  # the drive's, while in FAULT
    homed: bool = False  # its homing method has completed since the drive booted
    cut_off: bool = False  # while OFFLINE: it has not rebooted, so it runs on to its watchdog
    lifeline_age: float = 0.0  # while cut off: s before `sampled_at` that its watchdog was last fed
    torque_measured: bool = True  # False: the device reports no torque, so `torque` is 0
    takes_torque: bool = True  # False: the device has no torque feedforward
    count_restarts: int = 0  # running total: times that its position count began at a new origin


@dataclass(slots=True)
class Feedback:
    axes: list[AxisFeedback]
    link: LinkState = LinkState.CONNECTING
    link_problem: str = ""  # while FAILED: the port or node, and what went wrong
    latched: float | None = None  # belt angle at a bottle sensor edge that is new in this read
    bottle_sensor: bool = False
    estop_ok: bool = False
    blocked: bool = False
    bad_frames: int = 0  # running total: torn, garbled or implausible
    lost_frames: int = 0  # running total: samples that never came
    refused_frames: int = 0  # running total: times that an adapter would not take what we sent
    inputs_valid: bool = True  # False: a node with inputs is lost, and they keep their last values
    # These two are belt angles, and are 0 where the sensor's edges are latched and not timed.
    latch_error: float = 0.0  # how far `latched` may be out, either way
    sensor_unseen: float = 0.0  # how far the belt has turned with no sample of the bottle sensor
    valves_confirmed_at: float = -1.0  # the latest time at which the valves were as commanded
    valve_problem: str = ""  # A valve command did not arrive, or open valves shut unasked.
    valves_may_be_open: bool = False  # Their node has failed, and its watchdog has yet to act.
    confirm_sensor: bool = False
    # The times at which the two beams were as reported. Each is -1 until its signal has come.
    bottle_sensor_at: float = -1.0
    confirm_sensor_at: float = -1.0
    tray_in_place: bool = False  # True while the drain tray is under the needles.
    eject_sensor: bool = False  # True while a bottle cuts the beam in the reject chute.
    # These two say what the transport carries. They keep their values while the link is lost.
    has_ejector: bool = False
    has_eject_sensor: bool = False
    # Each nozzle's running total of meter pulses, which never wraps and never goes back. The tuple
    # is empty if the transport carries no meters.
    pulses: tuple[int, ...] = ()
    pulses_at: float = -1.0  # when the oldest of them was sampled; unchanged if none has come
    # `Setpoints.shut_now` shuts the valves this many seconds before the tick's other setpoints are
    # reached. It is 0 where nothing waits in a buffer, or nothing can overtake it.
    shut_now_gain: float = 0.0
    supervisor_ok: bool = True  # The motion process sets this one, and no transport does.


@dataclass(slots=True)
class AxisSetpoint:
    power: Power = Power.OFF
    position: float = 0.0  # to be reached `Drives.lead` after the tick
    velocity: float = 0.0
    torque: float = 0.0


@dataclass(slots=True)
class Setpoints:
    axes: list[AxisSetpoint]
    valves: int = 0  # bit n: nozzle n is open
    reset: bool = False  # for one tick: clear drive faults, and reconnect what has failed
    # If this is False, the ejector diverts every bottle. It also does so when we fall silent.
    ejector_pass: bool = False
    shut_now: bool = False  # for one tick: shut every valve ahead of the buffered setpoints


class Drives(Protocol):
    """Each tick calls `read`, then `write`. Neither blocks, and neither raises for a bad link."""

    @property
    def lead(self) -> float:
        """Seconds from a tick to the moment its setpoints are reached."""

    def read(self, now: float, feedback: Feedback) -> None: ...

    def write(self, now: float, setpoints: Setpoints) -> None: ...

    def take_notices(self) -> list[str]:
        """What the devices turned out to lack. Each sentence is returned only once."""

    def close(self) -> None: ...
