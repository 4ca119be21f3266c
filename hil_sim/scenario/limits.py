"""Checks every setpoint against the machine file, independently of the core's own checks."""

from collections.abc import Callable
from math import degrees, inf
from typing import Final

from controller.drives.interface import Feedback, Power, Setpoints
from controller.machine import Machine

# The previous setpoint and the velocities predict each position setpoint. The setpoint may differ
# from that prediction by this fraction of the following error limit. The fraction is not 0, because
# setpoints include corrections from the belt encoder.
_STEP_SHARE: Final = 0.25
_ON: Final = Power.ON


class LimitCheck:
    def __init__(self, machine: Machine, report: Callable[[str], None]) -> None:
        self._report = report
        self._longest_tick = 1.5 * machine.loop.period
        self._has_velocity = machine.loop.velocity_feedforward
        ranges = [(joint.lower, joint.upper) for joint in machine.arm.joints]
        ranges += [(-inf, inf)] * (len(machine.axes) - len(ranges))
        # The limits are the links'. A calibration makes a motor differ from its link by this much.
        self._offsets = [0.0] * len(ranges)
        for index, joint in enumerate(machine.arm.joints):
            wind_up = joint.compliance * machine.axes[index].drive.torque_limit
            self._offsets[index] = abs(joint.zero_error) + wind_up
        self._nearest = [0.0] * len(ranges)  # the least excess over the limits since power-up
        self._limits = [
            (axis.name, *span, axis.motor.max_speed, axis.drive.torque_limit, axis.following_error)
            for axis, span in zip(machine.axes, ranges, strict=True)
        ]
        self._last: list[tuple[float, float] | None] = [None] * len(ranges)
        self._time = 0.0

    def check(self, now: float, setpoints: Setpoints, feedback: Feedback) -> None:
        elapsed, self._time = now - self._time, now
        for index, setpoint in enumerate(setpoints.axes):
            if setpoint.power is not _ON:
                self._last[index] = None
                continue
            name, lower, upper, speed, torque, window = self._limits[index]
            position, velocity, last = setpoint.position, setpoint.velocity, self._last[index]
            self._last[index] = position, velocity
            if not (-speed <= velocity <= speed and -torque <= setpoint.torque <= torque):
                self._report(f"{name} was sent {velocity:.3g} rad/s and {setpoint.torque:.3g} N·m")
            excess = max(lower - position, position - upper, 0.0)
            if last is None or excess < self._nearest[index]:
                self._nearest[index] = excess
            # An axis that was pushed beyond a limit may be held there, and brought back.
            if not excess <= self._nearest[index] + self._offsets[index]:
                self._report(f"{name} was sent to {degrees(position):.2f}°, beyond its limits")
            if last is None:
                step, allowed = position - feedback.axes[index].position, _STEP_SHARE * window
            else:
                step = position - last[0] - (velocity + last[1]) * 0.5 * elapsed
                allowed = window * (_STEP_SHARE if elapsed < self._longest_tick else 1.0)
                if not self._has_velocity:
                    allowed = speed * elapsed
            if not -allowed <= step <= allowed:
                self._report(f"the setpoint of {name} stepped by {degrees(step):.3f}°")
