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


def station_problems(machine: Machine, cycle: Cycle) -> Iterator[str]:
    """A bottle must have its outcome before it is weighed, and its weight before the ejector."""
    recipe, ejector, scale_x = cycle.recipe, machine.ejector, machine.dosing.checkweigher_x
    fastest = 1.0 + machine.tracking.overspeed
    free_x = recipe.start_x + recipe.half_span + cycle.stroke * fastest + recipe.body / 2
    if scale_x is not None and recipe.fill:
        if scale_x < free_x:
            yield _too_near("checkweigher", scale_x, "the head", "dosing.checkweigher_x_mm", free_x)
        free_x = scale_x + recipe.body / 2 + recipe.belt_speed * fastest * _WEIGHT_TIME
    if ejector is not None:
        free_x += recipe.belt_speed * fastest * ejector.delay
        if ejector.x < free_x:
            before = "the checkweigher" if scale_x is not None and recipe.fill else "the head"
            yield _too_near("ejector", ejector.x, before, "ejector.x_mm", free_x)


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
