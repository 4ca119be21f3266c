"""Fits a scenario to the machine and the recipe on which it runs."""

from math import floor
from typing import Any

from controller.check.blind_spots import judged_by_x
from controller.check.installation import latest_sensor_x
from controller.core.feeds.limits import RAMP_PEAK
from controller.drives.opcua.budget import added_delay
from controller.machine import Machine
from hil_sim.scenario.events.catalogue import AnyEvent
from hil_sim.scenario.events.line import BeltSpeed
from trajectories.fill.cycle import Cycle, CycleError
from trajectories.fill.recipe import Recipe

# After these events an axis may stop or fall at once.
_ABRUPT = ("jam", "overload", "payload", "drive_fault", "estop")
SENSOR_ERROR = 0.002  # m by which a calibration may find the sensor further downstream


def near_sensors(machine: Machine, recipe: Recipe) -> dict[str, Any]:
    """Return the keys of `[belt]` that move the sensors as near to the arm as they may be."""
    try:
        cycle = Cycle(recipe)
    except CycleError:
        return {}  # The check refuses this recipe, and says why.
    nearest = min(latest_sensor_x(machine, cycle), judged_by_x(cycle)) - SENSOR_ERROR
    x_mm = 10 * floor(nearest * 100)
    second = machine.belt.confirm_sensor_x
    passes_second = second is not None and second * 1e3 < x_mm
    return {"sensor_x_mm": x_mm} | ({"confirm_sensor_x_mm": x_mm} if passes_second else {})


def lead_error(machine: Machine, recipe: Recipe, events: list[AnyEvent]) -> float:
    """Return the needle error, in m, that a gateway's delay adds in the hardest of these events.

    A change of speed that nobody foresaw goes unanswered for the whole of that delay.
    """
    delay = added_delay(machine)

    def share_of_ramp(change: float, ramp: float | None) -> float:
        seconds = machine.belt.ramp_time if ramp is None else ramp
        return change * min(1.0, RAMP_PEAK * delay / 2 / seconds if seconds else 1.0)

    shares, percent = [share_of_ramp(1.0, None)], 100.0
    for event in events:
        if isinstance(event, BeltSpeed):
            shares.append(share_of_ramp(abs(event.percent - percent) / 100, event.ramp_s))
            percent = event.percent
        elif event.do == "rollback":
            shares.append(share_of_ramp(2.0, None))
        elif event.do in _ABRUPT:
            shares.append(1.0)
    return max(shares) * recipe.belt_speed * delay
