"""Refuses settings of an axis with which it would trip, although its motor is large enough."""

from collections.abc import Iterator
from math import degrees, radians, sqrt, tau

from controller.core.axes.arm import hardest_joint_move
from controller.machine import BELT, Machine
from trajectories.fill.cycle import Cycle

_LEAST_COUNTS = 16  # within the following error limit
_LEAST_FOLLOWING_ERROR = radians(0.02)  # No servo takes up its load with less.
_MOST_NOISE = 1.0  # m/s² that one count of the belt's encoder may put into its estimate


def servo_problems(machine: Machine, cycle: Cycle) -> Iterator[str]:
    for index, axis in enumerate(machine.axes):
        count = 1.0 / abs(axis.drive.counts_per_rad)
        least = max(_LEAST_FOLLOWING_ERROR, _LEAST_COUNTS * count)
        if axis.following_error < least * (1.0 - 1e-9) and (index != BELT or machine.belt.driven):
            yield (
                f"{axis.name}: it cannot keep within following_error_deg = "
                f"{degrees(axis.following_error):g}, with {degrees(count):.2g}° to a count. Allow "
                f"{degrees(least):.3g} or more, or use a finer encoder"
            )
    yield from _belt_problems(machine, cycle.recipe.belt_speed)
    yield from _wrist_problems(machine)


def _belt_problems(machine: Machine, speed: float) -> Iterator[str]:
    belt, axis = machine.belt, machine.axes[BELT]
    turning = speed / belt.pulley_radius
    behind = turning * belt.encoder_delay
    if belt.driven and behind > 0.8 * (axis.following_error + axis.following_lag * turning):
        yield (
            f"{axis.name}: belt.encoder_delay_ms = {belt.encoder_delay * 1e3:g} looks like a "
            f"following error of {degrees(behind):.2g}°. Raise its following_error_deg above that"
        )
    count = belt.pulley_radius / abs(axis.drive.counts_per_rad)
    if count * machine.tracking.bandwidth**2 > _MOST_NOISE:
        yield (
            f"{axis.name}: one count is {count * 1e3:.2g} mm of belt, which would shake the arm. "
            f"Lower tracking.bandwidth_hz to {sqrt(_MOST_NOISE / count) / tau:.3g} or less, or "
            "use a finer encoder"
        )


def _wrist_problems(machine: Machine) -> Iterator[str]:
    """The cycle never turns the head, so it does not prove that joint 3 can."""
    head, joint, axis = machine.arm.links[2], machine.arm.joints[2], machine.axes[2]
    inertia = head.inertia + head.mass * head.centre_of_mass**2
    inertia += joint.rotor_inertia + joint.geared_inertia
    torque = inertia * hardest_joint_move(axis.jog_speed)
    most = min(axis.motor.max_torque, axis.drive.torque_limit) / 2  # The servo needs the rest.
    if torque > most:
        yield (
            f"{axis.name}: turning the head in a Reset needs up to {torque:.3g} N·m, and it may "
            f"use {most:.3g}. Lower its jog_speed_deg_s, or use a larger motor"
        )
