"""The belt: what is known of its position, and its setpoints if we drive it."""

from math import copysign, sqrt, tanh
from typing import Final

from controller.core.archive import Archive
from controller.core.axes.axis import ServoAxis
from controller.core.belt.lag_compensation import LagCompensation
from controller.core.belt.observer import STANDSTILL, BeltObserver
from controller.core.profile import Profile
from controller.drives.interface import DriveState
from controller.machine import Machine
from trajectories.spline import Spline, State

QUICK_STOP_TIME: Final = 0.1  # s that a drive's own stop is assumed to take
_SHORTEST_RAMP: Final = 0.1  # s
_SHORTEST_STOP: Final = 0.03  # s
# A correction of the estimate is passed on no faster than this, in m/s, so that no setpoint steps.
_FASTEST_CORRECTION: Final = 0.125
# Over a long lead a jam needs a correction of several millimetres. If that began or ended with a
# step in speed, it would overload the wrist, so its speed changes by at most this, in m/s².
HARDEST_CORRECTION: Final = 2.5
_CORRECTION_TIME: Final = 0.02  # s: the time constant of a small one, which also filters noise
# A slower correction than this, in m/s, may be encoder noise, and is not fed forward.
_NOISE_SPEED: Final = 0.015
_HARDEST_START: Final = 40.0  # m/s². No belt leaves a standstill faster than this.
_FRICTION_SMOOTHING: Final = 0.05  # rad/s at the pulley
_OFFLINE: Final = DriveState.OFFLINE
_HOMING: Final = DriveState.HOMING  # Homing moves the origin of the count.


def _eased(speed: float, distance: float, elapsed: float) -> float:
    """Return the next speed of a correction that has this distance to go, and can stop there."""
    braking = sqrt(HARDEST_CORRECTION * abs(distance))  # It brakes at half of the limit.
    gently = abs(distance) / max(_CORRECTION_TIME, elapsed)
    wanted = copysign(min(_FASTEST_CORRECTION, braking, gently), distance)
    change = (wanted - speed) * min(1.0, 4 * elapsed / _CORRECTION_TIME)  # critically damped
    most = HARDEST_CORRECTION * elapsed
    return speed + min(max(change, -most), most)


