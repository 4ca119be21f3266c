"""Checks that the valves, the meters and the stations downstream suit a recipe."""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

from controller.machine import Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

_WEIGHT_TIME = 0.3  # s that a weight may take from the checkweigher to the controller


class Station(NamedTuple):
    name: str
    key: str
    x: float
    least_x: float
    before: str  # what must have finished with a bottle before it gets here


def dosing_problems(machine: Machine, recipe: Recipe) -> Iterator[str]:
    if not recipe.fill:
        return
    dosing, tolerance = machine.dosing, recipe.fill_tolerance
    in_a_tick = recipe.flow * machine.loop.period
    if in_a_tick > tolerance:
        yield (
            f"dose: one tick gives {in_a_tick * 1e6:.3g} ml, and fill_tolerance_ml is "
            f"{tolerance * 1e6:g}. Lower the nozzle's flow, or raise loop.rate_hz"
        )
    if machine.wiring.meters and dosing.pulse_volume > tolerance / 2:
        yield (
            f"dose: one pulse of a meter is {dosing.pulse_volume * 1e6:.3g} ml, which is more than "
            f"half of fill_tolerance_ml, {tolerance * 1e6:g}. Fit finer meters, or unwire them"
        )
    needed = recipe.fill / recipe.flow + dosing.open_delay - dosing.close_delay
    if needed > recipe.dose_time + 1e-9:
        yield (
            f"dose: with the valves' delays it takes {needed:.3f} s, and the cycle keeps "
            f"{recipe.dose_time:g} s for it. Set dose_s = {ceil(needed * 1e3) / 1e3:g} or more"
        )


def nearest_stations(machine: Machine, cycle: Cycle) -> tuple[float, float]:
    """Return the least x of a checkweigher, and of an ejector behind a checkweigher at that x.

    A bottle must have its outcome before it is weighed, and its weight before the ejector.
    """
    recipe, fastest = cycle.recipe, 1.0 + machine.tracking.overspeed
    scale_x = recipe.start_x + recipe.half_span + cycle.stroke * fastest + recipe.body / 2
    speed, delay = recipe.belt_speed * fastest, machine.ejector.delay if machine.ejector else 0.0
    weighing = recipe.body / 2 + speed * _WEIGHT_TIME if _weighs(machine, recipe) else 0.0
    return scale_x, scale_x + weighing + speed * delay


def _weighs(machine: Machine, recipe: Recipe) -> bool:
    return machine.dosing.checkweigher_x is not None and recipe.fill > 0.0


def stations(machine: Machine, cycle: Cycle) -> Iterator[Station]:
    """Yield each station downstream that this recipe uses, with the least x that it may have."""
    (least, least_ejector), before = nearest_stations(machine, cycle), "the head"
    x = machine.dosing.checkweigher_x
    if x is not None and _weighs(machine, cycle.recipe):
        yield Station("checkweigher", "dosing.checkweigher_x_mm", x, least, before)
        least_ejector, before = least_ejector + max(x - least, 0.0), "the checkweigher"
    if machine.ejector is not None:
        yield Station("ejector", "ejector.x_mm", machine.ejector.x, least_ejector, before)


def station_problems(machine: Machine, cycle: Cycle) -> Iterator[str]:
    for name, key, x, least, before in stations(machine, cycle):
        if x < least:
            yield (
                f"{name}: at {x * 1e3:g} mm a bottle reaches it before {before} has finished with "
                f"that bottle. Move it downstream, to {key} = {ceil(least * 1e3)} or more"
            )


def dosing_blind_spots(machine: Machine, recipe: Recipe) -> Iterator[str]:
    if not machine.wiring.meters:
        yield "flow meters: none are wired, so a valve that sticks or leaks is not noticed"
    elif not recipe.fill:
        yield "quantity: the recipe has no fill_ml, so a nozzle with a low flow is not noticed"
    if machine.ejector is None:
        yield "ejector: there is none, so a reject stops the machine until it has been taken off"
