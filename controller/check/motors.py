"""Compares the torque, speed and power that each axis needs with its motor's ratings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from controller.check.feeds import cut_out_problems, feed_demands
from controller.check.ratings import at_the_load, excesses, limits, when
from controller.core.feeds.limits import RAMP_PEAK
from controller.machine import BELT, Axis, Machine
from trajectories.fill.cycle import Cycle, CycleError, SteadyCycle
from trajectories.fill.recipe import Recipe
from trajectories.fill.sizing import (
    STEPS,
    Demand,
    PathError,
    Peak,
    Point,
    inertia_ratios,
    joint_demand,
    lagging_points,
    rms_torque,
    steady_points,
    trace,
)


@dataclass(frozen=True, slots=True)
class AxisFigures:
    """What one axis needs at the recipe's rate, with friction, in SI units at the load."""

    name: str
    peak_torque: float
    peak_phase: int  # 0 for the belt and the feeds, whose peaks are in their ramps
    rms_torque: float
    rated_torque: float
    max_torque: float
    peak_speed: float
    peak_power: float
    motor_speed: float = 0.0  # rad/s at the motor's shaft, at `peak_speed`
    # The load's highest inertia over the rotor's, both at the shaft. None if either is not known.
    inertia_ratio: float | None = None
    # The highest share that is used of each limit, also over a belt that is off its speed.
    torque_used: float = 0.0
    rms_torque_used: float = 0.0
    speed_used: float = 0.0
    power_used: float = 0.0
    gearbox_used: float | None = None  # None if the gearbox's rating is not known
    highest_torque: float = 0.0  # also over such a belt: what a gearbox must be rated for


def size_motors(
    machine: Machine, cycle: Cycle, steps: int = STEPS
) -> tuple[list[AxisFigures], list[str]]:
    """Return the figures of each driven axis, and a message for each rating that is exceeded."""
    try:
        samples = trace(machine.arm, steady_points(SteadyCycle(cycle), steps))
    except PathError as error:
        return [], [describe(error)]
    demands = [
        (axis, joint_demand(samples, joint), rms_torque(samples, joint))
        for joint, axis in enumerate(machine.axes[:BELT])
    ]
    demands += _line_demands(machine, cycle.recipe)
    figures = [_figures(machine, *demand) for demand in demands]
    for joint, ratio in enumerate(inertia_ratios(machine.arm, samples[:: steps // 2])):
        figures[joint] = replace(figures[joint], inertia_ratio=ratio)
    problems = _rating_problems(machine, cycle.recipe, demands)
    for occasion, points in _extended_strokes(machine, cycle, steps):
        try:
            samples = trace(machine.arm, points)
        except PathError as error:
            problems.setdefault((error.joint, "pose"), f"{describe(error)}, {occasion}")
            continue
        for joint, axis in enumerate(machine.axes[:BELT]):
            demand = joint_demand(samples, joint)
            figures[joint] = _with_shares(figures[joint], axis, demand, within_rated=False)
            for key, text in excesses(axis, demand, within_rated=False):
                if key[1] != "power":
                    # Rated power is a continuous rating, so it does not apply to these brief moves.
                    problems.setdefault(key, f"{text}, {occasion}")
    return figures, list(problems.values())


def line_problems(machine: Machine, recipe: Recipe) -> list[str]:
    """Return the problems of the belt and the feeds, which do not depend on the arm's cycle."""
    return list(_rating_problems(machine, recipe, _line_demands(machine, recipe)).values())


def _line_demands(machine: Machine, recipe: Recipe) -> Iterator[tuple[Axis, Demand, float]]:
    if machine.belt.driven:
        yield machine.axes[BELT], _belt_demand(machine, recipe), machine.belt.friction
    yield from feed_demands(machine, recipe)


def _rating_problems(
    machine: Machine, recipe: Recipe, demands: Iterable[tuple[Axis, Demand, float]]
) -> dict[tuple[str, str], str]:
    """Return the exceeded ratings, with one message for each pair of axis and quantity."""
    problems: dict[tuple[str, str], str] = {}
    for axis, demand, rms in demands:
        problems |= excesses(axis, demand, within_rated=machine.torque_rule == "peak")
        rated = at_the_load(axis).motor.rated_torque
        if machine.torque_rule == "thermal" and rms > rated:
            problems[axis.name, "heat"] = (
                f"{axis.name}: RMS torque {rms:.5g} N·m is above the rated "
                f"{rated:g} N·m; the peak is {when(demand.torque.phase)}"
            )
    return problems | {(name, "cut-out"): text for name, text in cut_out_problems(machine, recipe)}


def describe(error: CycleError) -> str:
    who = error.joint if isinstance(error, PathError) else "the cycle fails"
    return f"{who} {when(error.phase)}: {error}"


def _belt_demand(machine: Machine, recipe: Recipe) -> Demand:
    belt = machine.belt
    speed = recipe.belt_speed / belt.pulley_radius
    torque = belt.friction + belt.inertia * RAMP_PEAK * speed / belt.ramp_time
    return Demand(Peak(torque, 0), Peak(speed, 0), Peak(torque * speed, 0))


def _extended_strokes(
    machine: Machine, cycle: Cycle, steps: int
) -> Iterator[tuple[str, Iterable[Point]]]:
    """Yield a description and the path of each case in which the arm leaves the steady cycle.

    While the needles are in the bottles, the arm must follow a belt that runs fast, slows down or
    rolls back.
    """
    overspeed, rollback = machine.tracking.overspeed, machine.tracking.rollback
    yield (
        f"when the belt runs {overspeed * 100:g} % fast (tracking.overspeed_percent)",
        steady_points(SteadyCycle(cycle, 1.0 + overspeed), steps),
    )
    yield (
        f"when the belt slows or rolls back up to {rollback * 1e3:g} mm (tracking.rollback_mm)",
        lagging_points(cycle, 1.0 + overspeed, rollback, max(2, steps // 12)),
    )


def _figures(machine: Machine, axis: Axis, demand: Demand, rms: float) -> AxisFigures:
    motor = at_the_load(axis).motor
    figures = AxisFigures(
        name=axis.name,
        peak_torque=demand.torque.value,
        peak_phase=demand.torque.phase,
        rms_torque=rms,
        rated_torque=motor.rated_torque,
        max_torque=motor.max_torque,
        peak_speed=demand.speed.value,
        peak_power=demand.power.value,
        motor_speed=demand.speed.value * axis.drive.gear_ratio,
        rms_torque_used=rms / motor.rated_torque,
        power_used=demand.power.value / motor.rated_power,
    )
    return _with_shares(figures, axis, demand, within_rated=machine.torque_rule == "peak")


def _with_shares(
    figures: AxisFigures, axis: Axis, demand: Demand, within_rated: bool
) -> AxisFigures:
    """Raise the shares of the limits on torque and speed to what `demand` uses, if that is more."""
    used = {each.name: each.peak.value / each.most for each in limits(axis, demand, within_rated)}
    highest = max(figures.highest_torque, demand.torque.value)
    return replace(
        figures,
        torque_used=max(figures.torque_used, used["torque"]),
        speed_used=max(figures.speed_used, used["speed"]),
        gearbox_used=axis.gearbox_torque and highest / axis.gearbox_torque,
        highest_torque=highest,
    )
