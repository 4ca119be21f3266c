"""A lot's summary: sums to which each bottle adds its share.

They are written in the same transaction as the bottle's row, and they outlast it. When a bottle is
weighed or revoked, its old share is taken back and its new one is added. Quantities are whole
microlitres, so that this leaves no rounding error.
"""

from fractions import Fraction
from functools import lru_cache

from controller.core.messages import Outcome
from controller.quantity.batch import bin_width
from controller.quantity.rules import exact, limits_for
from controller.records.rows import MEASURED, BottleRow, LotRow, Sums

UL = 1000  # in a ml
NO_NOZZLE = -1
# The names in `lot_counts`, besides the outcomes "skipped" and "rejected".
GOOD = "good"  # filled, and not ejected: these are the bottles that are shipped
EJECTED_FILLED = "filled_but_ejected"
MEASURED_REJECTS = "measured_rejects"
# Each row is the age of a lot in s up to which it applies, and the length of a subgroup in s. A
# short lot needs short subgroups for its chart, and a year of long lots must fit on the disk. Each
# length divides the next, and also an hour.
_SUBGROUPS = ((300, 15), (1800, 60))
_LONGEST_SUBGROUP = 300


def subgroup_length(age: float) -> int:
    return next((length for until, length in _SUBGROUPS if age < until), _LONGEST_SUBGROUP)


def ejection_counter(ejected: str) -> str:
    return f"ejected_{ejected}"


def share(bottle: BottleRow, lot: LotRow, age: float) -> Sums:
    """`age` is the time from the lot's first bottle to this one."""
    name = bottle.outcome
    if name == Outcome.FILLED:
        name = EJECTED_FILLED if bottle.ejected else GOOD
    names = [name]
    if bottle.ejected:
        names.append(ejection_counter(bottle.ejected))
    if name == Outcome.REJECTED and bottle.basis == MEASURED:
        names.append(MEASURED_REJECTS)
    sums: Sums = {("lot_counts", lot.id, each): (1,) for each in names}
    if name == GOOD and bottle.quantity_ml is not None and lot.target_ml and lot.nominal_ml:
        quantity = round(bottle.quantity_ml * UL)
        target, width, t1, t2 = scale(lot.target_ml, lot.nominal_ml)
        excess, length = quantity - target, subgroup_length(age)
        nozzle = NO_NOZZLE if bottle.nozzle is None else bottle.nozzle
        group = ("lot_groups", lot.id, bottle.basis, int(age // length) * length, nozzle)
        sums[group] = (1, excess, float(excess) ** 2, quantity < t1, quantity < t2)
        sums["lot_bins", lot.id, bottle.basis, quantity // width * width] = (1,)
    return sums


@lru_cache(maxsize=4)
def scale(target_ml: float, nominal_ml: float) -> tuple[int, int, Fraction, Fraction]:
    """Return the target, the width of a histogram's bin, T1 and T2, all in µl."""
    limits = limits_for(exact(nominal_ml))
    t1, t2 = (limits.t1 * UL, limits.t2 * UL) if limits else (Fraction(0), Fraction(0))
    return round(target_ml * UL), int(bin_width(exact(nominal_ml)) * UL), t1, t2
