"""A servo drive without its protocol: see `hil_sim.drives.servo.Servo`."""

from dataclasses import dataclass
from math import copysign, exp, floor, inf, radians
from typing import Final

from controller.machine import Axis, Loop
from hil_sim.drives.servo import Servo
from hil_sim.plant.encoder import Encoder
from hil_sim.plant.shaft import Shaft

FOLLOWING_ERROR: Final = 0x8611  # CiA 402 error codes
SETPOINTS_LOST: Final = 0x8700
# A quick stop takes this time, in s, from any speed. Axes that stop together then stay on their
# path.
QUICK_STOP_TIME: Final = 0.1
# The drive trips at this multiple of the controller's following error limit, so that the drive's
# own check acts only if the controller's check does not.
TRIP_WINDOW: Final = 5.0
MARK_SPACING: Final = radians(2)  # of the encoder's reference marks
HOMING_SPEED: Final = radians(2)
# The position loop and the integrator are slower than the velocity loop by this factor.
_LOOP_SPREAD: Final = 5.0

# Plain integers, since looking up an enum member would cost as much as the control law.
_OFF: Final = 0
_RELEASING: Final = 1
_FOLLOWING: Final = 2
_HOMING: Final = 3
_STOPPING: Final = 4
_BRAKING: Final = 5


@dataclass(frozen=True, slots=True)
class Tuning:
    bandwidth: float  # rad/s, of the velocity loop
    velocity_filter: float  # s
    current_lag: float  # s
    position_gain: float  # 1/s
    integral_time: float  # s
    inertia: float  # kg·m²


def stiff_tuning(bandwidth: float, velocity_filter: float, lag: float, inertia: float) -> Tuning:
    slower = bandwidth / _LOOP_SPREAD
    return Tuning(bandwidth, velocity_filter, lag, slower, 1.0 / slower, inertia)


