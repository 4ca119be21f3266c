"""The machine's limits as the optimiser sees them: with the margin taken off."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from controller.check.dosing import stations
from controller.check.installation import latest_sensor_x
from controller.check.motors import line_problems
from controller.check.ratings import at_the_load
from controller.core.axes.load import SATURATED
from controller.machine import BELT, Axis, Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.loads import JointLimits, Limits, Load
from trajectories.fill.optimiser import Problem
from trajectories.fill.recipe import Recipe

TENTHS = 600  # One bottle per second is this many rate steps of 0.1 bottles per minute.
LINE = "the belt and the feeds"
SENSOR = "bottle sensor position"
_PLACE_RESERVE = 0.003  # m: room for the search's tolerance and for rounding


def derate(machine: Machine, margin: float) -> Machine:
    """The machine with that fraction less torque, speed, power and jerk."""
    left = 1.0 - margin

    def weaker(axis: Axis) -> Axis:
        motor = replace(
            axis.motor,
            rated_torque=axis.motor.rated_torque * left,
            max_torque=axis.motor.max_torque * left,
            rated_power=axis.motor.rated_power * left,
            max_speed=axis.motor.max_speed * left,
        )
        # The core treats a torque above this fraction of the drive's limit as an overload.
        limit = axis.drive.torque_limit * SATURATED * left
        drive, gearbox = replace(axis.drive, torque_limit=limit), axis.gearbox_torque
        return replace(axis, motor=motor, drive=drive, gearbox_torque=gearbox and gearbox * left)

    return replace(
        machine,
        arm=replace(machine.arm, max_jerk=machine.arm.max_jerk * left),
        axes=tuple(weaker(axis) for axis in machine.axes),
    )


def arm_limits(machine: Machine) -> Limits:
    joints = []
    for axis in map(at_the_load, machine.axes[:BELT]):
        motor, brief = axis.motor, axis.drive.torque_limit
        torque = min(motor.rated_torque, brief) if machine.torque_rule == "peak" else brief
        speed, power, gearbox = motor.max_speed, motor.rated_power, axis.gearbox_torque
        joints.append(JointLimits(torque, motor.rated_torque, brief, speed, power, gearbox))
    tracking = machine.tracking
    return Limits(
        machine.arm, tuple(joints), tracking.overspeed, tracking.rollback, machine.loop.period
    )


def line_limit(machine: Machine, recipe: Recipe) -> tuple[int, str]:
    """Return the highest rate that the belt and feeds allow, and the problem at the next step.

    The rate is in tenths of a bottle per minute.
    """

    def problems(tenths: int) -> list[str]:
        return line_problems(machine, replace(recipe, rate=tenths / TENTHS))

    beyond_reach = ceil(TENTHS * recipe.nozzles / recipe.dose_time)
    most = bisect_left(range(1, beyond_reach + 1), True, key=lambda tenths: bool(problems(tenths)))
    return most, next(iter(problems(most + 1)), "")


def problem(
    machine: Machine, recipe: Recipe, most_tenths: int | None, keep_height: bool
) -> Problem:
    """`most_tenths` is the highest rate. With None, the rate is held at the recipe's."""

    def other_loads(cycle: Cycle) -> Iterator[Load]:
        excess = machine.belt.sensor_x + _PLACE_RESERVE - latest_sensor_x(machine, cycle)
        # The excess is in metres, because a position has no limit to divide by.
        yield Load(SENSOR, "", np.array([1.0 + excess]))
        for station in stations(machine, cycle):
            excess = station.least_x + _PLACE_RESERVE - station.x
            yield Load(f"{station.name} position", "", np.array([1.0 + excess]))
        if most_tenths is not None:
            # Set the limit half a step higher, so that rounding the rate down gives `most_tenths`.
            yield Load(LINE, "", np.array([cycle.recipe.rate * TENTHS / (most_tenths + 0.5)]))

    rate = recipe.rate if most_tenths is None else None
    return Problem(recipe, arm_limits(machine), other_loads, keep_height, rate)
