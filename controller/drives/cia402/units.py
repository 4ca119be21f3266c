"""A drive's units of position and velocity, as 0x60A8 and 0x60A9 state them.

From the top, the bytes of a unit are a power of ten, a numerator and a denominator (CiA 303-2).
"""

from math import isclose, tau
from typing import Final

from controller.drives.cia402 import objects as o
from controller.drives.cia402.plan import Planner
from controller.machine import Drive

_COUNT: Final = 0xB5
_IN_A_TURN: Final = {0xB4: 1.0, 0x10: tau, 0x40: 400.0, 0x41: 360.0, 0x42: 21600.0, 0x43: 1296e3}
_SECONDS: Final = {0x03: 1.0, 0x47: 60.0, 0x48: 3600.0}
_COUNTS: Final = 0x00B50000
_FINE_VELOCITIES: Final = (0x00B50300, 0xFDB44700)  # counts a second, and thousandths of an rpm
_COARSE_VELOCITY: Final = 0.01  # rad/s at the load


def _split(unit: int) -> tuple[float, int, int]:
    exponent, numerator, denominator, _ = unit.to_bytes(4, "big")
    return 10.0 ** (exponent - 256 if exponent > 127 else exponent), numerator, denominator


def _counts_per_second(unit: int, counts_per_turn: float) -> float | None:
    scale, numerator, denominator = _split(unit)
    if denominator not in _SECONDS or (numerator != _COUNT and numerator not in _IN_A_TURN):
        return None
    counts = 1.0 if numerator == _COUNT else counts_per_turn / _IN_A_TURN[numerator]
    return scale * counts / _SECONDS[denominator]


def agree_position_unit(planner: Planner, drive: Drive) -> None:
    """A unit is changed only by consent, as the drive's own limits and speeds may be in it."""
    scale, numerator, _ = _split((planner.abilities.value(o.POSITION_UNIT) or 0) % 2**32)
    if numerator not in _IN_A_TURN:
        return
    per_turn = _IN_A_TURN[numerator] / scale
    if isclose(per_turn, drive.counts_per_turn, rel_tol=1e-9):
        return
    cause = (
        f"its position unit gives {per_turn:.10g} counts in a turn, where the machine file has "
        f"{drive.counts_per_turn:.10g}"
    )
    if not (planner.duty.driven and planner.abilities.accepts(o.POSITION_UNIT, _COUNTS)):
        planner.refuse("units", f"{cause}. To use its unit,", counts_per_turn=round(per_turn))
    elif drive.set_units:
        planner.set(o.POSITION_UNIT, _COUNTS)
    else:
        text = f"{cause}. Write counts_per_turn = {round(per_turn)}, or to have its unit changed,"
        planner.refuse("units", text, set_units=True)


def agree_velocity_unit(planner: Planner, drive: Drive) -> bool:
    """Find the unit in which velocity offsets are sent. False if it cannot be known."""
    abilities, plan = planner.abilities, planner.plan
    plan.velocity_unit = drive.velocity_unit or 1.0
    unit = (abilities.value(o.VELOCITY_UNIT) or 0) % 2**32
    if not unit:
        return True
    finer = [each for each in _FINE_VELOCITIES if abilities.accepts(o.VELOCITY_UNIT, each)]
    if drive.set_units and finer:
        unit = finer[0]
        planner.set(o.VELOCITY_UNIT, unit)
    stated = _counts_per_second(unit, drive.counts_per_turn)
    if stated is None:
        return drive.velocity_unit is not None
    plan.velocity_unit = stated
    step = stated / abs(drive.counts_per_rad)
    if drive.velocity_unit is not None and not isclose(stated, drive.velocity_unit, rel_tol=0.01):
        text = f"its velocity unit is not the machine file's {drive.velocity_unit:g} counts/s, so"
        planner.refuse("units", text, velocity_unit_counts_s=round(stated, 6))
    elif step > _COARSE_VELOCITY:
        text = f"its velocity offset comes in steps of {step * 360 / tau:.2g}°/s at the load"
        if finer and not drive.set_units:
            planner.give_up("units", f"{text}. For a finer unit,", set_units=True)
        else:
            planner.give_up("units", text)
    return True