class Conveyor:
    def __init__(self, machine: Machine, axis: ServoAxis, lead: float = 0.0) -> None:
        belt = machine.belt
        self.driven = belt.driven
        self.axis = axis
        self._radius = belt.pulley_radius
        self._inertia = belt.inertia
        self._friction = belt.friction
        self._ramp_time = belt.ramp_time
        self._encoder_delay = belt.encoder_delay
        self._timeout = machine.loop.watchdog
        self.observer = BeltObserver(machine.tracking.bandwidth, lead)
        self._buffered = lead > machine.loop.period
        compensated = belt.driven and self._buffered
        self._lag_compensation = LagCompensation(machine, axis, lead) if compensated else None

        self.position_valid = False  # If this is False, the observer runs on a guess.
        # These two describe the latest recovery from a feedback loss.
        self.guess_error = 0.0  # m between the guess and the first sample
        self.count_restarted = False  # True if the count has a new origin, so the error is void.
        self._count_restarts = 0  # the transport's total when the position was last valid
        # A slow encoder that freezes looks like a stop, until it comes back with a leap.
        self.leap = 0.0  # m, for one tick
        self.stood_since = 0.0  # when the samples last changed before that leap
        self._last_sample = (0.0, 0.0, 0.0)  # its time and travel, and when the travel last changed
        self._guess = Profile()
        self._angle = Profile()  # the pulley's setpoint
        self._quick_stop_at: float | None = None
        self._followed = False
        self._predicted = (0.0, 0.0, 0.0)  # time, travel and speed
        self._feeds_corrections = machine.tracking.feeds_corrections
        # After a sudden stop, the predicted travel is corrected at this speed, in m/s. A soft servo
        # would fall far behind if this were missing from its velocity feedforward.
        self.correction_speed = 0.0

    @property
    def standing(self) -> bool:
        """True if the belt is measured to be at rest, whoever drives it."""
        return abs(self.observer.speed) < STANDSTILL

    def sense(self, now: float, followed: bool) -> None:
        """Update the estimate from the encoder, or from a guess during a feedback loss.

        `followed` is True while the arm or a feed moves with the estimate. The estimate must not
        jump then, so feedback that has come back is not used until they have stopped following.
        """
        observer, axis, sample = self.observer, self.axis, self.axis.sample
        self._followed = followed
        sampled_at, travel = sample.sampled_at - self._encoder_delay, sample.position * self._radius
        feedback_valid = (
            sample.state is not _OFFLINE
            and sample.state is not _HOMING
            and now - sample.sampled_at < self._timeout
            and not axis.stale.frozen
        )
        self._look_for_leap(sampled_at, travel, self.position_valid and feedback_valid)
        if self.position_valid and feedback_valid:
            if not axis.stale.repeating:
                observer.update(sampled_at, travel)
        elif self.position_valid:
            self._start_guessing(now)
        elif feedback_valid and not followed:
            self.guess_error = abs(travel - observer.at(now)[0])
            self.count_restarted = sample.count_restarts != self._count_restarts
            self._count_restarts = sample.count_restarts
            observer.restart(sampled_at, travel)
            self.position_valid = True
        else:
            observer.update(now, self._guess.at(now)[0])

    def _look_for_leap(self, sampled_at: float, travel: float, valid: bool) -> None:
        self.leap = 0.0
        then, was_at, changed_at = self._last_sample
        if self.driven or sampled_at <= then:
            return
        if valid and changed_at < then:
            possible = 0.5 * _HARDEST_START * (sampled_at - then) ** 2
            if abs(travel - was_at) > possible:
                self.leap, self.stood_since = abs(travel - was_at), changed_at
        stands = valid and travel == was_at
        self._last_sample = sampled_at, travel, changed_at if stands else sampled_at

    def _start_guessing(self, now: float) -> None:
        """Our own belt stops when the watchdog of its drive acts. The line's belt runs on."""
        self.position_valid = False
        sample = self.axis.sample
        travel, speed, _ = self.observer.at(now)
        guess = Spline.at(travel, speed)
        if self.driven:
            if sample.state is _OFFLINE and sample.cut_off:
                guess = guess.coast(sample.sampled_at - sample.lifeline_age + self._timeout - now)
            guess = guess.ramp(0.0, QUICK_STOP_TIME)
        self._guess.play(guess, now)

    def hold(self) -> None:
        self._angle.hold(self.axis.position)
        self._quick_stop_at = None

    def stop_within(self, time: float, distance: float) -> None:
        """Come to rest as near as possible to this much more travel, then stop the drive."""
        speed = self._angle.at(time)[1] * self._radius
        duration = 2 * distance / speed if speed else 0.0
        self._angle.ramp(time, 0.0, min(max(duration, _SHORTEST_STOP), QUICK_STOP_TIME))
        self._quick_stop_at = self._angle.ends + _SHORTEST_STOP
        self.axis.allow_peak_torque(True)

    def run(self, time: float, speed: float, full_speed: float, ramp_time: float = 0.0) -> None:
        """Ramp to `speed`, in m/s. The machine's ramp time is for a change of `full_speed`."""
        radius = self._radius
        if not self.driven or speed / radius == self._angle.final_velocity:
            return
        change = abs(speed - self._angle.at(time)[1] * radius)
        ramp_time = ramp_time or self._ramp_time * change / full_speed
        self._angle.ramp(time, speed / radius, max(ramp_time, _SHORTEST_RAMP))

    def predict(self, time: float) -> State:
        """Return where the belt will be when this tick's setpoints take effect."""
        estimate = self.observer.at(time)
        if self._lag_compensation is not None:
            estimate = self._lag_compensation.correct(time, estimate, self._angle.at(time))
        travel, speed, acceleration = estimate
        was_correcting, self.correction_speed = self.correction_speed, 0.0
        then, was_at, had_speed = self._predicted
        if self._followed and time > then:
            elapsed = time - then
            expected = was_at + 0.5 * (had_speed + speed) * elapsed
            if self._buffered and self._feeds_corrections:
                # The estimate's own step in speed becomes a part of the correction.
                step = speed - had_speed - acceleration * elapsed
                expected += 0.5 * step * elapsed
                self.correction_speed = _eased(was_correcting - step, travel - expected, elapsed)
                travel = expected + self.correction_speed * elapsed
            else:
                most = _FASTEST_CORRECTION * elapsed
                travel = min(max(travel, expected - most), expected + most)
                excess = abs(travel - expected) - _NOISE_SPEED * elapsed
                if excess > 0.0 and self._feeds_corrections:
                    self.correction_speed = copysign(excess, travel - expected) / elapsed
        elif self._followed:
            travel, self.correction_speed = was_at, was_correcting
        self._predicted = time, travel, speed
        return travel, speed, acceleration

    def for_feeds(self, belt: State) -> State:
        """A correction that is eased in is smooth enough for the feeds to feed it forward too."""
        return (belt[0], belt[1] + self.correction_speed, belt[2]) if self._buffered else belt

    @property
    def planned_until(self) -> float:
        return self._angle.ends

    def resting(self, time: float) -> bool:
        """True if we command no motion. A belt that the line owns may still run."""
        return self._angle.resting(time) or not self.axis.enabled

    def command(self, time: float) -> None:
        if self._quick_stop_at is not None and time > self._quick_stop_at:
            self.axis.quick_stop()
            self.hold()
        angle, speed, acceleration = self._angle.at(time)
        friction = self._friction * tanh(speed / _FRICTION_SMOOTHING)
        self.axis.command(time, angle, speed, acceleration, self._inertia * acceleration + friction)

    def exchange(self, archive: Archive) -> None:
        self.position_valid = archive.value("position_valid", self.position_valid)
        self.count_restarted = archive.value("count_restarted", self.count_restarted)
        self._count_restarts = archive.value("count_restarts", self._count_restarts)
        self._quick_stop_at = archive.value("quick_stop_at", self._quick_stop_at)
        self._predicted = archive.value("predicted", self._predicted)
        self.correction_speed = archive.value("correction_speed", self.correction_speed)
        self._last_sample = archive.value("last_sample", self._last_sample)
        self.observer.exchange(archive.part("observer"))
        self._guess.exchange(archive.part("guess"))
        self._angle.exchange(archive.part("angle"))
        if self._lag_compensation is not None:
            self._lag_compensation.exchange(archive.part("lag_compensation"))
