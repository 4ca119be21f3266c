"""The emulated drive's units: from targets to `Servo.aim`, and from the servo to samples."""

import math
from typing import Final

from controller.machine import Axis
from hil_sim.drives.cia402 import dictionary as od
from hil_sim.drives.quirks import DriveQuirks
from hil_sim.drives.servo import Servo

HALF_WRAP: Final = 0x8000_0000
_MAX_LATE_SYNCS: Final = 8
_BRIDGED_SYNCS: Final = 5  # with no target, after which the drive holds the last one
# These are the codes of CiA 303-2, for the numerator and the denominator of a unit.
_TURNS: Final = {0xB4: 1.0, 0x41: 1 / 360, 0x10: 1 / math.tau}
_SECONDS: Final = {0x00: 1.0, 0x03: 1.0, 0x47: 60.0}


def signed(counts: int) -> int:
    """As the 32 bits of a position object show it."""
    if -HALF_WRAP <= counts < HALF_WRAP:
        return counts
    return (counts + HALF_WRAP) % (2 * HALF_WRAP) - HALF_WRAP


def _in_counts(unit: int, counts_per_turn: float) -> float:
    """The counts, or the counts a second, in one of the unit that 0x60A8 or 0x60A9 holds."""
    exponent = int.from_bytes(bytes([unit >> 24 & 0xFF]), signed=True)
    numerator, denominator = unit >> 16 & 0xFF, unit >> 8 & 0xFF
    counts = _TURNS[numerator] * counts_per_turn if numerator in _TURNS else 1.0
    return 10.0**exponent * counts / _SECONDS.get(denominator, 1.0)


class Counter:
    """An axis's position in the device's unit."""

    def __init__(self, axis: Axis, servo: Servo) -> None:
        self.origin = axis.drive.zero_counts  # the counter's reading at angle zero
        self.per_rad = axis.drive.counts_per_rad
        self._servo = servo

    def at(self, position: float) -> int:
        return self.origin + round(position * self.per_rad)

    def before(self, age: float) -> int:
        servo = self._servo
        return self.at(servo.position - servo.velocity * age if abs(age) > 1e-7 else servo.position)


class Interpolator:
    """It follows every target that it is sent, however wild, unless a quirk says otherwise."""

    def __init__(self, axis: Axis, servo: Servo, quirks: DriveQuirks) -> None:
        self.counter = Counter(axis, servo)
        self.has_velocity_offset = False  # One is mapped, and the mode uses it.
        self._axis, self._servo = axis, servo
        self._bridges_lost_targets = quirks.bridges_lost_targets
        self._refuses_jumps, self._derives_velocity = quirks.refuses_jumps, quirks.derives_velocity
        self._per_rad_s = axis.drive.counts_per_rad
        self._per_newton_metre = math.copysign(1000, self._per_rad_s) / axis.motor.rated_torque
        self.hold(0.0)

    def set_units(self, position_unit: int, velocity_unit: int) -> None:
        """Each is 0 if the drive does not state it."""
        drive = self._axis.drive
        speed = _in_counts(velocity_unit, drive.counts_per_turn) if velocity_unit else None
        self.counter.per_rad = drive.counts_per_rad / _in_counts(
            position_unit, drive.counts_per_turn
        )
        self._per_rad_s = drive.counts_per_rad / (speed or drive.velocity_unit or 1.0)

    def hold(self, now: float) -> None:
        """Start from where the axis is."""
        self._target = self.counter.before(0.0)
        self._slot = now  # of that target
        self._slope = 0.0  # in counts a second, between the last two targets
        self._late_syncs = self._missed_targets = 0

    def true_slot(self, slot: float, period: float, counter: int | None) -> float:
        """A SYNC that is a whole period late looks punctual. Its target gives it away."""
        elapsed = slot - self._slot
        if elapsed < 1.5 * period:
            self._late_syncs = 0
        elif counter is not None and self._late_syncs < _MAX_LATE_SYNCS:
            step = signed(counter - self._target)
            miss = abs(step - self._slope * elapsed)
            if miss > 3 * abs(step - self._slope * (elapsed - period)) + 4:
                self._late_syncs += 1
                return slot - period
        return slot

    def follow(
        self, slot: float, period: float, counter: int | None, offset: int, torque: int
    ) -> bool:
        """Aim the servo. `counter` is None if no target came. False if a jump is refused."""
        elapsed = slot - self._slot
        # This slot has had its target. A second one, microseconds on, would imply a wild speed.
        if elapsed < 0.5 * period:
            return True
        self._missed_targets = self._missed_targets + 1 if counter is None else 0
        if counter is None:
            if self._bridges_lost_targets and self._missed_targets <= _BRIDGED_SYNCS:
                return True  # The servo carries on at its speed.
            counter = self._target
        step, per_rad = signed(counter - self._target), self.counter.per_rad
        if self._refuses_jumps and (
            abs((step - self._slope * elapsed) / per_rad) > 4 * self._axis.following_error
        ):
            return False
        self._target += step
        self._slot, self._slope = slot, step / elapsed
        if self.has_velocity_offset:
            velocity = offset / self._per_rad_s
        else:
            velocity = self._slope / per_rad if self._derives_velocity else 0.0
        position = (self._target - self.counter.origin) / per_rad
        self._servo.aim(slot + period, position, velocity, torque / self._per_newton_metre)
        return True

    def sample(self, age: float, values: dict[int, int]) -> None:
        """Position and torque, the position as it was `age` seconds ago."""
        values[od.POSITION] = signed(self.counter.before(age))
        torque = round(self._servo.torque * self._per_newton_metre)
        if abs(torque) > 0x7FFF:
            torque = 0x7FFF if torque > 0 else -0x7FFF
        values[od.TORQUE] = values[od.CURRENT] = torque

    def velocity(self) -> int:
        return max(-HALF_WRAP, min(round(self._servo.velocity * self._per_rad_s), HALF_WRAP - 1))
