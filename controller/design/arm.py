"""Chooses the arm's lengths and its mounting, and estimates its masses."""

from math import hypot, sqrt

from controller.design.sheet import Sheet, UnfitError, round_up, rounded
from trajectories.fill.cycle import Cycle

_LEAST_REACH, _MOST_REACH = 300, 1800  # mm. A shorter arm leaves no room for its own motors.
_FURTHEST, _NEAREST = 0.92, 0.5  # of the reach: where the wrist works
_UPPER_SHARE = 0.53  # of the reach
_MANIFOLD = 45  # mm from the wrist to where the needles begin
_ABOVE_RIM = 15  # mm of needle that stay outside the bottle
_MOST_WIDTH = 2000  # mm between the outer needles
_RESERVE = 10  # mm at each end of the stroke
JOINT_RANGES = {"j1": (-30, 190), "j2": (-150, 150), "j3": (20, 300)}  # degrees


def choose_geometry(sheet: Sheet, cycle: Cycle) -> None:
    """Find the shortest arm whose wrist covers the stroke, also over a fast or reversing belt."""
    recipe = cycle.recipe
    overspeed = sheet.choose("tracking.overspeed_percent", 25) / 100
    rollback = sheet.choose("tracking.rollback_mm", 30)
    half = (cycle.stroke * 1e3 * (1 + overspeed) + rollback) / 2 + _RESERVE
    dive = recipe.dive * 1e3
    reach = _LEAST_REACH
    while hypot(half, _NEAREST * reach + dive) > _FURTHEST * reach:
        reach += 20
        if reach > _MOST_REACH:
            raise UnfitError(
                f"a stroke of {cycle.stroke * 1e3:.0f} mm with a dive of {dive:.0f} mm needs an "
                f"arm that is longer than {_MOST_REACH} mm"
            )
    reason = "the shortest arm that covers the stroke and the dive"
    upper = sheet.choose("arm.upper.length_mm", round_up(_UPPER_SHARE * reach, 10), reason)
    fore = max(reach - upper, round_up(0.7 * upper, 10))
    fore = sheet.choose("arm.fore.length_mm", fore, reason)
    head = round_up((recipe.dive - recipe.clearance) * 1e3 + _ABOVE_RIM + _MANIFOLD, 5)
    reason = "the needles' depth, and the manifold above the rim"
    head = sheet.choose("arm.head.length_mm", head, reason)
    sheet.choose("arm.needle_length_mm", max(head - _MANIFOLD, head / 4))
    top = sqrt(max((_FURTHEST * (upper + fore)) ** 2 - half**2, dive**2))
    sheet.choose("start_x_mm", round(rollback + _RESERVE - half), "the stroke is above joint 1")
    sheet.choose("start_y_mm", round(top), "a nearly upright arm needs the least torque")
    sheet.choose("arm.elbow", "positive")
    sheet.choose("arm.max_jerk_m_s3", 100)
    for name, (lower, higher) in JOINT_RANGES.items():
        sheet.enter(f"axis.{name}", min_deg=lower, max_deg=higher)


def weigh_head(sheet: Sheet, cycle: Cycle) -> float:
    """Enter the head's masses, and return their sum in kg."""
    recipe = cycle.recipe
    width, length = 2 * recipe.half_span, sheet.values["arm.head.length_mm"] / 1e3
    if width * 1e3 > _MOST_WIDTH:
        raise UnfitError(f"the head would be wider than {_MOST_WIDTH} mm")
    valve = 0.1 + 15 * recipe.needle  # kg
    needle = 2300 * recipe.needle**2 * length  # kg of steel tube
    mass = rounded(0.5 + 1.5 * width + recipe.nozzles * (valve + needle))
    mass = sheet.assume(
        "arm.head.mass_kg", mass, "a bar, with a valve and a needle for each nozzle"
    )
    sheet.choose("arm.head.centre_of_mass_mm", max(1, round(250 * length)))
    sheet.choose("arm.head.inertia_kg_m2", rounded(mass * (width**2 + length**2) / 12))
    hoses = rounded(recipe.nozzles * (0.02 + 6 * recipe.needle))
    return mass + sheet.assume("arm.payload_kg", hoses, "full hoses")


def weigh_link(sheet: Sheet, name: str, carried: float) -> float:
    """Enter the masses of a link that carries so many kg at its end, and return its own mass."""
    length = sheet.values[f"arm.{name}.length_mm"] / 1e3
    mass = rounded(length * (3 + 0.4 * carried))
    mass = sheet.assume(f"arm.{name}.mass_kg", mass, "a uniform tube, sized for what it carries")
    sheet.choose(f"arm.{name}.centre_of_mass_mm", round(length * 500))
    sheet.choose(f"arm.{name}.inertia_kg_m2", rounded(mass * length**2 / 12))
    return mass
