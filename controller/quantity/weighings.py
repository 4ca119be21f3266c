"""Reads a CSV file of weighings. Each row is read, refused, or named in a note."""

import re
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from statistics import median_high

from controller.config.errors import ConfigError, show_value
from controller.config.spelling import fold
from controller.quantity.cells import Number, Unit, read_number, read_unit
from controller.quantity.heading import GROSS, NET, Table, find_table, unit_in, words
from controller.quantity.sheet import Row

_MOST_NOZZLES = 64
SUMS = {"total", "totals", "sum", "mean", "average", "avg", "summe", "mittelwert", "moyenne"}
_STATISTICS = SUMS | {"min", "max", "minimum", "maximum", "sd", "stdev", "std", "count", "median"}


@dataclass(frozen=True, slots=True)
class Reading:
    """What the user has said about the file."""

    nominal: Fraction  # ml
    column: str | None = None
    density: Fraction | None = None  # g/ml
    tare: Fraction | None = None  # g


def read_weighings(
    path: Path, reading: Reading
) -> tuple[list[tuple[int | None, Fraction]], list[str]]:
    """Return each bottle's nozzle and its quantity in ml, and notes on how the file was read."""
    reader = _Reader(path, find_table(path, reading.column, reading.density is not None), reading)
    return reader.read(), reader.notes


def _cell(row: Row, column: int | None) -> str:
    return row.cells[column] if column is not None and column < len(row.cells) else ""