class PlantServo(Servo):
    """A P position loop around a PI velocity loop, run once a plant step."""

    def __init__(
        self, axis: Axis, loop: Loop, shaft: Shaft, encoder: Encoder, tuning: Tuning, step: float
    ) -> None:
        super().__init__(encoder.count(shaft.angle), axis.drive.torque_limit)
        self._following_error = axis.following_error
        self._axis, self._loop, self._shaft, self._encoder = axis, loop, shaft, encoder
        self._step = step
        self._gains = (
            tuning.position_gain,
            tuning.bandwidth * tuning.inertia,
            step / tuning.integral_time,
            _smoothing(step, tuning.velocity_filter),
            _smoothing(step, tuning.current_lag),
        )
        self._mode = _OFF
        self._now = self._until = 0.0
        self._inhibited = False
        self._brake_by_output = axis.drive.brake == "output"
        self._grip = 0.0 if axis.drive.brake == "none" else 1.0  # of the brake, 0 to 1
        shaft.brake = self._grip * axis.motor.max_torque
        self._measured = self._reported = self.position
        self._integral = 0.0
        self._points: list[tuple[float, float, float, float]] = []
        # The point being approached (time, position, velocity, torque), followed by the rates of
        # change of its position, velocity and torque.
        self._segment = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        self._reference = self._reference_speed = self._feedforward = 0.0
        self._slowing = 0.0  # rad/s², the deceleration of a stop

        self.peak_following_error = self.peak_torque = 0.0  # true values, for the result

    @property
    def torque(self) -> float:
        return self._shaft.torque

    @property
    def powered(self) -> bool:
        return self._mode != _OFF

    @property
    def following(self) -> bool:
        return self._mode == _FOLLOWING

    def enable(self) -> None:
        if self._inhibited or self.fault_code or self._mode in (_RELEASING, _FOLLOWING):
            return
        if self._mode == _OFF:
            self._integral = self._feedforward = 0.0
        self._reference, self._reference_speed = self._measured, 0.0
        self._mode = _RELEASING

    def aim(self, at: float, position: float, velocity: float, torque: float) -> None:
        if self._mode == _FOLLOWING:
            self._points.append((at, position, velocity, torque))
        elif self._mode == _RELEASING:
            # The motor must carry the arm's weight before the brake releases.
            self._feedforward = torque

    def quick_stop(self) -> None:
        if self._mode in (_RELEASING, _FOLLOWING, _HOMING):
            self._slowing = abs(self._reference_speed) / QUICK_STOP_TIME
            self._mode = _STOPPING

    def disable(self) -> None:
        if self._mode not in (_OFF, _BRAKING):
            wait = 0.0 if self._axis.drive.brake == "none" else self._loop.brake_time
            self._slowing = abs(self._reference_speed) / max(wait, self._step)
            self._until = self._now + wait
            self._mode = _BRAKING

    def coast(self) -> None:
        self._mode = _OFF

    def home(self) -> None:
        if self._mode in (_RELEASING, _FOLLOWING):
            self.homed = False
            self._mode = _HOMING

    def inhibit(self, on: bool) -> None:
        """Switch safe torque off. The torque is removed at once, but the brake closes slowly."""
        self._inhibited = on
        if on:
            self.coast()

    def latch(self, angle: float) -> None:
        self.probe = (self.probe[0] + 1, self._encoder.count(angle))

    def look_ahead(self, seconds: float) -> None:
        """Extrapolate `position` by this many seconds beyond the last step."""
        self.position = self._reported + self.velocity * seconds

    def step(self, now: float) -> None:
        """Read the shaft at `now`, and set its torque for the step that follows."""
        shaft, encoder = self._shaft, self._encoder
        position_gain, velocity_gain, integral_gain, filtering, current_rise = self._gains
        angle, resolution = shaft.angle, encoder.resolution
        measured = floor(angle / resolution + 0.5) * resolution
        velocity = self.velocity
        velocity += ((measured - self._measured) / self._step - velocity) * filtering
        self.velocity, self._measured, self._now = velocity, measured, now
        self.position = self._reported = encoder.report(angle) if encoder.flawed else measured

        if self._mode == _FOLLOWING:
            while self._points and now >= self._segment[0] - 1e-9:
                self._next_segment()
            at, reference, speed, torque, slope, speed_slope, torque_slope = self._segment
            late = now - at
            if late <= 1e-9:
                reference += slope * late
                speed += speed_slope * late
                torque += torque_slope * late
            else:
                reference += self._extrapolate(late, speed or slope)
            self._reference, self._feedforward = reference, torque
            self._reference_speed = speed or slope
            error = abs(reference - angle)
            if error > self.peak_following_error:
                self.peak_following_error = error
            if error > self._following_error:
                self._check_window(error)
            if self._grip or (self._brake_by_output and not self.outputs & 1):
                self._move_brake()
        else:
            self._move_brake()
            self._sequence(now)
            if self._mode == _OFF:
                shaft.torque = 0.0
                return
            reference, speed, torque = self._reference, self._reference_speed, self._feedforward

        effort = velocity_gain * (speed + position_gain * (reference - measured) - velocity)
        demand = torque + effort + self._integral
        limit = self.torque_limit
        if abs(demand) <= limit:
            self._integral += effort * integral_gain
        else:
            demand = copysign(min(limit, self._axis.motor.max_torque), demand)
        shaft.torque = torque = shaft.torque + (demand - shaft.torque) * current_rise
        if abs(torque) > self.peak_torque:
            self.peak_torque = abs(torque)

    def _next_segment(self) -> None:
        start, position, speed, torque, slope, speed_slope, torque_slope = self._segment
        at, new_position, new_speed, new_torque = self._points.pop(0)
        span = at - start
        # Keep the old rates if the two points are too close in time to give reliable ones.
        if span >= 0.5 * self._step:
            slope = (new_position - position) / span
            speed_slope = (new_speed - speed) / span
            torque_slope = (new_torque - torque) / span
        self._segment = (at, new_position, new_speed, new_torque, slope, speed_slope, torque_slope)

    def _extrapolate(self, late: float, speed: float) -> float:
        """Return the distance travelled at `speed` in the `late` seconds since the last point.

        Normally the watchdog stops an axis that gets no points. In case the watchdog is disabled, a
        moving axis trips here after twice the watchdog time.
        """
        if speed and late > 2 * self._loop.watchdog:
            self._trip(SETPOINTS_LOST)
        return speed * late

    def _check_window(self, error: float) -> None:
        axis = self._axis
        allowance = axis.following_error + axis.following_lag * abs(self._reference_speed)
        if error > TRIP_WINDOW * allowance:
            self._reference, self._reference_speed = self._measured, self.velocity
            self._trip(FOLLOWING_ERROR)

    def _trip(self, code: int) -> None:
        self.fault_code = code
        self.quick_stop()

    def _move_brake(self) -> None:
        wiring = self._axis.drive.brake
        if wiring == "none":
            return
        if wiring == "output":
            release = self.outputs & 1 and not self._inhibited
        else:
            release = self._mode not in (_OFF, _BRAKING)
        change = self._step / self._loop.brake_time if self._loop.brake_time else inf
        self._grip = max(0.0, self._grip - change) if release else min(1.0, self._grip + change)
        self._shaft.brake = self._grip * self._axis.motor.max_torque

    def _sequence(self, now: float) -> None:
        """Update the reference and the mode while the drive is not following setpoints."""
        mode = self._mode
        if mode == _RELEASING and not self._grip:
            self._follow_from_here(now)
        elif mode == _HOMING and not self._grip:
            gap = round(self._reference / MARK_SPACING) * MARK_SPACING - self._reference
            self._reference_speed = copysign(min(HOMING_SPEED, abs(gap) / self._step), gap)
            self._reference += self._reference_speed * self._step
            if abs(gap) < 1e-9:
                self.homed = True
                self._follow_from_here(now)
        elif mode in (_STOPPING, _BRAKING):
            speed = self._reference_speed
            speed = copysign(max(0.0, abs(speed) - self._slowing * self._step), speed)
            self._reference_speed = speed
            self._reference += speed * self._step
            if mode == _BRAKING and now >= self._until:
                self._mode = _OFF
            elif mode == _STOPPING and not speed:
                self.disable()

    def _follow_from_here(self, now: float) -> None:
        self._points.clear()
        self._segment = (now, self._reference, 0.0, self._feedforward, 0.0, 0.0, 0.0)
        self._reference_speed = 0.0
        self._mode = _FOLLOWING


def _smoothing(step: float, time_constant: float) -> float:
    return 1.0 - exp(-step / time_constant) if time_constant else 1.0
