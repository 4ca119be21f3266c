"""How fast a feed may run. `check` proves a recipe by the same figures that the tick obeys."""

from fractions import Fraction
from functools import lru_cache
from math import pi, tau
from typing import Final

from controller.machine import Axis, Feed, Machine
from trajectories.fill.recipe import Recipe
from trajectories.linkages.dynamics import CrankTable, crank_table
from trajectories.linkages.mechanism import Reals

# The virtual master turns this far while a feed gears in or out. The crank turns half as far.
RAMP: Final = pi
MAX_SHIFT: Final = 0.1  # rad of phase that one turn makes up, over the same stretch
SHIFT_SPEED: Final = (
    1.0 + 1.875 * MAX_SHIFT / RAMP
)  # the highest speed meanwhile, over the master's
RAMP_PEAK: Final = 1.5  # a smooth ramp's highest acceleration, over its mean
_RESERVE: Final = 0.85  # a belt may go on gaining speed until the tool is clear and can stop
_SLOWEST: Final = 0.1  # rad/s


def turns_per_bottle(feed: Feed, recipe: Recipe) -> Fraction:
    return feed.ratio / recipe.nozzles if feed.per_cycle else feed.ratio


def master_gearing(feed: Feed, recipe: Recipe) -> float:
    """Return the virtual master's angle for each metre of belt."""
    return tau * turns_per_bottle(feed, recipe) / recipe.pitch


def room_needed(machine: Machine, feed: Feed, recipe: Recipe) -> float:
    """Return the least distance from the middle of a push to the centre of any neck."""
    sweep = crank_table(feed.linkage).half_zone / master_gearing(feed, recipe)
    return sweep + (feed.tool_width + recipe.neck_outer) / 2 + machine.tracking.sync_window


def worst_torque(table: CrankTable, belt_ramp: float, speed: float) -> Reals:
    """Return the torque at each master angle if the feed gears in or out as the belt ramps."""
    acceleration = RAMP_PEAK * speed * (speed / RAMP + 1.0 / belt_ramp)
    return table.worst_torque(SHIFT_SPEED * speed, acceleration)


def top_speed(machine: Machine, feed: Feed, axis: Axis, torque: float) -> float:
    """Return the master's highest speed within `torque` and the motor's speed."""
    table = crank_table(feed.linkage)
    return _top_speed(table, machine.belt.ramp_time, axis.motor.max_speed, torque)


@lru_cache(maxsize=256)  # the search for the fastest rate asks again at each rate
def _top_speed(table: CrankTable, belt_ramp: float, crank_speed: float, torque: float) -> float:
    low, high = _SLOWEST, crank_speed / (SHIFT_SPEED * table.top_rate)
    for _ in range(20):
        middle = (low + high) / 2
        within = worst_torque(table, belt_ramp, middle).max() <= torque
        low, high = (middle, high) if within else (low, middle)
    return low


def cut_out_speed(machine: Machine, feed: Feed, axis: Axis) -> float:
    """Return the master's speed above which the feed gears out."""
    return _RESERVE * top_speed(machine, feed, axis, axis.drive.torque_limit)


def top_acceleration(machine: Machine, feed: Feed, axis: Axis, speed: float) -> float:
    """Return the master's highest acceleration: the belt's ramp, plus what spare torque gives."""
    table, belt_ramp = crank_table(feed.linkage), machine.belt.ramp_time
    spare = _RESERVE * axis.drive.torque_limit - worst_torque(table, belt_ramp, speed)
    inertia = table.worst_torque(0.0, 1.0) - table.worst_torque(0.0, 0.0)
    return RAMP_PEAK * speed / belt_ramp + max(0.0, float((spare / inertia).min()))