class _Reader:
    def __init__(self, path: Path, table: Table, reading: Reading) -> None:
        self._path, self._table, self._reading = path, table, reading
        self._problems: dict[int, str] = {}  # the first of each line
        self.notes: list[str] = []

    def read(self) -> list[tuple[int | None, Fraction]]:
        table = self._table
        if fold(table.title) != "ml":
            self.notes.append(f"The quantities are those under {show_value(table.title)}.")
        self._pass_over_title()
        self._note_gaps()
        rows = self._without_statistics([row for row in table.rows if self._is_data(row)])
        for row in rows:
            self._check_shape(row)
        amounts = self._amounts(rows, table.column)
        quantities = self._in_ml(rows, amounts)
        # A slipped decimal point would raise the mean, and so could hide a batch that fails.
        most = 2 * max(self._reading.nominal, median_high(quantities))
        for row, quantity in zip(rows, quantities, strict=True):
            if quantity > most:
                self._refuse(row, "more than twice the others. Correct it, or remove a total")
            elif quantity < 0:
                self._refuse(row, "less than the tare. Correct one of them")
        self._stop_at_problems()
        return list(zip(self._nozzles(rows), quantities, strict=True))

    def _refuse(self, row: Row, cause: str, column: int | None = None) -> None:
        column = self._table.column if column is None else column
        place = (
            f"{show_value(self._table.heading.cells[column])} = {show_value(_cell(row, column))}"
        )
        self._problems.setdefault(row.line, f"{self._path}: line {row.line}: {place}: {cause}")

    def _stop_at_problems(self) -> None:
        if self._problems:
            raise ConfigError(*(problem for _, problem in sorted(self._problems.items())))

    def _note_skipped(self, row: Row, what: str) -> None:
        text = show_value(" ".join(filter(None, row.cells)))
        self.notes.append(f"Line {row.line} is {what}, and is not counted: {text}.")

    def _pass_over_title(self) -> None:
        for row in self._table.above:
            if read_number(_cell(row, self._table.column)) and (
                read_number(row.cells[0]) or sum(map(bool, row.cells)) > 2
            ):
                line = self._table.heading.line
                self._refuse(row, f"above the heading in line {line}. Move it below, or remove it")
            self._note_skipped(row, "above the heading")

    def _note_gaps(self) -> None:
        """In a table of one column, a blank line may be a weighing that is missing."""
        rows = [self._table.heading, *self._table.rows]
        gaps = [a.line + 1 for a, b in pairwise(rows) if b.line > a.line + 1]
        if gaps and len(self._table.heading.cells) == 1:
            self.notes.append(f"Line {gaps[0]} is blank. Blank lines are not counted as bottles.")

    def _is_data(self, row: Row) -> bool:
        if list(map(fold, row.cells)) == list(map(fold, self._table.heading.cells)):
            self._note_skipped(row, "the heading again")
        elif row.cells[0].startswith("# ") and not read_number(_cell(row, self._table.column)):
            self._note_skipped(row, "a comment")
        else:
            return True
        return False

    def _without_statistics(self, rows: list[Row]) -> list[Row]:
        """Leave out the sums under a table. Such a row must not be taken for a bottle."""
        labels = [fold(next(filter(None, row.cells))).strip(":. ") for row in rows]
        uses = Counter(labels)  # A word that recurs is a remark, or the name of a person.
        marked = [uses[label] == 1 and bool(words(label) & _STATISTICS) for label in labels]
        end = len(rows)
        while end and marked[end - 1]:
            end -= 1
        if not SUMS.intersection(labels[end:]):
            end = len(rows)
        for index, row in enumerate(rows):
            if index >= end:
                self._note_skipped(row, "a statistic of the others")
            elif marked[index]:
                self._refuse(row, "its label says that it is not one bottle. Remove the row")
        if not end:
            line = self._table.heading.line
            raise ConfigError(f"{self._path}: no weighings follow the heading in line {line}")
        return rows[:end]

    def _check_shape(self, row: Row) -> None:
        """Refuse a row whose cells are not where the heading says."""
        table = self._table
        titles, cells = table.heading.cells, row.cells
        width = max(index for index, title in enumerate(titles) if title) + 1
        halves = _cell(row, table.column).isdigit() and _cell(row, table.column + 1).isdigit()
        halves &= table.separator == "," and (len(cells) > len(titles) or table.column + 1 >= width)
        if halves or any(cells[len(titles) :]):
            self._refuse(
                row,
                "the row has more cells than the heading. Give each column a heading; if a decimal "
                "comma has split a number, save the file with semicolons",
            )
        for line in (line for cell in cells for line in cell.split("\n")[1:]):
            parts = line.split(table.separator)[table.column :]
            if parts and read_number(parts[0].strip('"')):
                self._refuse(row, "a quote in this row hides the rows after it. Close or remove it")

    def _amounts(self, rows: list[Row], column: int) -> list[tuple[Fraction, Unit]]:
        """Return each cell's amount in g or ml, and its unit."""
        title, numbers = self._table.heading.cells[column], []
        for row in rows:
            number = read_number(_cell(row, column).rstrip(","))
            said = _cell(row, self._table.unit_column)
            units = {number and number.unit, unit_in(title), read_unit(said)} - {None}
            if number is None:
                self._refuse(
                    row, "not a number of 0 or more. Correct it, or remove the row", column
                )
            elif len(units) > 1 or (said and not read_unit(said)):
                self._refuse(row, "the row's unit is not that of its column. Use one unit", column)
            elif not units:
                self._refuse(row, "it has no unit. Add (ml) or (g) to the heading", column)
            else:
                numbers.append(number._replace(unit=units.pop()))
        self._stop_at_problems()
        decimal_marks = {n.mark for n in numbers if n.mark and not (n.plain and n.grouped)}
        amounts = []
        for row, number in zip(rows, numbers, strict=True):
            assert number.unit
            value = self._choose(number, decimal_marks)
            if value is None:
                cause = "its separator could mark decimals or thousands. Write it as the others are"
                self._refuse(row, cause, column)
            amounts.append(((value or Fraction(0)) * number.unit.size, number.unit))
        self._stop_at_problems()
        return amounts

    def _choose(self, number: Number, decimal_marks: set[str]) -> Fraction | None:
        """Decide whether 1,002 is about one or about a thousand. Return None if it is not clear."""
        if number.grouped is None or (number.plain and number.mark in decimal_marks):
            return number.plain
        assert number.unit
        # The two readings differ a thousandfold, so at most one of them can be a filled bottle.
        full = self._reading.nominal
        if number.unit.is_mass:
            full = full * (self._reading.density or 1) + (self._reading.tare or 0)
        if full / 2 <= number.grouped * number.unit.size <= 2 * full:
            note = "A separator before three digits is read as one of thousands."
            if number.plain and note not in self.notes:
                self.notes.append(note)
            return number.grouped
        return None if decimal_marks else number.plain

    def _in_ml(self, rows: list[Row], amounts: list[tuple[Fraction, Unit]]) -> list[Fraction]:
        density, title = self._reading.density, show_value(self._table.title)
        kinds = {unit.is_mass for _, unit in amounts}
        if len(kinds) > 1:
            raise ConfigError(f"{self._path}: {title} has both weights and volumes. Use one unit")
        if kinds == {False}:
            if density is not None or self._reading.tare is not None:
                raise ConfigError(
                    f"{self._path}: {title} holds volumes. Leave out --density-g-ml and --tare-g"
                )
            return [amount for amount, _ in amounts]
        if density is None:
            raise ConfigError(f"{self._path}: {title} holds weights. Give --density-g-ml")
        self.notes.append(f"Weights are converted at {float(density):.12g} g/ml.")
        pairs = zip(amounts, self._tares(rows), strict=True)
        return [(amount - tare) / density for (amount, _), tare in pairs]

    def _tares(self, rows: list[Row]) -> list[Fraction]:
        """A gross weight that is taken as net would pass a short batch, so this never assumes."""
        tare, said = self._reading.tare, words(self._table.title)
        place = f"{self._path}: {show_value(self._table.title)}"
        if said & NET:
            if tare:
                raise ConfigError(f"{place} holds net weights. Leave out --tare-g")
            return [Fraction(0)] * len(rows)
        if tare is not None:
            self.notes.append(f"A tare of {float(tare):.12g} g is taken off each weight.")
            return [tare] * len(rows)
        if said & GROSS and (column := self._table.tare_column) is not None:
            tares = self._amounts(rows, column)
            if all(unit.is_mass for _, unit in tares):
                self.notes.append("Each row's own tare is taken off its weight.")
                return [amount for amount, _ in tares]
        raise ConfigError(f"{place} may include the bottle. Give --tare-g, with 0 for net weights")

    def _nozzles(self, rows: list[Row]) -> list[int | None]:
        """The nozzles do not affect the verdict, so a fault in them is only noted."""
        column = self._table.nozzle_column
        found = [re.fullmatch(r"\D*(\d{1,4})(?:[.,]0+)?", _cell(row, column)) for row in rows]
        nozzles = [int(match[1]) if match else None for match in found]
        if len(set(nozzles)) > _MOST_NOZZLES:
            self.notes.append(f"The nozzles are ignored, as there are over {_MOST_NOZZLES}.")
            return [None] * len(rows)
        if column is not None and None in nozzles:
            self.notes.append(f"Rows without a nozzle's number: {nozzles.count(None)}.")
        return nozzles
