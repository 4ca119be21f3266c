"""The layout of commands and statuses in the gateway's arrays. This module does no I/O.

A frame has an array of words and an array of reals. Each word is below 2³¹, so that any 32-bit
integer type can hold it. An angle is sent as whole turns in a word plus the remainder in a real, so
a Float keeps its precision however far a crank turns. Both arrays begin and end with the frame's
number. If these differ, the frame is torn: it was copied while it was being written.
"""

from collections.abc import Sequence
from math import isfinite, tau
from typing import Final, NamedTuple

from controller.drives.interface import DriveState, Power

VERSIONS: Final = (1, 2)  # of the contract. Version 2 adds the ejector, the tray and the meters.
MOST_METERS: Final = 31
WORD: Final = 2**31  # counters, turns and clocks wrap here
MICROSECONDS: Final = 1e6
LATCHES: Final = 4  # number of latched bottle sensor edges that each status holds
# These are the bits of `StatusHead.inputs`. A gateway need not have any but the first three.
BOTTLE_SENSOR: Final = 1
ESTOP_OK: Final = 2
BLOCKED: Final = 4
CONFIRM_SENSOR: Final = 8
HAS_CONFIRM_SENSOR: Final = 16
INPUTS_OF_VERSION_1: Final = 31
TRAY_IN_PLACE: Final = 32
HAS_TRAY_SENSOR: Final = 64
EJECT_SENSOR: Final = 128
HAS_EJECT_SENSOR: Final = 256
HAS_EJECTOR: Final = 512
# These are the bits of a point's last word, in version 2.
_EJECTOR_PASS: Final = 1
_SHUT_NOW: Final = 2
# The array of reals holds the frame number modulo this, which a Float stores exactly.
_STAMP: Final = 2**16

Frame = tuple[list[int], list[float]]


class FrameError(ValueError):
    """The frame is torn, has an invalid value, or does not match this layout."""


class CommandHead(NamedTuple):
    session: int
    release: int  # 1 if the controller is disconnecting
    resets: int
    watchdog: int  # µs
    first_point: int


class Point(NamedTuple):
    time: int  # µs, on the gateway's clock
    valves: int
    powers: list[Power]
    targets: list[tuple[float, float, float]]  # position, velocity, torque
    ejector_pass: bool = False
    shut_now: bool = False


class Command(NamedTuple):
    number: int
    head: CommandHead
    torque_limits: Sequence[float]
    points: list[Point]


class StatusHead(NamedTuple):
    clock: int  # µs: when the axes were sampled
    session: int  # the latest session whose commands the gateway obeyed
    held: int  # 1 while that session's watchdog is running
    command: int  # the number of the last command accepted
    arrived: int  # µs: when that command arrived
    next_point: int
    refused: int  # running total of refused commands
    missed: int  # running total of points that never arrived
    underruns: int  # running total of times that the setpoint buffer was empty
    inputs: int
    edges: int


class Sample(NamedTuple):
    state: DriveState
    homed: bool
    error_code: int
    position: float
    torque: float


class Status(NamedTuple):
    number: int
    head: StatusHead
    samples: list[Sample]
    latches: Sequence[float]  # belt angles; edge n is at n modulo LATCHES
    pulses: Sequence[int] = ()  # each nozzle's running total, which wraps as a word does


