"""Checks that each feed's motor, tool and position suit a recipe."""

from collections.abc import Iterator
from math import ceil, remainder, sqrt

from controller.core.feeds.clutch import TO_ZONE
from controller.core.feeds.limits import (
    MAX_SHIFT,
    SHIFT_SPEED,
    cut_out_speed,
    master_gearing,
    room_needed,
    turns_per_bottle,
    worst_torque,
)
from controller.machine import FIRST_FEED, Axis, Feed, Machine
from trajectories.fill.recipe import Recipe
from trajectories.fill.sizing import Demand, Peak
from trajectories.linkages.dynamics import crank_table


def feed_demands(machine: Machine, recipe: Recipe) -> Iterator[tuple[Axis, Demand, float]]:
    """Yield each feed's axis, its peak demand and its RMS torque.

    The peaks include the speed ramps. The RMS torque is for steady running.
    """
    for feed, axis in _with_axes(machine):
        table, speed = crank_table(feed.linkage), master_gearing(feed, recipe) * recipe.belt_speed
        speeds, torques = table.steady_turn(speed)
        worst = worst_torque(table, machine.belt.ramp_time, speed)[:-1]
        peaks = (worst, SHIFT_SPEED * speeds, SHIFT_SPEED * speeds * worst)
        demand = Demand(*(Peak(float(values.max()), 0) for values in peaks))
        yield axis, demand, sqrt((torques**2).mean())


def cut_out_problems(machine: Machine, recipe: Recipe) -> Iterator[tuple[str, str]]:
    """Yield the name and a message for each feed that would disengage at too low a speed.

    A feed must stay in gear at every belt speed at which the arm still doses.
    """
    overspeed = machine.tracking.overspeed
    for feed, axis in _with_axes(machine):
        most = cut_out_speed(machine, feed, axis) / master_gearing(feed, recipe) / recipe.pitch
        if recipe.rate * (1.0 + overspeed) > most:
            yield (
                feed.name,
                f"{feed.name}: it disengages above {most * 60:.1f} bottles a minute, to keep "
                f"within its motor's limits, but the belt may run {overspeed * 100:g} % fast "
                "(tracking.overspeed_percent)",
            )


def lane_problems(machine: Machine, recipe: Recipe) -> Iterator[str]:
    """Yield the problems of feed tools that move in between the bottle necks.

    These problems are geometric, so a different rate does not solve them.
    """
    for feed in machine.feeds:
        if not feed.linkage.reach:
            continue
        key, ratio = f"feed.{feed.name}", turns_per_bottle(feed, recipe)
        if ratio.numerator != 1:
            yield (
                f"{feed.name}: at {ratio} turns a bottle its tool would not meet a gap each "
                f"time. Make {key}.ratio one turn for a whole number of bottles"
            )
            continue
        per_metre, room = master_gearing(feed, recipe), room_needed(machine, feed, recipe)
        offered = recipe.pitch / 2 - abs(remainder(feed.phase / per_metre, recipe.pitch))
        if room > offered:
            yield (
                f"{feed.name}: its tool needs {room * 1e3:.1f} mm from the middle of its visit "
                f"to a neck's centre, and has {offered * 1e3:.1f} mm. Bring {key}.phase_deg "
                "nearer 0, or reduce its reach_mm or tool_width_mm"
            )
        run_up = (TO_ZONE + MAX_SHIFT) / per_metre + room - recipe.neck_outer / 2
        nearest = machine.belt.sensor_x + run_up
        if feed.x < nearest:
            yield (
                f"{feed.name}: the bottle sensor has not seen a gap when the turn into it must "
                f"start. Move the feed downstream, to {key}.x_mm = {ceil(nearest * 1e3)} or more"
            )


def _with_axes(machine: Machine) -> Iterator[tuple[Feed, Axis]]:
    return zip(machine.feeds, machine.axes[FIRST_FEED:], strict=True)
