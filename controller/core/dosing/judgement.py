"""Decides whether a finished dose was right."""

from typing import Final, NamedTuple

from controller.core.dosing.dose import Dose
from controller.core.state.alarms import Alarm
from trajectories.fill.recipe import Recipe

DOSE_TOLERANCE: Final = 0.02  # of the dose time, but never less than a tick
# A meter's reading must be inside the tolerance by this share of the quantity, for its own error.
_METER_ERROR: Final = 0.012
_WEIGHED_METER_ERROR: Final = 0.008  # A weighing has removed the error of its factor.
_REOPENING_ERROR: Final = 0.005  # s of flow by which the dead time of each further opening may err
_IN_DOUBT: Final = "dose in doubt: the valves' drive answered late"


class Judgement(NamedTuple):
    reason: str  # It is empty for a good dose.
    alarm: Alarm | None = None  # what is wrong with the nozzle, if the dose shows that
    detail: str = ""


def quantity_of(dose: Dose, recipe: Recipe) -> float | None:
    """Return the measured volume in m³, or else its estimate."""
    if not recipe.fill:
        return None
    if dose.meters is not None:
        return dose.metered * dose.trim.meter
    return max(dose.flow_time, 0.0) * recipe.flow * dose.trim.flow


def judge_dose(dose: Dose, recipe: Recipe, period: float) -> Judgement:
    quantity = quantity_of(dose, recipe)
    if dose.starved:
        return Judgement("no flow", Alarm.NoFlow)
    if dose.runs_on():
        return Judgement("overfilled: the valve did not shut", Alarm.Overrun, "it did not shut")
    if quantity is None:
        return Judgement(_judge_duration(dose, recipe.dose_time, period))
    tolerance = recipe.fill_tolerance
    if dose.meters is not None:
        share = _METER_ERROR if dose.trim.meter == 1.0 else _WEIGHED_METER_ERROR
        error = min(share * recipe.fill + dose.meters.pulse_volume, tolerance / 2)
        return judge_quantity(quantity, recipe, tolerance - error)
    doubt = (dose.uncertainty + _REOPENING_ERROR * (dose.openings - 1)) * recipe.flow
    if abs(quantity - recipe.fill) > tolerance:
        return judge_quantity(quantity, recipe, tolerance)
    return Judgement(_IN_DOUBT if abs(quantity - recipe.fill) + doubt > tolerance else "")


def judge_quantity(quantity: float, recipe: Recipe, tolerance: float) -> Judgement:
    if abs(quantity - recipe.fill) <= tolerance:
        return Judgement("")
    detail = f"{quantity * 1e6:.4g} ml instead of {recipe.fill * 1e6:g}"
    if quantity < recipe.fill:
        return Judgement("underfilled", Alarm.LowFlow, detail)
    return Judgement("overfilled", Alarm.Overrun, detail)


def _judge_duration(dose: Dose, wanted: float, period: float) -> str:
    # Half a tick is taken off, so that rounding never passes a dose at the very limit.
    tolerance = max(DOSE_TOLERANCE * wanted - period / 2, period)
    if dose.open_time - wanted > tolerance:
        return "overdosed: the valves shut late"
    return _IN_DOUBT if abs(dose.open_time - wanted) + dose.uncertainty > tolerance else ""
