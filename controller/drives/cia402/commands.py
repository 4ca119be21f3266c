"""One drive's setpoints, as the frames of its PDOs."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any, Final

from controller.drives.cia402 import objects as o
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.filters import COUNTER_MASK, HALF_WRAP
from controller.drives.cia402.frames import Frame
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


def thousandths_per_newton_metre(axis: Axis) -> float:
    """A drive's torques are in thousandths of rated torque, and have the sign of its counts."""
    return math.copysign(1000 / axis.motor.rated_torque, axis.drive.counts_per_rad)


class Commands:
    def __init__(self, duty: Duty, axis: Axis, plan: Plan) -> None:
        self._per_rad_s = axis.drive.counts_per_rad / plan.velocity_unit
        self._per_newton_metre = thousandths_per_newton_metre(axis)
        self._max_torque = min(0x7FFF, round(axis.drive.torque_limit * abs(self._per_newton_metre)))
        self._idle, self._output_mask = duty.idle_outputs, duty.output_mask
        self._pdos: list[tuple[int, Callable[..., bytes], Callable[[Any], Any], bool]] = []
        for pdo in plan.rpdos:
            places = [_PLACES[entry] for entry in pdo.entries]
            pick = (
                itemgetter(*places) if places[1:] else itemgetter(slice(places[0], places[0] + 1))
            )
            only_offsets = set(pdo.entries) <= _OFFSETS
            self._pdos.append((pdo.can_id, pdo.codec(pdo.entries).pack, pick, only_offsets))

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
        values = (controlword, target & COUNTER_MASK, share, speed, levels)
        for can_id, pack, pick, only_offsets in self._pdos:
            (out.last if only_offsets else out.first).append((can_id, pack(*pick(values))))
