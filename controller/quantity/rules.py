"""The three packers' rules of Directive 76/211/EEC, as arithmetic.

Every quantity is a `Fraction` of a millilitre. With floats, a bottle that is exactly at a limit
could fall on either side of it.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil, sqrt
from typing import Self

SMALLEST, LARGEST = 5, 10_000  # ml; the law's table has no other nominal quantities
MOST_BELOW_T1 = Fraction(25, 1000)
# Each row is the largest nominal quantity of a band, its tolerable negative error, and the unit.
_TABLE = (
    (50, "9", "%"),
    (100, "4.5", "ml"),
    (200, "4.5", "%"),
    (300, "9", "ml"),
    (500, "3", "%"),
    (1000, "15", "ml"),
    (LARGEST, "1.5", "%"),
)
OUTSIDE_THE_TABLE = f"the law's table covers nominal quantities from {SMALLEST} to {LARGEST} ml"


def exact(value: float) -> Fraction:
    """Return the decimal number that was meant, without the error of a unit conversion."""
    return Fraction(f"{value:.12g}")


@dataclass(frozen=True, slots=True)
class Limits:
    nominal: Fraction
    tne: Fraction  # the tolerable negative error

    @property
    def t1(self) -> Fraction:
        return self.nominal - self.tne

    @property
    def t2(self) -> Fraction:
        return self.nominal - 2 * self.tne


def limits_for(nominal: Fraction) -> Limits | None:
    """Return None if the law's table does not cover this nominal quantity."""
    if not SMALLEST <= nominal <= LARGEST:
        return None
    error, unit = next((Fraction(error), unit) for top, error, unit in _TABLE if nominal <= top)
    if unit == "%":
        error = Fraction(ceil(nominal * error / 10), 10)  # It is rounded up to 0.1 ml.
    return Limits(nominal, error)


@dataclass(frozen=True, slots=True)
class Tally:
    """All that the rules and the statistics need to know of some bottles. Tallies can be added."""

    bottles: int = 0
    total: Fraction = Fraction(0)  # ml
    squares: Fraction = Fraction(0)  # ml²
    below_t1: int = 0  # This includes those below T2.
    below_t2: int = 0

    @classmethod
    def of(cls, quantities: list[Fraction], limits: Limits) -> Self:
        t1, t2 = limits.t1, limits.t2
        return cls(
            len(quantities),
            sum(quantities, Fraction(0)),
            sum((quantity * quantity for quantity in quantities), Fraction(0)),
            sum(quantity < t1 for quantity in quantities),
            sum(quantity < t2 for quantity in quantities),
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.bottles + other.bottles,
            self.total + other.total,
            self.squares + other.squares,
            self.below_t1 + other.below_t1,
            self.below_t2 + other.below_t2,
        )

    @property
    def mean(self) -> Fraction:
        return self.total / self.bottles

    @property
    def scatter(self) -> Fraction:
        """The sum of the squared distances from the mean."""
        return max(Fraction(0), self.squares - self.total * self.mean)

    @property
    def sd(self) -> float | None:
        """The sample standard deviation. It needs two bottles."""
        return sqrt(self.scatter / (self.bottles - 1)) if self.bottles > 1 else None


def apply_rules(tally: Tally, limits: Limits) -> tuple[bool, bool, bool]:
    """Say of each of the three rules whether it holds. The tally must not be empty."""
    return (
        tally.mean >= limits.nominal,
        tally.below_t1 <= MOST_BELOW_T1 * tally.bottles,
        tally.below_t2 == 0,
    )
