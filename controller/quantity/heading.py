"""Finds the heading of a table of weighings, and the columns that matter in it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from controller.config.errors import ConfigError, show_value
from controller.config.spelling import fold
from controller.quantity.cells import Unit, read_number, read_unit
from controller.quantity.sheet import Row, read_sheet, split

_SEARCHED = 60  # rows; a title or a scale's settings may come before the heading
NET, GROSS = {"net", "netto", "nett"}, {"gross", "brutto", "brut"}
_TARE = {"tare", "tara"}
_QUANTITY = {"volume", "quantity", "weight", "mass", "gewicht", "volumen", "poids"} | NET | GROSS
# A column with one of these words has the right unit, but does not hold the bottles' contents.
_OTHER = _TARE | {
    *("nominal", "target", "set", "setpoint", "soll", "tolerance", "limit", "min", "max", "tne"),
    *("deviation", "dev", "error", "diff", "difference", "giveaway", "density", "flow", "s"),
    *("mean", "average", "total", "sum", "estimated", "estimate", "label", "size"),
}


def words(title: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", fold(title)))


def unit_in(title: str) -> Unit | None:
    units = {unit for word in words(title) if (unit := read_unit(word))}
    return units.pop() if len(units) == 1 else None


@dataclass(frozen=True, slots=True)
class Table:
    separator: str
    above: list[Row]
    heading: Row
    rows: list[Row]
    column: int  # of the quantities

    @property
    def title(self) -> str:
        return self.heading.cells[self.column]

    @property
    def tare_column(self) -> int | None:
        return self._find(_TARE)

    @property
    def unit_column(self) -> int | None:
        return self._find({"unit", "units", "einheit", "unité"}, alone=True)

    @property
    def nozzle_column(self) -> int | None:
        return self._find({"nozzle", "düse"})

    def _find(self, names: set[str], alone: bool = False) -> int | None:
        for index, title in enumerate(self.heading.cells):
            said = words(title)
            if index != self.column and (said and said <= names if alone else said & names):
                return index
        return None


def find_table(path: Path, wanted: str | None, by_mass: bool) -> Table:
    """`wanted` is the title that the user chose. With `by_mass`, weights rank above volumes."""
    text, separators = read_sheet(path)
    found = []
    for separator, row, below in _first_rows(path, text, separators):
        ranks = [_rank(cell, wanted, by_mass) for cell in row.cells]
        if best := max(ranks):
            columns = [column for column, rank in enumerate(ranks) if rank == best]
            # A scale's settings, such as "Unit;ml", look like a heading but have no numbers below.
            leads = bool(below[columns[0] :] and read_number(below[columns[0]]))
            merit = (not any(map(read_number, row.cells)), best, leads, -row.line)
            found.append((merit, separator, row, columns))
    if not found:
        raise ConfigError(
            f"{path}: no column is headed {show_value(wanted or 'ml')}. Write that in a line "
            "above the quantities, or name their column with --column"
        )
    _, separator, heading, columns = max(found)
    rows = split(path, text, separator)
    if heading not in rows:
        raise ConfigError(f"{path}: a quote above line {heading.line} is not closed. Close it")
    index = rows.index(heading)
    if columns[1:]:
        titles = " and ".join(show_value(heading.cells[column]) for column in columns)
        raise ConfigError(
            f"{path}: line {heading.line}: the quantities could be under {titles}. Give the "
            "columns different headings, and name the right one with --column"
        )
    return Table(separator, rows[:index], heading, rows[index + 1 :], columns[0])


def _first_rows(
    path: Path, text: str, separators: tuple[str, ...]
) -> Iterator[tuple[str, Row, list[str]]]:
    """Yield each row that could be the heading, with its separator and the cells below it."""
    readings = defaultdict(list)
    for separator in separators:
        rows = split(path, text, separator, _SEARCHED)
        for row, below in zip(rows, [*(row.cells for row in rows[1:]), []], strict=False):
            readings[row.line].append((separator, row, below))
    lines = text.split("\n", max(readings, default=0))
    for line, choices in readings.items():
        # "Volume, ml" is one title, and the commas below it mark decimals.
        first, comma, last = lines[line - 1].partition(", ")
        is_one = comma and words(first) & _QUANTITY and read_unit(last)
        splits = [each for each in choices if each[1].cells[1:] and not (is_one and each[0] == ",")]
        # The first separator that divides both this row and the next is the file's.
        yield next((each for each in splits if each[2][1:]), (splits or choices)[0])


def _rank(title: str, wanted: str | None, by_mass: bool) -> int:
    """Say how surely this title heads the quantities. 0 means that it does not."""
    if wanted is not None:
        return int(fold(title) == fold(wanted))
    said, unit = words(title), unit_in(title)
    if said & _OTHER or any(word[0].isdigit() for word in said):
        return 0
    if unit is None:
        return 1 + bool(said & NET) if said & _QUANTITY else 0
    plainness = 2 if len(said) == 1 else bool(said & NET)
    return (6 if unit.is_mass == by_mass else 3) + plainness