def ahead(word: int, other: int) -> int:
    """How far one wrapping word is past another; negative if it is before."""
    return (word - other + WORD // 2) % WORD - WORD // 2


def clock_word(seconds: float) -> int:
    return round(seconds * MICROSECONDS) % WORD


def _split(angle: float) -> tuple[int, float]:
    turns = round(angle / tau) if isfinite(angle) else 0
    return turns % WORD, angle - turns * tau


def _join(turns: int, rest: float) -> float:
    return ahead(turns, 0) * tau + rest


class Layout:
    """The arrays have fixed lengths, as a PLC's do."""

    def __init__(self, axes: int, points: int, version: int = 1, meters: int = 0) -> None:
        self.version = version
        self._axes, self._points = axes, points
        self._meters = 0 if version == 1 else meters
        self._point_words = 2 + 2 * axes + (version > 1)
        self.command_size = (10 + points * self._point_words, 2 + axes + points * 3 * axes)
        self.status_size = (15 + 4 * axes + LATCHES + self._meters, 2 + 2 * axes + LATCHES)

    def of_gateway(self, version: int, status_words: int) -> "Layout":
        """The layout of a gateway with our axes, this version, and a status of so many words."""
        meters = status_words - self.status_size[0] + self._meters
        return Layout(self._axes, self._points, version, min(max(meters, 0), MOST_METERS))

    def of_status(self, frame: Frame) -> "Layout":
        """The layout that a status claims to have. Raises `FrameError`."""
        version = frame[0][1] if len(frame[0]) > 1 else 0
        if version not in VERSIONS:
            raise FrameError(f"it is of contract version {version}, not 1 or 2")
        return self.of_gateway(version, len(frame[0]))

    def pack_point(self, point: Point) -> Frame:
        """Pack one point. It is packed separately because several commands may repeat it."""
        words, values = [point.time, point.valves], list[float]()
        for power, (position, velocity, torque) in zip(point.powers, point.targets, strict=True):
            turns, rest = _split(position)
            words += (int(power), turns)
            values += (rest, velocity, torque)
        if self.version > 1:
            words.append(point.ejector_pass * _EJECTOR_PASS | point.shut_now * _SHUT_NOW)
        return words, values

    def pack_command(
        self, number: int, head: CommandHead, limits: Sequence[float], points: Sequence[Frame]
    ) -> Frame:
        words, values = [*head, len(points)], list(limits)
        for point_words, point_values in points:
            words += point_words
            values += point_values
        return self._seal(number, words, values, self.command_size)

    def unpack_command(self, frame: Frame) -> Command:
        number, words, values = self._open(frame, self.command_size)
        axes, count = self._axes, words[5]
        if count > self._points:
            raise FrameError(f"it counts {count} points, in room for {self._points}")
        points = []
        for index in range(count):
            word, value = 6 + index * self._point_words, axes + index * 3 * axes
            pairs = words[word + 2 : word + 2 + 2 * axes]
            if max(pairs[::2]) > Power.HOME:
                raise FrameError("it has an unknown power code")
            targets = [
                (_join(turns, values[at]), values[at + 1], values[at + 2])
                for turns, at in zip(pairs[1::2], range(value, value + 3 * axes, 3), strict=True)
            ]
            powers = [*map(Power, pairs[::2])]
            flags = words[word + 2 + 2 * axes] if self.version > 1 else 0
            to_pass, shut_now = flags & _EJECTOR_PASS != 0, flags & _SHUT_NOW != 0
            points.append(Point(words[word], words[word + 1], powers, targets, to_pass, shut_now))
        return Command(number, CommandHead(*words[:5]), values[:axes], points)

    def pack_status(self, status: Status) -> Frame:
        words, values = [word % WORD for word in status.head], list[float]()
        for sample in status.samples:
            turns, rest = _split(sample.position)
            words += (int(sample.state), int(sample.homed), sample.error_code, turns)
            values += (rest, sample.torque)
        for turns, rest in map(_split, status.latches):
            words.append(turns)
            values.append(rest)
        words += [count % WORD for count in status.pulses[: self._meters]]
        return self._seal(status.number, words, values, self.status_size)

    def unpack_status(self, frame: Frame) -> Status:
        number, words, values = self._open(frame, self.status_size)
        samples = []
        for axis in range(self._axes):
            state, homed, code, turns = words[11 + 4 * axis : 15 + 4 * axis]
            if state > DriveState.FAULT:
                raise FrameError(f"it has the unknown state {state}")
            position, torque = _join(turns, values[2 * axis]), values[2 * axis + 1]
            samples.append(Sample(DriveState(state), homed != 0, code, position, torque))
        end = len(words) - self._meters
        latches = [*map(_join, words[end - LATCHES : end], values[-LATCHES:])]
        return Status(number, StatusHead(*words[:11]), samples, latches, words[end:])

    def _seal(
        self, number: int, words: list[int], values: list[float], size: tuple[int, int]
    ) -> Frame:
        """Pad both arrays to `size`, and add the frame number, the version and the axis count."""
        number %= WORD
        stamp = float(number % _STAMP)
        return (
            [number, self.version, self._axes, *words, *[0] * (size[0] - 4 - len(words)), number],
            [stamp, *values, *[0.0] * (size[1] - 2 - len(values)), stamp],
        )

    def _open(self, frame: Frame, size: tuple[int, int]) -> tuple[int, list[int], list[float]]:
        """Validate a frame, and return its number and contents. Raises `FrameError`."""
        words, values = frame
        if (len(words), len(values)) != size:
            raise FrameError(f"it has {len(words)} words and {len(values)} values, not {size}")
        if words[1] != self.version:
            raise FrameError(f"it is of contract version {words[1]}, not {self.version}")
        if words[2] != self._axes:
            raise FrameError(f"it is for {words[2]} axes, not {self._axes}")
        number = words[0]
        if words[-1] != number or not values[0] == values[-1] == number % _STAMP:
            raise FrameError("it is torn: its four copies of the frame number differ")
        if min(words) < 0 or max(words) >= WORD:
            raise FrameError("it has a word outside 0 to 2³¹ − 1")
        if not isfinite(sum(values)):
            raise FrameError("it has a value that is not finite")
        return number, words[3:-1], values[1:-1]
