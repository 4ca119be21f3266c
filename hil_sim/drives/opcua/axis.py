"""One axis of the gateway: its power sequence, and the path between two points."""

from typing import Final

from controller.drives.interface import DriveState, Power
from controller.drives.opcua.frames import Sample
from controller.machine import Axis, Loop
from hil_sim.drives.servo import Servo

WATCHDOG_EXPIRED, REFERENCE_JUMPED = 0x8130, 0x8612  # CiA 402 error codes
# The largest accepted jump of the reference in one tick, in following error limits of the axis.
_JUMP: Final = 4.0

Target = tuple[float, float, float]  # position, velocity, torque


def interpolate(start: Target, end: Target, span: float, elapsed: float, cubic: bool) -> Target:
    """Return the target at `elapsed` seconds after `start`, where `end` is `span` seconds away.

    With `cubic`, the position follows a cubic curve, which keeps the path smooth across the gap
    that a controller stall leaves. This needs real velocities in both targets.
    """
    share = elapsed / span
    change = end[0] - start[0]
    position = start[0] + change * share
    if cubic:
        rest = 1.0 - share
        bend = rest * (start[1] * span - change) - share * (end[1] * span - change)
        position += share * rest * bend
    return position, start[1] + (end[1] - start[1]) * share, start[2] + (end[2] - start[2]) * share


class GatewayAxis:
    def __init__(self, axis: Axis, loop: Loop, servo: Servo, ours: bool) -> None:
        self.servo = servo
        self.running = False  # True if the gateway enabled the axis and it has not stopped since.
        self.fault = 0
        self.frozen: Sample | None = None
        self._axis, self._loop = axis, loop
        # False for an encoder axis: the line runs the motor, and the gateway only reads its
        # position.
        self._ours = ours
        # This is set when the axis stops. The axis cannot be enabled again until the controller has
        # requested power off or a quick stop, so it never restarts unexpectedly.
        self._blocked = False
        self._homing = False
        self.forget_home()
        self._last: tuple[float, Target] | None = None  # the last point that was followed
        self._slope = 0.0

    def forget_home(self) -> None:
        self._homed = self._axis.drive.homing_method is None

    def limit_torque(self, limit: float) -> None:
        if self._ours:
            self.servo.torque_limit = max(0.0, min(limit, self._axis.motor.max_torque))

    def reset(self) -> None:
        self.fault = self.servo.fault_code = 0

    def quick_stop(self) -> None:
        if self.running:
            self.servo.quick_stop()
        self._drop()

    def trip(self, code: int) -> None:
        self.fault = self.fault or code
        self.quick_stop()

    def _drop(self) -> None:
        self.running = self._homing = False
        self._blocked = True
        self._last = None
        self._set_brake_output(False)

    def _set_brake_output(self, release: bool) -> None:
        if self._axis.drive.brake == "output":
            self.servo.outputs = self.servo.outputs & ~1 | release

    def supervise(self) -> None:
        if self.servo.fault_code:
            self.trip(self.servo.fault_code)
        elif self.running and not self.servo.powered:  # The drive lost power by safe torque off.
            self._drop()

    def take(self, time: float, power: Power, target: Target) -> None:
        """Apply the power request and the target of a buffered point whose time has come."""
        servo = self.servo
        if not self._ours:
            return
        if power is Power.OFF or power is Power.QUICK_STOP:
            if self.running:
                servo.disable()
                self._drop()
            self._blocked = False
        elif self.running:
            if power is Power.HOME:
                self._home()
            else:
                self._homing = False
                self._follow(time, target)
        elif self._blocked or self.fault:
            self._blocked = True
        elif not servo.powered:  # A stop in progress must finish before the axis is enabled.
            servo.enable()
            self.running = True
            self._set_brake_output(True)

    def _home(self) -> None:
        self._last = None
        if self._axis.drive.homing_method is None:
            self._homing = True
        elif self._homing:
            self._homed = self.servo.homed
        elif self.servo.following:
            self.servo.home()
            self._homing, self._homed = True, False

    def _follow(self, time: float, target: Target) -> None:
        if self._last is None:
            self._slope = 0.0
            if not self._plausible(self._loop.period, target[0] - self.servo.position):
                return
        else:
            self._slope = (target[0] - self._last[1][0]) / (time - self._last[0])
        self._last = time, target

    def _plausible(self, span: float, surprise: float) -> bool:
        """Trip the axis if the reference jumps too far, and return whether it is still running.

        `surprise` is the distance from the expected position, in rad. The allowed distance grows
        with `span`, the time since the previous point.
        """
        if abs(surprise) > _JUMP * self._axis.following_error * max(1.0, span / self._loop.period):
            self.trip(REFERENCE_JUMPED)
        return self.running

    def aim(self, at: float, coming: tuple[float, Target] | None) -> None:
        """Give the servo its setpoint for the time `at`.

        Interpolate towards the next point. If there is none, extrapolate at the last velocity.
        """
        if self._last is None:
            return
        time, last = self._last
        if coming is None:
            position = last[0] + (last[1] or self._slope) * (at - time)
            self.servo.aim(at, position, last[1], last[2])
            return
        span, target = coming[0] - time, coming[1]
        if self._plausible(span, target[0] - last[0] - self._slope * span):
            cubic = self._loop.velocity_feedforward
            self.servo.aim(at, *interpolate(last, target, span, at - time, cubic))

    def sample(self) -> Sample:
        servo = self.servo
        if self.fault:
            state = DriveState.FAULT
        elif self._homing:
            state = DriveState.HOMING
        elif self.running:
            state = DriveState.ENABLED if servo.following else DriveState.DISABLED
        else:
            state = DriveState.STOPPING if servo.powered and self._ours else DriveState.DISABLED
        source = self.frozen or servo
        return Sample(state, self._homed, self.fault, source.position, source.torque)
