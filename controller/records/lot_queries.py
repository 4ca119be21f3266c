"""Reads a lot back from its summary. It needs none of the bottles' rows."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from math import ceil

from controller.config.errors import shorten, show_value, suggest
from controller.config.spelling import fold
from controller.quantity.batch import MOST_POINTS, Batch, Subgroup, add_up
from controller.quantity.rules import Tally, exact
from controller.records.database import RecordsError
from controller.records.lot_sums import NO_NOZZLE, UL, scale, subgroup_length
from controller.records.queries import View
from controller.records.rows import ESTIMATED, MEASURED, CorrectionRow, LotRow

LISTED_CORRECTIONS = 200
_HOUR = 3600
_SUGGESTED = 12


@dataclass(frozen=True, slots=True)
class LotRecord:
    row: LotRow
    counts: dict[str, int]  # by the names in `lot_sums`; 0 for any that is missing
    measured: Batch | None  # Both hold only bottles that were shipped.
    estimated: Batch | None
    weighings: int
    corrections: list[CorrectionRow]  # the latest, oldest first
    correction_counts: dict[str, int]  # of all of them, by their source
    namesakes: list[int]  # the ids of other lots with this name


def list_lots(view: View) -> list[tuple[LotRow, dict[str, int]]]:
    """Return each lot with its counts, oldest first."""
    counts: dict[int, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for lot, name, bottles in view.select("*", "lot_counts"):
        counts[lot][name] = bottles
    return [(LotRow(*row), counts[row[0]]) for row in view.select("*", "lots", "ORDER BY id")]


def read_lot(view: View, name: str | None, lot_id: int | None = None) -> LotRecord:
    """Read the newest lot that fits. Raises `RecordsError` if there is none."""
    lots = list_lots(view)
    if not lots:
        raise RecordsError("these records hold no lot. Start one before you fill")
    fitting = [each for each in lots if lot_id in (None, each[0].id)]
    if not fitting:
        raise RecordsError(f"--id {lot_id}: no such lot. See fillctl lot list")
    if name is not None:
        names = dict.fromkeys(shorten(row.name) for row, _ in fitting[: -_SUGGESTED - 1 : -1])
        alike = [each for each in fitting if fold(each[0].name) == fold(name)]
        fitting = [each for each in alike if each[0].name == name] or alike
        if not fitting:
            raise RecordsError(f"no lot is named {show_value(name)}. {suggest(name, names)}")
    row, counts = fitting[-1]
    own = "WHERE lot_id = ?"
    latest = view.select(
        "*", "corrections", f"{own} ORDER BY id DESC LIMIT {LISTED_CORRECTIONS}", row.id
    )
    return LotRecord(
        row,
        counts,
        _batch(view, row, MEASURED),
        _batch(view, row, ESTIMATED),
        next(view.select("count(*)", "weighings", own, row.id))[0],
        [CorrectionRow(*values) for values in latest][::-1],
        dict(view.select("source, count(*)", "corrections", f"{own} GROUP BY source", row.id)),
        [other.id for other, _ in lots if other.name == row.name and other != row],
    )


def _batch(view: View, lot: LotRow, basis: str) -> Batch | None:
    rule = ("WHERE lot_id = ? AND basis = ? AND bottles > 0", lot.id, basis)
    columns = "from_s, nozzle, bottles, excess_ul, excess_ul2, below_t1, below_t2"
    rows = list(view.select(columns, "lot_groups", *rule))
    if not (rows and lot.target_ml and lot.nominal_ml):
        return None
    target, width, _, _ = scale(lot.target_ml, lot.nominal_ml)
    stored = []
    for age, nozzle, bottles, excess, squares, *below in rows:
        total = Fraction(bottles * target + excess, UL)
        squares = (Fraction(squares) + 2 * target * excess + bottles * target**2) / UL**2
        tally = Tally(bottles, total, squares, *below)
        stored.append(Subgroup(age, None if nozzle == NO_NOZZLE else nozzle, tally))
    # For the chart, join the subgroups so that all are equally long, and not too many.
    last = max(each.place for each in stored)
    length = subgroup_length(last) * ceil((last + 1) / subgroup_length(last) / MOST_POINTS)
    joined = add_up(stored, lambda each: (each.place // length, each.nozzle))
    unit, seconds = ("hours", _HOUR) if last > 3 * _HOUR else ("minutes", 60)
    bins = view.select("from_ul, bottles", "lot_bins", *rule)
    return Batch(
        exact(lot.nominal_ml),
        exact(lot.target_ml),
        exact(lot.tolerance_ml or 0.0),
        [
            Subgroup((index + 0.5) * length / seconds, nozzle, tally)
            for (index, nozzle), tally in joined.items()
        ],
        f"{unit} since the first bottle",
        {start // width: bottles for start, bottles in bins},
        Fraction(width, UL),
        basis == MEASURED,
        dict(sorted(add_up(stored, lambda each: int(each.place // _HOUR)).items())),
    )
