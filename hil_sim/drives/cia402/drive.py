"""An emulated CiA 402 drive: its state machine, modes, outputs and touch probe."""

import math
from typing import Final

from controller.drives.cia402.duty import Duty
from controller.machine import Axis
from hil_sim.drives.cia402 import dictionary as od
from hil_sim.drives.cia402.device import HEARTBEAT_LOST, Device
from hil_sim.drives.cia402.interpolator import Interpolator, signed
from hil_sim.drives.quirks import DriveQuirks
from hil_sim.drives.servo import Servo

# A state is its statusword.
DISABLED: Final = 0x240
READY: Final = 0x231
SWITCHED_ON: Final = 0x233
ENABLED: Final = 0x237
QUICK_STOPPING: Final = 0x217
FAULT_REACTION: Final = 0x21F
FAULT: Final = 0x208

REFERENCE_LIMIT: Final = 0x8612
_TORQUE_LIMITS: Final = (
    od.TORQUE_LIMIT,
    od.CURRENT_LIMIT,
    od.POSITIVE_TORQUE_LIMIT,
    od.NEGATIVE_TORQUE_LIMIT,
)
_CSP: Final = od.CSP
_INTERPOLATED: Final = od.INTERPOLATED
_RARELY_MAPPED: Final = {
    *(od.INPUTS, od.VELOCITY, od.PROBE_STATUS, od.PROBE_POSITION, od.PROBE_EDGES),
    *(od.PROBE_FALLING_POSITION, od.PROBE_FALLING_EDGES),
}


