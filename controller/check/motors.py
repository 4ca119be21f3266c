"""Compares the torque, speed and power that each axis needs with its motor's ratings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import tau

from controller.check.feeds import cut_out_problems, feed_demands
from controller.core.feeds.limits import RAMP_PEAK
from controller.machine import BELT, Axis, Machine
from trajectories.fill.cycle import PHASE_NAMES, Cycle, CycleError, SteadyCycle
from trajectories.fill.recipe import Recipe
from trajectories.fill.sizing import (
    STEPS,
    Demand,
    PathError,
    Peak,
    Point,
    joint_demand,
    lagging_points,
    rms_torque,
    steady_points,
    trace,
)

_RPM = 60 / tau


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
    figures = [_figures(*demand) for demand in demands]
    problems = _rating_problems(machine, cycle.recipe, demands)
    for occasion, points in _extended_strokes(machine, cycle, steps):
        try:
            samples = trace(machine.arm, points)
        except PathError as error:
            problems.setdefault((error.joint, "pose"), f"{describe(error)}, {occasion}")
            continue
        for joint, axis in enumerate(machine.axes[:BELT]):
            for key, text in _excesses(axis, joint_demand(samples, joint), within_rated=False):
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
        problems |= _excesses(axis, demand, within_rated=machine.torque_rule == "peak")
        if machine.torque_rule == "thermal" and rms > axis.motor.rated_torque:
            problems[axis.name, "heat"] = (
                f"{axis.name}: RMS torque {rms:.5g} N·m is above the rated "
                f"{axis.motor.rated_torque:g} N·m; the peak is {_when(demand.torque.phase)}"
            )
    return problems | {(name, "cut-out"): text for name, text in cut_out_problems(machine, recipe)}


def describe(error: CycleError) -> str:
    who = error.joint if isinstance(error, PathError) else "the cycle fails"
    return f"{who} {_when(error.phase)}: {error}"


def _when(phase: int) -> str:
    return f"in phase {phase} ({PHASE_NAMES[phase]})" if phase else "while the belt starts"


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


def _figures(axis: Axis, demand: Demand, rms: float) -> AxisFigures:
    return AxisFigures(
        name=axis.name,
        peak_torque=demand.torque.value,
        peak_phase=demand.torque.phase,
        rms_torque=rms,
        rated_torque=axis.motor.rated_torque,
        max_torque=axis.motor.max_torque,
        peak_speed=demand.speed.value,
        peak_power=demand.power.value,
    )


def _excesses(
    axis: Axis, demand: Demand, within_rated: bool
) -> Iterator[tuple[tuple[str, str], str]]:
    """Yield a key and a message for each peak of torque, speed or power above its limit.

    With `within_rated`, the torque limit is the rated torque instead of the maximum torque. The
    drive's torque limit applies if it is lower.
    """
    motor = axis.motor
    torque = (motor.rated_torque, "rated") if within_rated else (motor.max_torque, "maximum")
    if axis.drive.torque_limit < torque[0]:
        torque = (axis.drive.torque_limit, "drive's limit of")
    for quantity, peak, (limit, rating), scale, unit in (
        ("torque", demand.torque, torque, 1.0, "N·m"),
        ("speed", demand.speed, (motor.max_speed, "maximum"), _RPM * axis.drive.gear_ratio, "rpm"),
        ("power", demand.power, (motor.rated_power, "rated"), 1.0, "W"),
    ):
        if not peak.value <= limit:
            yield (
                (axis.name, quantity),
                f"{axis.name}: peak {quantity} {peak.value * scale:.5g} {unit} "
                f"{_when(peak.phase)} is above the {rating} {limit * scale:g} {unit}",
            )
