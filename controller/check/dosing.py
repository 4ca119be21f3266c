"""Checks that the valves, the meters and the stations downstream suit a recipe."""

from collections.abc import Iterator
from math import ceil

from controller.machine import Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

_WEIGHT_TIME = 0.3  # s that a weight may take from the checkweigher to the controller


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


def station_problems(machine: Machine, cycle: Cycle) -> Iterator[str]:
    (least, least_ejector), before = nearest_stations(machine, cycle), "the head"
    x = machine.dosing.checkweigher_x
    if x is not None and _weighs(machine, cycle.recipe):
        if x < least:
            yield _too_near("checkweigher", x, before, "dosing.checkweigher_x_mm", least)
        least_ejector, before = least_ejector + max(x - least, 0.0), "the checkweigher"
    if machine.ejector is not None and machine.ejector.x < least_ejector:
        yield _too_near("ejector", machine.ejector.x, before, "ejector.x_mm", least_ejector)


def _too_near(station: str, x: float, before: str, key: str, least: float) -> str:
    return (
        f"{station}: at {x * 1e3:g} mm a bottle reaches it before {before} has finished with that "
        f"bottle. Move it downstream, to {key} = {ceil(least * 1e3)} or more"
    )


def dosing_blind_spots(machine: Machine, recipe: Recipe) -> Iterator[str]:
    if not machine.wiring.meters:
        yield "flow meters: none are wired, so a valve that sticks or leaks is not noticed"
    elif not recipe.fill:
        yield "quantity: the recipe has no fill_ml, so a nozzle with a low flow is not noticed"
    if machine.ejector is None:
        yield "ejector: there is none, so a reject stops the machine until it has been taken off"
