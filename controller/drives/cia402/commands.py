"""One drive's setpoints, as the SLCAN lines of its PDOs."""

import math
from binascii import hexlify

from controller.drives.cia402 import layout, slcan
from controller.drives.cia402.filters import COUNTER_MASK, HALF_WRAP
from controller.machine import Machine

_MAX_VELOCITY = HALF_WRAP - 1
_USUAL_VELOCITY = 1 << 29  # small enough for Python to compare as one digit
_pack_command = layout.COMMAND_PDO.codec.pack
_pack_velocity = layout.VELOCITY_PDO.codec.pack
_pack_velocity_outputs = layout.VELOCITY_OUTPUTS_PDO.codec.pack


class Commands:
    __slots__ = (
        "_idle", "_max_torque", "_output_mask", "_template",
        "_valve_mask", "_valve_shift", "per_newton_metre", "per_rad_s", "valves_open",
    )  # fmt: skip

    def __init__(self, machine: Machine, index: int) -> None:
        axis = machine.axes[index]
        drive = axis.drive
        self.per_rad_s = drive.counts_per_rad / drive.velocity_unit
        self.per_newton_metre = math.copysign(1000 / axis.motor.rated_torque, drive.counts_per_rad)
        self._max_torque = min(0x7FFF, round(drive.torque_limit * abs(self.per_newton_metre)))
        self._valve_mask = layout.valve_mask(machine, index)
        self.valves_open = False
        self._valve_shift = machine.wiring.first_valve_bit
        self._output_mask = layout.output_mask(machine, index)
        self._idle = layout.idle_outputs(machine, index)
        pdos = [pdo for pdo in layout.axis_pdos(machine, index) if not pdo.from_drive]
        self._template = b"".join(
            slcan.header(pdo.can_id + drive.node_id, pdo.codec.size) + b"%b\r" for pdo in pdos
        )

    def motion(
        self, controlword: int, target: int, velocity: float, torque: float, outputs: int
    ) -> bytes:
        """The target is in counts, velocity and torque in SI. The hex digits are lower case."""
        speed = round(velocity * self.per_rad_s)
        if abs(speed) > _USUAL_VELOCITY:
            speed = max(-_MAX_VELOCITY, min(speed, _MAX_VELOCITY))
        share = round(torque * self.per_newton_metre)
        if abs(share) > self._max_torque:
            share = self._max_torque if share > 0 else -self._max_torque
        if self._output_mask:
            second = _pack_velocity_outputs(speed, outputs ^ self._idle)
        else:
            second = _pack_velocity(speed)
        first = _pack_command(controlword, target & COUNTER_MASK, share)
        return self._template % (hexlify(first), hexlify(second))

    def outputs(self, valves: int, release_brake: bool) -> int:
        self.valves_open = valves != 0 and self._valve_mask != 0
        brake = layout.BRAKE_OUTPUT if release_brake else 0
        return (valves << self._valve_shift & self._valve_mask | brake) & self._output_mask
