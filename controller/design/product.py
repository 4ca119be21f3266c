"""The choices that follow from the bottle and the liquid: tolerance, needle, flow and dive."""

from math import pi

from controller.design.sheet import Sheet, Wish, round_up, rounded
from controller.quantity.rules import SMALLEST, exact, limits_for

_NEEDLES = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 25, 30, 40)  # mm, outside
_BORE = 0.8  # of a needle's outer diameter
_ROOM = 4.5  # mm that are wanted between a needle and the neck, on each side
_MOST_OF_NECK = 0.6  # The air must get out beside the needle.
_STILL_SPEED, _FOAMING_SPEED = 3.0, 2.5  # m/s in the bore
# The tolerance must hold this much flow, in s, so that a valve's delay cannot spoil a first dose.
_VALVE_DOUBT = 0.05


def choose_product(sheet: Sheet, wish: Wish) -> None:
    neck, body = wish.neck_mm, wish.body_mm
    sheet.enter("", height_mm=wish.height_mm, body_mm=body, neck_mm=neck)
    outer = sheet.assume(
        "neck_outer_mm", min(body, neck + 7), "the bore, and a wall with its thread"
    )
    pitch = round_up(body + max(10, body / 5), 5)
    # At this pitch, a beam would take the facing walls of two clear necks for one neck.
    while abs(pitch - neck - outer) < max(1, outer / 5):
        pitch += 5
    sheet.choose("pitch_mm", pitch, "the body and a gap")
    _choose_dose(sheet, wish)
    _choose_dive(sheet, wish)


def _choose_dose(sheet: Sheet, wish: Wish) -> None:
    fill = sheet.choose("fill_ml", wish.fill_ml)
    nominal = sheet.assume("nominal_ml", fill, "the label; a lot's mean must reach it")
    if limits := limits_for(exact(nominal)):
        allowed, reason = float(limits.tne), "the packers' tolerable negative error"
    else:
        share = 0.09 if nominal < SMALLEST else 0.015
        allowed, reason = rounded(share * nominal), "as at the nearest end of the packers' table"
    tolerance = sheet.choose("fill_tolerance_ml", allowed, reason)
    sheet.assume("density_g_ml", 1, "water")

    speed = wish.liquid_speed or (_FOAMING_SPEED if wish.foams else _STILL_SPEED)
    most_flow, neck = tolerance / _VALVE_DOUBT, wish.neck_mm
    widest = min(_MOST_OF_NECK * neck, max(neck - 2 * _ROOM, neck / 4))
    fitting = [size for size in _NEEDLES if size <= widest] or [_NEEDLES[0]]
    enough = next((size for size in fitting if _area(size) * speed >= most_flow), None)
    reason = "the thinnest for this flow" if enough else "the widest that leaves room in the neck"
    needle = sheet.choose("needle_mm", enough or fitting[-1], reason)
    flow = min(_area(needle) * speed, most_flow)
    reason = f"{flow / _area(needle):.2g} m/s in a bore of {_BORE * needle:.3g} mm"
    if flow == most_flow:
        reason += "; more would not keep the tolerance"
    sheet.assume("nozzle_flow_ml_s", rounded(flow), reason)
    sheet.choose("settle_s", 0.05)
    sheet.assume("drip_s", 0.1, "a thin liquid; a thick one drips for longer")


def _area(needle_mm: float) -> float:
    """Return the bore's area in mm², which is the flow in ml/s at 1 m/s."""
    return pi / 4 * (_BORE * needle_mm) ** 2


def _choose_dive(sheet: Sheet, wish: Wish) -> None:
    height = wish.height_mm
    in_the_neck = max(3, round(min(height / 4, 30)))
    depth = max(in_the_neck, round(height - max(10, height / 8))) if wish.foams else in_the_neck
    wanted = round(min(max(10, 0.6 * depth), max(25, depth / 4)))
    clearance = sheet.choose("clearance_mm", wanted, "room to reach the belt's speed above the rim")
    reason = "to near the bottom, against foam" if wish.foams else "into the neck"
    dive = sheet.choose("dive_mm", clearance + depth, reason)
    if wish.foams:
        rise = max(0, round(dive - clearance - in_the_neck))
        sheet.choose("rise_mm", rise, "with the level, up to the neck")