class Drive(Device):
    """A protection that its dictionary lacks is absent, unless the axis states that it was set."""

    def __init__(
        self, duty: Duty, axis: Axis, objects: od.Dictionary, servo: Servo, quirks: DriveQuirks
    ) -> None:
        super().__init__(objects)
        self.motion = Interpolator(axis, servo, quirks)
        self.counter = self.motion.counter
        self._duty, self._axis, self._servo, self._quirks = duty, axis, servo, quirks
        self._ours = duty.driven  # False: the line runs the motor, and the bus only reads it
        self._state = DISABLED
        self._after_stop: int | None = None  # the state to enter once the torque is off
        self._idle = int(axis.drive.brake_inverted)  # the output word that energises no terminal
        self._terminals = -1 if quirks.outputs > 16 else (1 << 16 + quirks.outputs) - 0xFFFF - 1 | 1
        self._obeyed = self._edges_seen = 0
        self._homing = self._homing_failed = self._samples_all = self._offset_mapped = False
        self._mode = 0  # the one in force, which 0x6061 shows
        self._mode_due = math.inf
        self._following_bit = 0x1000 if quirks.sets_bit_12 else 0
        self._commission()

    def _commission(self) -> None:
        """Set what a fitter would set with the maker's tool, and what the file leaves open."""
        motor, drive, stored = self._axis.motor, self._axis.drive, self.stored
        per_newton_metre = 1e6 if self._quirks.rated_torque_unit == "uNm" else 1e3
        rated = round(per_newton_metre * motor.rated_torque / abs(drive.gear_ratio))
        stored[od.RATED_TORQUE] = min(rated, 2**32 - 1)
        for key in _TORQUE_LIMITS:
            stored[key] = min(0xFFFF, round(1000 * motor.max_torque / motor.rated_torque))
        if "torque_limit" in self._duty.preset:
            stored[od.CURRENT_LIMIT] = round(1000 * drive.torque_limit / motor.rated_torque)
        protections = (
            ("link_reaction", od.ABORT_OPTION, 1),
            ("fault_reaction", od.FAULT_OPTION, 2),
            ("quick_stop", od.QUICK_STOP_OPTION, 2),
        )
        for name, key, value in protections:
            if name in self._duty.preset:
                stored[key] = value
            elif key in self.objects:
                self.default(key, value)
        stored[od.OUTPUTS] = self._idle
        if od.OUTPUT_MASK not in self.objects:
            stored[od.OUTPUT_MASK] = 0xFFFF_FFFF
        if od.PERIOD_VALUE in self.objects:  # Otherwise it takes the period from the SYNCs.
            self.default(od.PERIOD_VALUE, 1)
        self.default(od.PERIOD_EXPONENT, -3)
        if not stored.get(od.SUPPORTED_MODES):
            wanted = self._quirks.modes or ["interpolated", "csp"]
            modes = {od.HOMING: od.HOMING_METHOD}
            modes |= {od.INTERPOLATED: od.INTERPOLATION_TARGET} if "interpolated" in wanted else {}
            modes |= {od.CSP: od.TARGET} if "csp" in wanted else {}
            possible = (mode for mode, needs in modes.items() if needs in self.objects)
            stored[od.SUPPORTED_MODES] = sum(1 << mode - 1 for mode in possible)
        stored[od.MODE_SHOWN] = stored.get(od.MODE, 0)

    @property
    def faulted(self) -> bool:
        return self._state in (FAULT_REACTION, FAULT)

    def accepts(self, key: int, value: int) -> bool:
        if key == od.MODE and value > 0 and not self.values[od.SUPPORTED_MODES] >> value - 1 & 1:
            return False
        return super().accepts(key, value)

    def map(self, received: set[int], sent: set[int]) -> None:
        self._samples_all = bool(sent & _RARELY_MAPPED)
        self._offset_mapped = od.VELOCITY_OFFSET in received

    def power_up(self) -> None:
        super().power_up()
        if self._ours and self._servo.powered:
            self._servo.disable()
        self._state, self._after_stop, self._mode_due = DISABLED, None, math.inf
        self._obeyed, self._mode = 0, self.values[od.MODE_SHOWN]
        self._homing = False
        self.motion.set_units(self.values[od.POSITION_UNIT], self.values[od.VELOCITY_UNIT])
        self._outputs_off()

    def _outputs_off(self) -> None:
        self.values[od.OUTPUTS] = self._idle
        self._servo.outputs = 0

    def _stop(self, option: int) -> None:
        """Option 0 cuts the torque at once. The others stop on a ramp."""
        if self._ours and self._servo.powered:
            if option:
                self._servo.quick_stop()
            else:
                self._servo.coast()

    def trip(self, code: int, option_key: int = od.FAULT_OPTION) -> None:
        self._outputs_off()
        if not self.faulted:
            self.values[od.ERROR_CODE] = code
            self.report(code)
            self._stop(self.values[option_key])
            self._state, self._after_stop = FAULT_REACTION, FAULT

    def host_lost(self) -> None:
        option = self.values[od.ABORT_OPTION]
        if option == 2:
            self._stop(0)
        if option:
            self.trip(HEARTBEAT_LOST, od.QUICK_STOP_OPTION if option == 3 else od.FAULT_OPTION)
        else:
            self.report(HEARTBEAT_LOST)

    def leave_operation(self) -> None:
        if self.values[od.ABORT_OPTION]:
            self._outputs_off()
            if self._state == ENABLED:
                self._quick_stop()

    def _quick_stop(self) -> None:
        option = self.values[od.QUICK_STOP_OPTION]
        self._stop(option)
        stays = option >= 5 or self._quirks.stays_in_quick_stop
        self._state, self._after_stop = QUICK_STOPPING, QUICK_STOPPING if stays else DISABLED

    def supervise(self, now: float) -> None:
        servo = self._servo
        if servo.fault_code:
            self.trip(servo.fault_code)
        if now >= self._mode_due:
            self._show_mode(now)
        if self._after_stop is not None:
            if not (self._ours and servo.powered):
                self._state, self._after_stop = self._after_stop, None
        elif self._state == ENABLED and not servo.powered:  # Safe torque off has acted.
            self._state = DISABLED

    def _show_mode(self, now: float) -> None:
        self._mode = self.values[od.MODE_SHOWN] = self.values[od.MODE]
        self._mode_due = math.inf
        self._homing = self._homing_failed = False
        self.motion.hold(now)

    def written(self, now: float, key: int) -> None:
        values = self.values
        if key == od.CONTROLWORD:
            self._obey(now, values[key])
        elif key == od.MODE and values[key] == self._mode:
            self._mode_due = math.inf
        elif key == od.MODE:
            self._mode_due = min(self._mode_due, now + self._quirks.mode_delay_ms / 1e3)
            self.supervise(now)
        elif key in _TORQUE_LIMITS:
            motor, share = self._axis.motor, min(values[each] for each in _TORQUE_LIMITS) / 1000
            self._servo.torque_limit = min(motor.max_torque, share * motor.rated_torque)
        elif key in (od.OUTPUTS, od.OUTPUT_MASK):
            values[od.OUTPUTS] = (
                self._idle if self.faulted else values[od.OUTPUTS] & self._terminals
            )
            self._servo.outputs = (values[od.OUTPUTS] ^ self._idle) & values[od.OUTPUT_MASK]
        elif key in (od.POSITION_UNIT, od.VELOCITY_UNIT):
            self.motion.set_units(values[od.POSITION_UNIT], values[od.VELOCITY_UNIT])
        elif key == od.PROBE_FUNCTION:
            self._edges_seen = self._servo.probe[0]
            values[od.PROBE_STATUS] = values[key] & 1

    def sync(self, slot: float, period: float, fresh: dict[int, int]) -> float:
        values, motion = self.values, self.motion
        word = fresh.get(od.CONTROLWORD)
        if word is not None and (word != self._obeyed or self._state != ENABLED):
            self._obey(slot - period, word)
        if od.MODE in fresh:
            self.written(slot - period, od.MODE)
        if od.OUTPUTS in fresh:
            self.written(slot, od.OUTPUTS)
        if not self._follows():
            return slot
        cyclic = self._mode == _CSP
        target = fresh.get(od.TARGET if cyclic else od.INTERPOLATION_TARGET)
        slot = motion.true_slot(slot, period, target)
        motion.has_velocity_offset = cyclic and self._offset_mapped
        torque = values[od.TORQUE_OFFSET] if cyclic else 0
        if not motion.follow(slot, period, target, values[od.VELOCITY_OFFSET], torque):
            self.trip(REFERENCE_LIMIT)
        return slot

    def _follows(self) -> bool:
        if self._state != ENABLED or self._after_stop is not None:
            return False
        return self._mode == _CSP or (self._mode == _INTERPOLATED and self._obeyed & 0x10 != 0)

    def _obey(self, now: float, word: int) -> None:
        rising, self._obeyed = word & ~self._obeyed, word
        state = self._state
        if state == FAULT and rising & 0x80:
            self._servo.fault_code = self.values[od.ERROR_CODE] = 0
            self.report(0)
            self._state = DISABLED
        if self.faulted or word & 0x80 or not self._ours:
            return
        if state == QUICK_STOPPING:
            if not word & 0x02:  # Disabling the voltage ends a quick stop, even one under way.
                self._stop(0)
                self._state, self._after_stop = DISABLED, None
            return
        if word & 0x06 != 0x06:
            wanted = DISABLED
        elif not word & 0x01:
            wanted = READY
        else:
            wanted = ENABLED if word & 0x08 else SWITCHED_ON
        if state != ENABLED:
            if state != DISABLED or wanted == READY:
                self._state = wanted
            if self._state == ENABLED:
                self._homing = False
                self._servo.enable()
                self.motion.hold(now)
        elif word & 0x06 == 0x02:
            self._quick_stop()
        elif wanted != ENABLED:
            if self._after_stop is None:
                self._servo.disable()
            self._after_stop = wanted
        elif rising & 0x10 and self._mode == od.HOMING:
            self._homing_failed = self.values[od.HOMING_METHOD] == 0
            self._homing = not self._homing_failed
            if self._homing:
                self._servo.home()
        elif rising & 0x10:
            self.motion.hold(now)

    def sample(self, age: float, everything: bool = False) -> None:
        values, status = self.values, self._state
        if self._follows():
            status |= self._following_bit if self._servo.following else 0
        elif status == ENABLED and self._after_stop is None and self._mode == od.HOMING:
            if self._homing_failed:
                status |= 0x2000
            elif not self._homing:
                status |= 0x0400
            elif self._servo.homed:
                status |= 0x1400
                self.counter.origin = self._axis.drive.zero_counts
        values[od.STATUSWORD] = status
        if not self.frozen:
            self.motion.sample(age, values)
        if everything or self._samples_all:
            values[od.INPUTS] = self._servo.inputs
            values[od.VELOCITY] = self.motion.velocity()
            self._sample_probe()

    def _sample_probe(self) -> None:
        """A neck makes the input rise, or fall if the sensor is active low."""
        values, sensor = self.values, self._duty.probed
        edges, position = self._servo.probe
        if sensor is None or edges == self._edges_seen:
            return
        armed, stored, count, latch = (0x11, 0x02, od.PROBE_EDGES, od.PROBE_POSITION)
        if sensor.active_low:
            armed, stored, count, latch = (
                0x21,
                0x04,
                od.PROBE_FALLING_EDGES,
                od.PROBE_FALLING_POSITION,
            )
        function = values[od.PROBE_FUNCTION]
        if function & armed == armed and (function & 0x02 or not values[od.PROBE_STATUS] & stored):
            values[count] = (values[count] + edges - self._edges_seen) & 0xFFFF
            values[latch] = signed(self.counter.at(position))
            values[od.PROBE_STATUS] |= stored
        self._edges_seen = edges
