"""One drive's setpoints, as the frames of its PDOs."""

import math
from collections.abc import Callable
from operator import itemgetter
from struct import Struct
from typing import Any, Final

from controller.drives.cia402 import objects as o
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.filters import COUNTER_MASK, HALF_WRAP
from controller.drives.cia402.frames import Frame
from controller.drives.cia402.pdos import Pdo
from controller.drives.cia402.plan import Plan
from controller.machine import Axis

_MAX_VELOCITY: Final = HALF_WRAP - 1
# This gives each object's place among the values that `Commands.send` works out.
_PLACES: Final = {
    o.CONTROLWORD: 0,
    o.TARGET: 1,
    o.INTERPOLATION_TARGET: 1,
    o.TORQUE_OFFSET: 2,
    o.VELOCITY_OFFSET: 3,
    o.OUTPUTS: 4,
}
_OFFSETS: Final = {o.TORQUE_OFFSET, o.VELOCITY_OFFSET}


class Outbox:
    """The frames that go before one SYNC.

    Some adapters let the SYNC overtake the two frames before it. So the frames that carry only
    offsets go last, where being a tick late does the least harm.
    """

    def __init__(self) -> None:
        self.first: list[Frame] = []
        self.last: list[Frame] = []

    def take(self) -> list[Frame]:
        """Return the frames in their order, and start afresh."""
        frames = self.first
        frames.extend(self.last)
        self.first, self.last = [], []
        return frames


class _Part:
    """The bytes that one PDO carries, out of all that a drive is sent in a tick."""

    def __init__(self, pdo: Pdo, start: int) -> None:
        self.can_id = pdo.can_id
        self.start, self.end = start, start + pdo.size
        self.only_offsets = set(pdo.entries) <= _OFFSETS


def thousandths_per_newton_metre(axis: Axis) -> float:
    """A drive's torques are in thousandths of rated torque, and have the sign of its counts."""
    return math.copysign(1000 / axis.motor.rated_torque, axis.drive.counts_per_rad)


class Commands:
    """The values of all its PDOs are packed at once, and then cut into frames."""

    def __init__(self, duty: Duty, axis: Axis, plan: Plan) -> None:
        self._per_rad_s = axis.drive.counts_per_rad / plan.velocity_unit
        self._per_newton_metre = thousandths_per_newton_metre(axis)
        self._max_torque = min(0x7FFF, round(axis.drive.torque_limit * abs(self._per_newton_metre)))
        self._idle, self._output_mask = duty.idle_outputs, duty.output_mask
        self._parts: list[_Part] = []
        for pdo in plan.rpdos:
            self._parts.append(_Part(pdo, self._parts[-1].end if self._parts else 0))
        entries = [entry for pdo in plan.rpdos for entry in pdo.entries]
        self._pack = Struct("<" + "".join(entry.code for entry in entries)).pack
        places = [_PLACES[entry] for entry in entries]
        # With fewer than two places, only a slice makes `itemgetter` return a tuple.
        few = slice(places[0], places[0] + 1) if places else slice(0)
        self._pick: Callable[[Any], Any] = itemgetter(*places) if places[1:] else itemgetter(few)

    def send(
        self, out: Outbox, controlword: int, target: int, velocity: float, torque: float, on: int
    ) -> None:
        """The target is in counts, velocity and torque are in SI, and `on` has the active pins."""
        speed = round(velocity * self._per_rad_s)
        if abs(speed) > _MAX_VELOCITY:
            speed = _MAX_VELOCITY if speed > 0 else -_MAX_VELOCITY
        share = round(torque * self._per_newton_metre)
        if abs(share) > self._max_torque:
            share = self._max_torque if share > 0 else -self._max_torque
        levels = (on ^ self._idle) & self._output_mask
        pack = self._pack  # Compiled code would look it up by name in a call with a star.
        data = pack(*self._pick((controlword, target & COUNTER_MASK, share, speed, levels)))
        for part in self._parts:
            frames = out.last if part.only_offsets else out.first
            frames.append((part.can_id, data[part.start : part.end]))
