"""Tries each number of nozzles, and keeps the machine with the smallest motors that passes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from math import floor, sqrt

from controller.check import check
from controller.check.dosing import station_problems
from controller.check.error_budget import budget_problems
from controller.check.installation import fixed_problems, sensor_problems
from controller.check.jerk import jerk_problems
from controller.config.recipe_file import MIN_BOTTLES_PER_MIN
from controller.design.accuracy import check_room, choose_tolerances
from controller.design.arm import choose_geometry
from controller.design.line import check_belt_speed, choose_belt, choose_wiring, place_stations
from controller.design.motors import choose_joints
from controller.design.product import choose_product
from controller.design.sheet import Sheet, UnfitError, Wish
from controller.design.timing import choose_timing
from controller.machine import Machine
from trajectories.arm.kinematics import PoseError
from trajectories.fill.cycle import Cycle, CycleError
from trajectories.fill.recipe import Recipe

MOST_NOZZLES = 24
# A nozzle needs a valve, a meter and a hose, so it counts as this much motor power, in W.
_NOZZLE_COST = 50
_SCAN_RATIO = 0.7
_BISECTIONS = 7


class NoDesignError(Exception):
    """No machine was found at any rate. Each argument gives one reason."""


@dataclass(frozen=True, slots=True)
class Design:
    sheet: Sheet
    machine: Machine
    recipe: Recipe
    needs_calibration: bool  # True if the needles have room only on a calibrated machine.
    limits: tuple[str, ...] = ()  # what keeps it below the rate that was asked for


def design(wish: Wish, progress: Callable[[float], None] = lambda _: None) -> Design:
    """Return a design for the rate that is wished, or else for the best rate below it.

    Raises `NoDesignError`, or a `ConfigError` if the user's values contradict each other.
    `progress` is called with the fraction of the work that is done.
    """
    failing = rate = wish.bottles_per_min
    best, reasons = _best(wish, rate)
    refused = reasons
    while best is None:
        progress(0.25)
        if rate <= MIN_BOTTLES_PER_MIN:
            raise NoDesignError(f"no machine was found at any rate: {reasons[min(reasons)]}")
        failing, refused, rate = rate, reasons, _tenths(rate * _SCAN_RATIO)
        best, reasons = _best(wish, rate)
    for step in range(_BISECTIONS):
        middle = _tenths(sqrt(rate * failing))
        if middle <= rate:
            break
        found, reasons = _best(wish, middle)
        if found:
            best, rate = found, middle
        else:
            failing, refused = middle, reasons
        progress(0.25 + 0.75 * step / _BISECTIONS)
    progress(1.0)
    if rate == wish.bottles_per_min:
        return best
    limits = _limits(refused, best.recipe.nozzles, failing)
    return replace(best, limits=limits)


def _tenths(rate: float) -> float:
    return max(MIN_BOTTLES_PER_MIN, floor(rate * 10) / 10)


def _limits(reasons: dict[int, str], nozzles: int, rate: float) -> tuple[str, ...]:
    """Say why the next rate fails with this number of nozzles, and why one more does not help."""
    limits = [f"at {rate:g} a minute, {reasons[nozzles]}"]
    if nozzles == MOST_NOZZLES:
        limits.append(f"a design has at most {MOST_NOZZLES} nozzles, unless you fix more")
    elif (more := reasons.get(nozzles + 1, reasons[nozzles])) != reasons[nozzles]:
        limits.append(f"with {nozzles + 1} nozzles, {more}")
    return tuple(limits)


def _best(wish: Wish, rate: float) -> tuple[Design | None, dict[int, str]]:
    """Return the best design at this rate, and why each number of nozzles was refused."""
    counts = [wish.fixed["nozzles"]] if "nozzles" in wish.fixed else range(1, MOST_NOZZLES + 1)
    sheets, reasons = {}, {}
    for nozzles in counts:
        try:
            sheets[nozzles] = _draft(wish, rate, nozzles)
        except (UnfitError, CycleError, PoseError) as error:
            reasons[nozzles] = str(error)
    for nozzles in sorted(sheets, key=lambda nozzles: _cost(sheets[nozzles])):
        try:
            return _finish(sheets[nozzles]), reasons
        except UnfitError as error:
            reasons[nozzles] = str(error)
    return None, reasons


def _cost(sheet: Sheet) -> float:
    power = sum(value for key, value in sheet.values.items() if key.endswith(".rated_power_w"))
    return float(power + _NOZZLE_COST * sheet.values["nozzles"])


def _draft(wish: Wish, rate: float, nozzles: int) -> Sheet:
    sheet = Sheet(wish.fixed)
    sheet.choose("name", f"Filler for {wish.fill_ml:g} ml")
    sheet.choose("bottles_per_min", rate)
    sheet.choose("nozzles", nozzles, "the number that gives the smallest machine")
    choose_product(sheet, wish)
    sheet.enter("", start_x_mm=0, start_y_mm=0)  # The timing does not depend on the place.
    recipe = sheet.recipe()
    check_belt_speed(recipe)
    choose_timing(sheet, recipe)
    choose_geometry(sheet, Cycle(sheet.recipe()))
    cycle = Cycle(sheet.recipe())
    choose_joints(sheet, wish, cycle)
    choose_belt(sheet, wish, cycle)
    return sheet


def _finish(sheet: Sheet) -> Design:
    recipe = sheet.recipe()
    cycle = Cycle(recipe)
    choose_wiring(sheet, recipe)
    choose_tolerances(sheet, recipe, calibrated=True)
    place_stations(sheet, sheet.machine(), cycle)
    check_room(sheet.machine(), cycle)
    choose_tolerances(sheet, recipe, calibrated=False)
    needs_calibration = any(budget_problems(sheet.machine(), cycle))
    choose_tolerances(sheet, recipe, needs_calibration)
    machine = sheet.machine()
    # A refusal by `check` searches for another rate, which is slow. These usual causes come first.
    usual = chain(
        fixed_problems(machine, recipe),
        *(each(machine, cycle) for each in (sensor_problems, station_problems, jerk_problems)),
    )
    if problem := next(usual, None) or next(iter(check(machine, recipe).problems), None):
        raise UnfitError(problem)
    return Design(sheet, machine, recipe, needs_calibration)
