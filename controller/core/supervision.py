"""One axis, watched at every tick. Its setpoints pass through here on their way to the drive."""

from collections import deque
from math import degrees, sqrt, tau
from typing import Final

from controller.core.alarms import Alarm
from controller.core.freezing import FreezeWatch
from controller.core.journal import Journal
from controller.drives.interface import AxisFeedback, AxisSetpoint, DriveState, Power
from controller.machine import Axis, Machine

# Thresholds on the thermal model, whose 1 is the motor's continuous rating.
HOT, OVERHEATED, COOLED = 1.0, 1.1, 0.95
_HOT_SQUARED = HOT * HOT
SATURATED = 0.95  # of the drive's torque limit
OVERLOAD_TIME = 0.04  # s
_ERROR_SAMPLES = 3  # in a row, so that one garbled frame trips nothing
_COMPARABLE = 0.04  # s between a sample and the setpoint that it is compared with
_LONG_GAP = 0.04  # s between setpoints. After less, the servo can pull the axis back
_REMEMBERED = 512  # setpoints: more than any transport has on their way
_WARNING_TIME = 10.0  # s that a passing cause stays on show
_ON: Final = Power.ON
_OFFLINE: Final = DriveState.OFFLINE


class AxisWatch:
    __slots__ = (
        "_commands",
        "_errors",
        "_freeze",
        "_heat",
        "_heat_alarm",
        "_journal",
        "_loop",
        "_model_torque",
        "_planned_torque",
        "_unsaturated_at",
        "_warned_at",
        "axis",
        "error",
        "frozen",
        "homed",
        "hurried",
        "live",
        "only_read",
        "peak_error",
        "peak_torque",
        "position",
        "repeating",
        "sampled_at",
        "setpoint",
        "speed",
        "state",
        "torque",
        "tripped",
        "velocity",
    )

    def __init__(self, axis: Axis, machine: Machine, journal: Journal) -> None:
        self.axis = axis
        self._journal = journal
        self._loop = machine.loop
        self._freeze = FreezeWatch(axis, machine.loop.period)
        peak_rule = machine.torque_rule == "peak"
        limit = axis.drive.torque_limit
        self._planned_torque = min(axis.motor.rated_torque, limit) if peak_rule else limit
        self.setpoint = AxisSetpoint()
        self.only_read = False  # somebody else drives it
        self.live = False  # it has been enabled, so it is expected to follow
        self.tripped = False  # it is being stopped by its drive, until Clear
        self.hurried = False  # an abort may use more than rated torque without a warning
        self.repeating = False  # it should be moving, and its samples do not change
        self.frozen = False  # that has gone on for too long
        self.state = DriveState.OFFLINE
        self.homed = False  # its position can be trusted
        self.position = self.speed = self.torque = self.error = 0.0  # measured
        self.sampled_at = -1.0
        self.velocity = self._model_torque = 0.0
        # Time, position, velocity, acceleration. The first was in force at the latest sample.
        self._commands = deque([(0.0, 0.0, 0.0, 0.0)], maxlen=_REMEMBERED)
        self.peak_torque = self.peak_error = 0.0
        self._heat = 0.0  # (torque / rated)², filtered by the winding's time constant
        self._heat_alarm = False
        self._unsaturated_at = 0.0
        self._warned_at: float | None = None
        self._errors = 0

    @property
    def load(self) -> float:
        return sqrt(self._heat)

    def trip(self, alarm: Alarm, detail: str) -> None:
        if not self.tripped:
            self._journal.raise_alarm(alarm, self.axis.name, detail)
        self.quick_stop()

    def quick_stop(self) -> None:
        self.tripped = True
        self.live = False
        if self.setpoint.power != Power.OFF:
            self.setpoint.power = Power.QUICK_STOP

    def switch(self, power: Power) -> None:
        self.live = self.hurried = False
        self._errors = 0
        if not self.only_read:
            self.setpoint.power = power

    def forgive(self) -> None:
        self.frozen = self.repeating = self.frozen and self.repeating
        self.tripped = False
        if self.frozen:
            self.trip(Alarm.FeedbackFrozen, "it has not changed since")
        if self._heat_alarm and self._heat > _HOT_SQUARED:
            self._journal.raise_alarm(Alarm.Overheat, self.axis.name, "still too hot")

    def measure(self, sample: AxisFeedback) -> None:
        axis, sampled_at = self.axis, sample.sampled_at
        self.state = sample.state
        self.homed = sample.homed or axis.drive.homing_method is None
        elapsed = sampled_at - self.sampled_at
        if elapsed <= 0.0 or sample.state is _OFFLINE:
            return
        commands, due = self._commands, sampled_at + 1e-9
        while len(commands) > 1 and commands[1][0] <= due:
            commands.popleft()
        step = sample.position - self.position
        torque = sample.torque
        same = step == 0.0 and torque == self.torque
        if not (sample.torque_measured or self.only_read):
            # A jam then looks like frozen feedback. We believe the position, as a jam is likelier.
            torque, same = self._model_torque if self.live else 0.0, False
        self.position, self.torque, self.sampled_at = sample.position, torque, sampled_at
        self.speed = step / elapsed
        size = abs(torque)
        if size > self.peak_torque:
            self.peak_torque = size
        motor, heat = axis.motor, self._heat
        ratio = size / motor.rated_torque if elapsed < self._loop.watchdog else 0.0  # it was off
        heat += (ratio * ratio - heat) * (elapsed / (motor.thermal_time_constant + elapsed))
        self._heat = heat
        if heat > _HOT_SQUARED or self._heat_alarm:
            self._check_heat()
        if size > SATURATED * axis.drive.torque_limit:
            self._check_sample(elapsed, False, True)
        elif same or self.frozen or not self.live:
            self._check_sample(elapsed, same, False)
        else:  # what `_check_sample` comes to for an axis in good health
            self._freeze.changed(sampled_at)
            self.repeating = False
            self._unsaturated_at = sampled_at
            self._check_following()

    def _check_sample(self, elapsed: float, same: bool, saturated: bool) -> None:
        sampled_at = self.sampled_at
        if same:
            self._check_frozen(elapsed)
        else:
            self._freeze.changed(sampled_at)
            self.repeating = False
        if self.only_read and not (self.repeating or self.frozen):
            self._freeze.learn(self.speed if elapsed < self._loop.watchdog else 0.0, elapsed)
        elif self.frozen:
            self._freeze.learn(0.0, elapsed)
        if not (saturated and self.live):
            self._unsaturated_at = sampled_at
        elif sampled_at - self._unsaturated_at > OVERLOAD_TIME:
            self.trip(Alarm.Overload, f"{abs(self.torque):.3g} N·m")
        if not self.live:
            self.error = 0.0
        elif not self.repeating:
            self._check_following()

    def _check_following(self) -> None:
        time, wanted, velocity, acceleration = self._commands[0]
        ago = time - self.sampled_at
        if abs(ago) > _COMPARABLE:
            return
        self.error = error = wanted - (velocity - 0.5 * acceleration * ago) * ago - self.position
        size = abs(error)
        if size > self.peak_error:
            self.peak_error = size
        if size <= self.axis.following_error or size <= (allowed := self._allowance(velocity)):
            self._errors = 0
            return
        self._errors += 1
        if self._errors >= _ERROR_SAMPLES:
            detail = f"{degrees(size):.2f}° with {degrees(allowed):.2f}° allowed"
            self.trip(Alarm.FollowingError, detail)

    def _allowance(self, velocity: float) -> float:
        return self.axis.following_error + self.axis.following_lag * abs(velocity)

    def _check_frozen(self, elapsed: float) -> None:
        freeze = self._freeze
        if self.frozen:
            return
        if self.only_read:
            self.repeating = freeze.stopped_dead()
        else:
            self.repeating = self.live and freeze.should_move(self._commands[0][2], elapsed)
        if not self.repeating:
            freeze.excuse(self.sampled_at)
        elif freeze.overdue(self.sampled_at):
            self.frozen = True
            self.trip(Alarm.FeedbackFrozen, f"at {degrees(self.position % tau):.2f}°")

    def _check_heat(self) -> None:
        load, name = self.load, self.axis.name
        self._heat_alarm = load > COOLED
        if load > OVERHEATED:
            # The drive still obeys, so it is not tripped: it may lift the needles first.
            if self.live:
                self._journal.raise_alarm(Alarm.Overheat, name, f"{load:.0%} of its rating")
        elif load > HOT:
            self._journal.raise_alarm(Alarm.MotorHot, name)
        elif not self._heat_alarm:
            self._journal.clear_alarm(Alarm.MotorHot, name)

    def command(
        self, time: float, position: float, velocity: float, acceleration: float, torque: float
    ) -> None:
        """Pass a setpoint on if it is within the motor's limits. NaN is not."""
        setpoint, axis = self.setpoint, self.axis
        if setpoint.power is _ON:
            if not abs(torque) <= self._planned_torque or self._warned_at is not None:
                self._check_torque(time, abs(torque))
            if not abs(velocity) <= axis.motor.max_speed:
                self.trip(Alarm.SpeedLimit, f"{abs(velocity) * 60 / tau:.0f} rpm")
            elif self.live and not (
                abs(position - setpoint.position) <= axis.following_error
                and time - self._commands[-1][0] <= _LONG_GAP
            ):
                self._check_step(time, position, velocity)
        if setpoint.power is not _ON:
            # Copying the measurement is what keeps the next enable from jumping.
            position, velocity, acceleration = self.position, 0.0, 0.0
            torque = torque if abs(torque) <= axis.drive.torque_limit else 0.0
        self.velocity, self._model_torque = velocity, torque
        self._commands.append((time, position, velocity, acceleration))
        setpoint.position = position
        setpoint.velocity = velocity if self._loop.velocity_feedforward else 0.0
        setpoint.torque = torque if self._loop.torque_feedforward else 0.0

    def _check_step(self, time: float, position: float, velocity: float) -> None:
        step, gap = position - self.setpoint.position, time - self._commands[-1][0]
        if not abs(step) <= self.axis.motor.max_speed * gap + self.axis.following_error:
            self.trip(Alarm.SpeedLimit, f"a step of {degrees(abs(step)):.1f}°")
        # Through a stall that outlasts any buffer, the drive ran straight on. A path that has bent
        # away since would jolt it.
        elif gap > max(_LONG_GAP, time - self._journal.now) and (
            abs(step - self.velocity * gap) > self._allowance(velocity)
        ):
            self._journal.raise_alarm(Alarm.HostStall, "", f"{gap * 1e3:.0f} ms")
            self.quick_stop()

    def _check_torque(self, time: float, size: float) -> None:
        if not size <= self.axis.drive.torque_limit:
            self.trip(Alarm.TorqueLimit, f"{size:.3g} N·m")
        elif size > self._planned_torque and not self.hurried:
            self._warned_at = time
            self._journal.raise_alarm(Alarm.AboveRated, self.axis.name)
        elif self._warned_at is not None and time - self._warned_at > _WARNING_TIME:
            self._warned_at = None
            self._journal.clear_alarm(Alarm.AboveRated, self.axis.name)
