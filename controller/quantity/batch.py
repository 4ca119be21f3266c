"""Some bottles' quantities, summed up so far that a report needs no single bottle."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from math import ceil, floor, log10, sqrt
from statistics import fmean
from typing import NamedTuple, TypeVar

from controller.quantity.rules import Limits, Tally

MOST_POINTS = 120  # in one control chart
_D2 = 1.128  # the mean distance between two normal samples, in standard deviations
_USUAL_SUBGROUP = 5
_FEWEST_SUBGROUPS = 20  # With fewer, a chart shows single bottles instead.
Key = TypeVar("Key")


class Subgroup(NamedTuple):
    place: float  # along the control chart
    nozzle: int | None
    tally: Tally


class Point(NamedTuple):
    place: float
    mean: float
    margin: float | None  # from the centre line to each control limit; None if it is not known
    outside: bool


@dataclass(frozen=True, slots=True)
class Batch:
    """Quantities are in ml."""

    nominal: Fraction
    target: Fraction | None
    tolerance: Fraction | None
    subgroups: list[Subgroup]
    place_label: str
    bins: dict[int, int]  # Bin n counts the bottles from n up to n + 1 times `bin_width`.
    bin_width: Fraction
    measured: bool = True  # False if the quantities are estimates
    hours: dict[int, Tally] = field(default_factory=dict)  # from 0; empty if times are not known

    @property
    def whole(self) -> Tally:
        return sum((subgroup.tally for subgroup in self.subgroups), Tally())

    def by_nozzle(self) -> dict[int | None, Tally]:
        tallies = add_up(self.subgroups, lambda subgroup: subgroup.nozzle)
        return dict(sorted(tallies.items(), key=lambda item: (item[0] is None, item[0])))

    def cpk(self, tally: Tally, limits: Limits | None) -> float | None:
        """Against the tolerance, or without one against T1 alone.

        It uses the standard deviation of all the bottles, so drift and unequal nozzles lower it.
        Estimates have none, because their scatter is not that of the bottles.
        """
        if not (self.measured and tally.sd):
            return None
        if self.target and self.tolerance:
            return float(self.tolerance - abs(tally.mean - self.target)) / (3 * tally.sd)
        return float(tally.mean - limits.t1) / (3 * tally.sd) if limits else None

    def chart(self, nozzle: int | None) -> list[Point]:
        """Return a Shewhart chart of the nozzle's subgroup means, with limits at three sigma."""
        own = sorted((each for each in self.subgroups if each.nozzle == nozzle), key=lambda s: s[0])
        centre = float(sum((each.tally for each in own), Tally()).mean)
        sigma = _short_term_sd([each.tally for each in own]) if self.measured else None
        points = []
        for place, _, tally in own:
            mean = float(tally.mean)
            margin = 3 * sigma / sqrt(tally.bottles) if sigma else None
            points.append(Point(place, mean, margin, bool(margin and abs(mean - centre) > margin)))
        return points


def add_up(subgroups: Iterable[Subgroup], key: Callable[[Subgroup], Key]) -> dict[Key, Tally]:
    tallies: dict[Key, Tally] = defaultdict(Tally)
    for subgroup in subgroups:
        tallies[key(subgroup)] += subgroup.tally
    return dict(tallies)


def bin_width(quantity: Fraction) -> Fraction:
    """Return a power of ten that is at most a thousandth of the quantity, and at least 1 µl."""
    return Fraction(10) ** max(-3, floor(log10(quantity)) - 3)


def batch_of(
    bottles: list[tuple[int | None, Fraction]],
    limits: Limits,
    target: Fraction | None = None,
    tolerance: Fraction | None = None,
) -> Batch:
    """Sum up bottles, each given as its nozzle and its quantity, in the order of their filling."""
    series: dict[int | None, list[Fraction]] = defaultdict(list)
    for nozzle, quantity in bottles:
        series[nozzle].append(quantity)
    longest = max(map(len, series.values()))
    size = max(_USUAL_SUBGROUP, ceil(longest / MOST_POINTS))
    if longest < _USUAL_SUBGROUP * _FEWEST_SUBGROUPS:
        size = 1
    subgroups = [
        Subgroup(start + 1, nozzle, Tally.of(quantities[start : start + size], limits))
        for nozzle, quantities in series.items()
        for start in range(0, len(quantities), size)
    ]
    width = bin_width(limits.nominal)
    bins = Counter(quantity // width for _, quantity in bottles)
    label = "weighings, in the file's order"
    return Batch(limits.nominal, target, tolerance, subgroups, label, bins, width)


def _short_term_sd(tallies: list[Tally]) -> float | None:
    """Pool the scatter within the subgroups. If most are single bottles, use the moving range."""
    freedom = sum(tally.bottles - 1 for tally in tallies)
    if 2 * freedom >= len(tallies):
        return sqrt(sum(tally.scatter for tally in tallies) / freedom)
    if len(tallies) < 2:
        return None
    return fmean(abs(a.mean - b.mean) for a, b in pairwise(tallies)) / _D2
