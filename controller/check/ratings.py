"""What a motor, its drive and its gearbox together may give to the load."""

from collections.abc import Iterator
from dataclasses import replace
from math import tau
from typing import NamedTuple

from controller.machine import Axis
from trajectories.fill.cycle import PHASE_NAMES
from trajectories.fill.sizing import Demand, Peak


class Limit(NamedTuple):
    name: str
    peak: Peak
    most: float
    rating: str  # what a message calls `most`


def at_the_load(axis: Axis) -> Axis:
    """Return the axis with the gearbox's loss taken off its torques and its power.

    The loss helps a motor that brakes. That is not counted, so the result errs on the safe side.
    """
    motor, share = axis.motor, axis.gear_efficiency
    if share == 1.0:
        return axis
    return replace(
        axis,
        motor=replace(
            motor,
            rated_torque=motor.rated_torque * share,
            max_torque=motor.max_torque * share,
            rated_power=motor.rated_power * share,
        ),
        drive=replace(axis.drive, torque_limit=axis.drive.torque_limit * share),
        gear_efficiency=1.0,
    )


def limits(axis: Axis, demand: Demand, within_rated: bool) -> Iterator[Limit]:
    """Yield each of the axis's limits, with the peak that it applies to.

    With `within_rated`, the torque limit is the rated torque instead of the maximum torque. The
    drive's torque limit applies if it is lower.
    """
    axis = at_the_load(axis)
    motor = axis.motor
    torque = (motor.rated_torque, "rated") if within_rated else (motor.max_torque, "maximum")
    if axis.drive.torque_limit < torque[0]:
        torque = (axis.drive.torque_limit, "drive's limit of")
    yield Limit("torque", demand.torque, *torque)
    yield Limit("speed", demand.speed, motor.max_speed, "maximum")
    yield Limit("power", demand.power, motor.rated_power, "rated")
    if axis.gearbox_torque is not None:
        yield Limit("gearbox", demand.torque, axis.gearbox_torque, "gearbox's rating of")


def excesses(
    axis: Axis, demand: Demand, within_rated: bool
) -> Iterator[tuple[tuple[str, str], str]]:
    """Yield a key and a message for each peak that is above its limit."""
    loss = f" (at a gear_efficiency of {axis.gear_efficiency:g})" * (axis.gear_efficiency < 1.0)
    wording = {
        "torque": ("torque", 1.0, "N·m", loss),
        "speed": ("speed", 60 / tau * axis.drive.gear_ratio, "rpm", ""),
        "power": ("power", 1.0, "W", loss),
        "gearbox": ("torque", 1.0, "N·m", ""),
    }
    for name, peak, most, rating in limits(axis, demand, within_rated):
        if not peak.value <= most:
            quantity, scale, unit, note = wording[name]
            yield (
                (axis.name, name),
                f"{axis.name}: peak {quantity} {peak.value * scale:.5g} {unit} "
                f"{when(peak.phase)} is above the {rating} {most * scale:g} {unit}{note}",
            )


def when(phase: int) -> str:
    return f"in phase {phase} ({PHASE_NAMES[phase]})" if phase else "while the belt starts"
