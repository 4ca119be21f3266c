"""The emulated drive's units: from targets to `Servo.aim`, and from the servo to samples."""

import math

from controller.drives.cia402.filters import HALF_WRAP, Despike, Track, unwrap
from controller.machine import Axis
from hil_sim.drives.cia402 import dictionary as od
from hil_sim.drives.servo import Servo

_TARGET_TOLERANCE = 20e-6  # rad
_USUAL_ACCELERATION = 20.0  # rad/s²
_VELOCITY_TOLERANCE = 0.01  # rad/s
_TORQUE_TOLERANCE = 20  # thousandths of rated torque
_MAX_REFUSED = 10
_MAX_LATE_SYNCS = 8


class Motion:
    def __init__(self, axis: Axis, servo: Servo) -> None:
        drive = axis.drive
        scale = abs(drive.counts_per_rad)
        self.origin = drive.zero_counts  # the counter's reading at angle zero
        self._servo = servo
        self._counts_per_rad = drive.counts_per_rad
        self._velocity_unit = drive.velocity_unit
        self._per_rad_s = drive.counts_per_rad / drive.velocity_unit
        self._per_newton_metre = math.copysign(1000, drive.counts_per_rad) / axis.motor.rated_torque
        self._tolerance = 4 + _TARGET_TOLERANCE * scale
        self._max_jump = 4 * axis.following_error * scale
        self._track = Track(
            self._tolerance, _USUAL_ACCELERATION * scale, axis.motor.max_speed * scale
        )
        self.hold(0.0)

    def counts(self, position: float) -> int:
        return self.origin + round(position * self._counts_per_rad)

    def counter(self, position: float) -> int:
        """As the signed 32 bits of a position object."""
        return unwrap(self.counts(position), 0)

    def hold(self, now: float) -> None:
        """Start from where the axis is."""
        self._target = self.counts(self._servo.position)
        self._track.restart(now, self._target, 0.0)
        self._slot = now  # of the last target, believed or not
        self._velocity_filter = Despike(1 + _VELOCITY_TOLERANCE * abs(self._per_rad_s))
        self._torque_filter = Despike(_TORQUE_TOLERANCE)
        self._velocity = self._torque = self._late_syncs = 0
        self._last_offset = 0

    def true_slot(self, slot: float, period: float, fresh: dict[int, int]) -> float:
        """A SYNC that is a whole period late looks punctual. Its target gives it away."""
        track = self._track
        if slot - track.at < 1.5 * period:
            self._late_syncs = 0
        elif od.TARGET in fresh and self._late_syncs < _MAX_LATE_SYNCS:
            target = unwrap(fresh[od.TARGET], self._target)
            if track.prefers(slot - period, slot, target):
                self._late_syncs += 1
                return slot - period
        return slot

    def follow(self, slot: float, period: float, fresh: dict[int, int]) -> bool:
        """Aim the servo, bridging a missing or implausible target. False if a jump persists."""
        track = self._track
        offset = fresh.get(od.VELOCITY_OFFSET)
        if offset is not None:
            self._velocity = self._velocity_filter.filter(offset)
        torque = fresh.get(od.TORQUE_OFFSET)
        if torque is not None:
            self._torque = self._torque_filter.filter(torque)
        # This slot has had its target. A second one, microseconds on, would imply a wild speed.
        if slot - self._slot < 0.5 * period:
            return True
        self._slot, elapsed = slot, slot - track.at
        counts = track.position + track.speed * elapsed
        counter = fresh.get(od.TARGET)
        if counter is not None:
            target = unwrap(counter, self._target)
            refused = track.refused
            if track.accept(slot, target):
                if refused >= 2:
                    jump = abs(target - counts) - abs(track.speed) * elapsed / 2
                    if jump > self._max_jump:
                        return False
                counts = self._target = target
            elif offset and self._offset_explains(target, offset, elapsed):
                track.restart(slot, target, offset * self._velocity_unit)
                counts = self._target = target
            elif track.refused > _MAX_REFUSED:
                return False
        self._last_offset = self._velocity
        self._servo.aim(
            slot + period,
            (counts - self.origin) / self._counts_per_rad,
            self._velocity / self._per_rad_s,
            self._torque / self._per_newton_metre,
        )
        return True

    def _offset_explains(self, target: int, offset: int, elapsed: float) -> bool:
        """The velocity comes in another frame, so it can vouch for a sharp change of speed."""
        travel = (self._last_offset + offset) / 2 * self._velocity_unit * elapsed
        return abs(target - self._track.position - travel) <= self._tolerance + abs(travel) / 50

    def sample(self, age: float, values: dict[int, int]) -> None:
        """Position and torque, the position as it was `age` seconds ago."""
        servo = self._servo
        position = servo.position
        if not -1e-7 < age < 1e-7:
            position -= servo.velocity * age
        counts = self.origin + round(position * self._counts_per_rad)
        values[od.POSITION] = counts if abs(counts) < HALF_WRAP else unwrap(counts, 0)
        torque = round(servo.torque * self._per_newton_metre)
        values[od.TORQUE] = torque if abs(torque) < 0x8000 else int(math.copysign(0x7FFF, torque))

    def velocity(self) -> int:
        speed = round(self._servo.velocity * self._per_rad_s)
        return speed if abs(speed) < HALF_WRAP else HALF_WRAP - 1 if speed > 0 else -HALF_WRAP
