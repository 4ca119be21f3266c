"""Numbers with units, as scales and spreadsheets write them in a cell."""

import re
from fractions import Fraction
from typing import NamedTuple

from controller.config.spelling import fold

_VOLUMES = {"ml": 1, "cl": 10, "l": 1000}  # in ml
_MASSES = {"g": 1, "kg": 1000}
_SPELLINGS = {
    "ml": r"ml|cc|cm3|millilit(?:re|er)s?|毫升",
    "cl": r"cl",
    "l": r"l|lit(?:re|er)s?",
    "g": r"g|grams?|gramm(?:es?)?|克",
    "kg": r"kg",
}
_CELL = re.compile(
    r"\+? *(?P<digits>[.,]?[0-9][0-9.,' ]*)(?:e(?P<power>[-+]?[0-9]{1,2}))? *(\D.*)?"
)
_PLAIN = re.compile(r"[0-9]*(?:(?P<point>[.,])[0-9]*)?")
_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}(?P<gap>[.,' ])[0-9]{3}(?:(?!(?P=gap))(?P<point>[.,])[0-9]*)?"
)
_LONGEST = 60  # characters


class Unit(NamedTuple):
    is_mass: bool
    size: int  # in g or ml


class Number(NamedTuple):
    """At least one of the two readings is there. Both are for a cell such as 1,002."""

    plain: Fraction | None  # with no thousands separator
    grouped: Fraction | None  # with one
    mark: str  # the point or comma that marks decimals, or may do so; empty if there is none
    unit: Unit | None


def read_unit(word: str) -> Unit | None:
    word = fold(word).strip("()[]. ")
    for name, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, word):
            return Unit(name in _MASSES, (_VOLUMES | _MASSES)[name])
    return None


def read_number(cell: str) -> Number | None:
    """Return None unless the cell is one number that is not negative, with or without a unit."""
    # A spreadsheet keeps a number as text by writing '251.3 or ="251.3".
    text = re.sub(r'^\'|^="(.*)"$', r"\1", fold(cell).replace("\u2019", "'"))
    found = _CELL.fullmatch(text) if len(text) <= _LONGEST else None
    if not found:
        return None
    digits, unit = found["digits"].strip(), read_unit(found[3] or "")
    plain, grouped = _PLAIN.fullmatch(digits), _GROUPED.fullmatch(digits)
    if not (form := plain or grouped) or (found[3] and not unit):
        return None
    scale = Fraction(10) ** int(found["power"] or 0)
    return Number(
        plain and Fraction(digits.replace(",", ".")) * scale,
        grouped and Fraction(digits.replace(grouped["gap"], "").replace(",", ".")) * scale,
        form["point"] or "",
        unit,
    )
