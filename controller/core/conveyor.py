"""The belt: the setpoints for it when we drive it, and what is known of it either way."""

from math import tanh

from controller.core.belt import BeltObserver
from controller.core.foresight import Foresight
from controller.core.supervision import AxisWatch
from controller.core.track import Track
from controller.drives.interface import AxisFeedback, DriveState
from controller.machine import Machine
from trajectories.spline import Spline, State

_SHORTEST_RAMP = 0.1  # s
QUICK_STOP_TIME = 0.1  # s: what a drive's own stop is taken to need
_SHORTEST_HALT = 0.03  # s
_FASTEST_CORRECTION = 0.125  # m/s: a surprise in the belt's position must not step a setpoint
_FRICTION_SMOOTHING = 0.05  # rad/s at the pulley
_NO_POSITION = (DriveState.OFFLINE, DriveState.HOMING)  # homing moves the counter's origin


class Conveyor:
    __slots__ = (
        "_angle",
        "_belt",
        "_followed",
        "_foresight",
        "_guess",
        "_halts_at",
        "_patience",
        "_predicted",
        "driven",
        "known",
        "observer",
        "watch",
    )

    def __init__(self, machine: Machine, watch: AxisWatch, lead: float = 0.0) -> None:
        self._belt = machine.belt
        self._patience = machine.loop.watchdog
        self._angle = Track()
        self._guess = Track()
        self._halts_at: float | None = None
        self._followed = False
        self._predicted = (0.0, 0.0, 0.0)  # time, travel, speed
        self.driven = machine.belt.driven
        self.watch = watch
        self.observer = BeltObserver(machine.tracking.bandwidth, lead)
        self.known = False  # False: the observer runs on a guess
        watch.only_read = not self.driven
        buffered = self.driven and lead > machine.loop.period
        self._foresight = Foresight(machine, watch, lead) if buffered else None

    def sense(self, now: float, axis: AxisFeedback, followed: bool) -> None:
        """`followed`: the arm is moving with the estimate, which therefore must not jump."""
        observer, watch, self._followed = self.observer, self.watch, followed
        sampled_at = axis.sampled_at - self._belt.encoder_delay
        heard = (
            axis.state not in _NO_POSITION
            and now - axis.sampled_at < self._patience
            and not watch.frozen
        )
        if self.known and heard:
            if not watch.repeating:
                observer.update(sampled_at, axis.position * self._belt.pulley_radius)
        elif self.known:
            cut_off = axis.state == DriveState.OFFLINE and axis.cut_off
            stops_at = axis.sampled_at - axis.lifeline_age + self._patience
            self._start_guessing(now, stops_at - now if cut_off else 0.0)
        elif heard and not followed:
            observer.restart(sampled_at, axis.position * self._belt.pulley_radius)
            self.known = True
        else:
            observer.update(now, self._guess.at(now)[0])

    def _start_guessing(self, now: float, watchdog_left: float) -> None:
        """A belt of ours stops once its lost drive's watchdog acts. The line's belt runs on."""
        self.known = False
        travel, speed, _ = self.observer.at(now)
        guess = Spline.at(travel, speed)
        if self.driven:
            guess = guess.coast(watchdog_left).ramp(0.0, QUICK_STOP_TIME)
        self._guess.play(guess, now)

    def hold(self) -> None:
        self._angle.hold(self.watch.position)
        self._halts_at = None

    def halt_within(self, time: float, distance: float) -> None:
        """Come to rest as nearly as may be after this travel, then stop the drive."""
        speed = self._angle.at(time)[1] * self._belt.pulley_radius
        duration = 2 * distance / speed if speed else 0.0
        self._angle.ramp(time, 0.0, min(max(duration, _SHORTEST_HALT), QUICK_STOP_TIME))
        self._halts_at = self._angle.ends + _SHORTEST_HALT
        self.watch.hurried = True

    def run(self, time: float, speed: float, full_speed: float, ramp_time: float = 0.0) -> None:
        """Head for `speed`, in m/s. The machine's ramp time is for a change of `full_speed`."""
        radius = self._belt.pulley_radius
        if not self.driven or speed / radius == self._angle.final_velocity:
            return
        change = abs(speed - self._angle.at(time)[1] * radius)
        ramp_time = ramp_time or self._belt.ramp_time * change / full_speed
        self._angle.ramp(time, speed / radius, max(ramp_time, _SHORTEST_RAMP))

    def predict(self, time: float) -> State:
        """Where the belt will be when this tick's setpoints take effect."""
        estimate = self.observer.at(time)
        if self._foresight is not None:
            estimate = self._foresight.correct(time, estimate, self._angle.at(time))
        travel, speed, acceleration = estimate
        if self._followed:
            then, was_at, had_speed = self._predicted
            expected = was_at + 0.5 * (had_speed + speed) * (time - then)
            most = _FASTEST_CORRECTION * (time - then)
            travel = min(max(travel, expected - most), expected + most)
        self._predicted = time, travel, speed
        return travel, speed, acceleration

    def steady(self, time: float) -> bool:
        return time >= self._angle.ends

    def resting(self, time: float) -> bool:
        return self._angle.resting(time) or not self.watch.live

    def command(self, time: float) -> None:
        if self._halts_at is not None and time > self._halts_at:
            self.watch.quick_stop()
            self.hold()
        angle, speed, acceleration = self._angle.at(time)
        friction = self._belt.friction * tanh(speed / _FRICTION_SMOOTHING)
        self.watch.command(
            time, angle, speed, acceleration, self._belt.inertia * acceleration + friction
        )
