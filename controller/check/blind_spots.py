"""Says which faults this machine cannot notice with this recipe, and what would let it."""

from collections.abc import Iterator
from math import ceil, floor

from controller.check.dosing import dosing_blind_spots
from controller.check.installation import latest_sensor_x
from controller.core.belt.beam import pulse_tolerance
from controller.core.belt.confirm_sensor import usable_confirm_x
from controller.core.belt.conveyor import HARDEST_CORRECTION
from controller.core.filling.accuracy import unseen_error
from controller.drives.opcua.budget import exchange_period
from controller.machine import Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

_SHORTEST_LEAD = 8  # ms. A shorter one needs more exchanges than an OPC UA server keeps up.


def judged_by_x(cycle: Cycle) -> float:
    """Return the furthest downstream x from which the first sensor can judge a batch in time.

    A pulse is known to be a neck's only when the neck, and half as much again, has passed the beam.
    """
    recipe = cycle.recipe
    last_needle_enters = (
        recipe.start_x - recipe.half_span + recipe.belt_speed * cycle.durations[0] / 2
    )
    return last_needle_enters - recipe.neck_outer


def blind_spots(machine: Machine, cycle: Cycle) -> Iterator[str]:
    if not machine.tolerances.calibrated:
        yield (
            "calibration: there is none, so the error budget rests on the [tolerance] table. "
            "Run fillctl calibrate"
        )
    if machine.belt.sensor_x > judged_by_x(cycle):
        yield (
            "first sensor: the needles reach the rim before it has seen the whole of the last "
            "neck, so a false pulse may cause a strike. Move it to "
            f"belt.sensor_x_mm = {floor(judged_by_x(cycle) * 1e3)} or less"
        )
    yield from _clear_neck_doubt(cycle.recipe)
    x, latest = machine.belt.confirm_sensor_x, latest_sensor_x(machine, cycle)
    unseen = "a bottle that is removed or slides after the first sensor"
    if x is None:
        yield f"second sensor: none is fitted, so {unseen} still gets its dose"
    elif usable_confirm_x(machine, cycle.recipe) is None:
        yield (
            f"second sensor: it is not used, so {unseen} still gets its dose. Put it at least "
            f"{cycle.recipe.neck_outer * 1e3:g} mm downstream of the first"
        )
    elif x > latest:
        yield (
            "second sensor: a dive begins before it has confirmed the last bottle. Move it to "
            f"belt.confirm_sensor_x_mm = {floor(latest * 1e3)} or less"
        )
    yield from _jam_overrun(machine, cycle)
    yield from dosing_blind_spots(machine, cycle.recipe)


def _jam_overrun(machine: Machine, cycle: Cycle) -> Iterator[str]:
    """When the belt jams, a gateway's buffer lets the needles run on before they brake."""
    if machine.gateway is None:
        return
    recipe = cycle.recipe
    speed, delay = recipe.belt_speed, machine.gateway.lead + exchange_period(machine)
    overrun = speed * delay + speed**2 / (2 * HARDEST_CORRECTION)
    room = recipe.radial_clearance - unseen_error(machine, cycle) - machine.tolerances.bottle
    if overrun <= room:
        return
    lead = floor((machine.gateway.lead - (overrun - room) / recipe.belt_speed) * 1e3)
    remedy = f"Lower gateway.lead_ms to {lead}, with a higher gateway.rate_hz; or use"
    yield (
        f"belt jam: a jam would cause a collision. At {recipe.belt_speed * 1e3:.0f} mm/s, with a "
        f"lead of {machine.gateway.lead * 1e3:g} ms, the needles run on by {overrun * 1e3:.1f} mm, "
        f"and the neck leaves {max(room, 0.0) * 1e3:.1f} mm. "
        f"{remedy if lead >= _SHORTEST_LEAD else 'Use'} a slower belt or serial drives"
    )


def _clear_neck_doubt(recipe: Recipe) -> Iterator[str]:
    """A clear neck cuts the beam twice, and so do the facing walls of two neighbours."""
    across_the_gap = recipe.pitch - recipe.neck
    if abs(across_the_gap - recipe.neck_outer) < pulse_tolerance(recipe):
        yield (
            "clear necks: at this pitch the walls of two neighbours look like one clear neck, so "
            "the gap between them may get a dose. If the necks are clear, change pitch_mm by "
            f"{ceil(2e3 * pulse_tolerance(recipe))}"
        )
