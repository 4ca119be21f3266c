"""The unscrambler's four-bar, and the candy pusher that adds a sector gear and a rack to it."""

from dataclasses import dataclass
from itertools import chain
from math import acos, nan, pi
from typing import ClassVar

import numpy as np

from trajectories.linkages import dyads
from trajectories.linkages.mechanism import Coordinate, Point, Pose, Reals


@dataclass(frozen=True, kw_only=True)
class FourBar:
    """Crank AB about the origin, coupler BC, and rocker DC about (ground, 0)."""

    kind: ClassVar[str] = "four-bar"
    bars: ClassVar[tuple[tuple[str, str], ...]] = (("A", "B"), ("B", "C"), ("D", "C"))
    pivots: ClassVar[tuple[str, ...]] = ("A", "D")
    sliders: ClassVar[tuple[str, ...]] = ()
    tool: ClassVar[str] = "C"
    output_unit: ClassVar[str] = "rad"

    crank: float
    coupler: float
    rocker: float
    ground: float
    side: int = 1  # +1 is the open assembly: C left of the line from B to D

    def pose(self, crank: Reals) -> Pose:
        moving = dyads.in_blocks(lambda part: [*chain(*self._joints(part)[:2])], crank)
        a, d = dyads.fixed(0, crank), dyads.fixed(self.ground, crank)
        return {"A": a, "B": Point(*moving[:3]), "C": Point(*moving[3:]), "D": d}

    def output(self, crank: Reals) -> Coordinate:
        return self.rocker_angle(crank)

    def rocker_angle(self, crank: Reals) -> Coordinate:
        """Return the rocker's angle from +x. It does not wrap if the rocker turns fully."""
        return Coordinate(*dyads.in_blocks(self._rocker_angle, crank))

    def transmission_cosines(self, crank: Reals) -> dict[str, Reals]:
        b, _, d = self._joints(crank)
        return {"C": dyads.rrr_cosine(b, d, self.coupler, self.rocker)}

    def rocker_limits(self) -> tuple[float, float]:
        """A crank-rocker's angles with crank and coupler stretched out, and folded."""
        stretched, folded = (
            self.side * (pi - _corner(self.ground, self.rocker, self.coupler + reach))
            for reach in (self.crank, -self.crank)
        )
        return stretched, folded

    def _joints(self, crank: Reals) -> tuple[Point, Point, Point]:
        b = dyads.crank_pin(0, self.crank, crank)
        d = dyads.fixed(self.ground, crank)
        return b, dyads.rrr(b, d, self.coupler, self.rocker, self.side), d

    def _rocker_angle(self, crank: Reals) -> Coordinate:
        b, c, d = self._joints(crank)
        near: Reals | float = self.side * pi / 2
        if self.crank > self.ground:
            near = dyads.direction(d, b, np.asarray(crank)).position - self.side * pi / 2
        return dyads.direction(d, c, near)


@dataclass(frozen=True, kw_only=True)
class RackPusher(FourBar):
    """A sector on the rocker pushes the rack R along +x from the outer dead centre."""

    kind: ClassVar[str] = "rack-pusher"
    sliders: ClassVar[tuple[str, ...]] = ("R",)
    tool: ClassVar[str] = "R"
    output_unit: ClassVar[str] = "m"

    sector: float  # pitch radius

    def pose(self, crank: Reals) -> Pose:
        travel = self.output(crank)
        mesh = complex(self.ground, -self.side * self.sector)
        rack = Point(mesh + travel.position + 0j, travel.d1 + 0j, travel.d2 + 0j)
        return {**super().pose(crank), "R": rack}

    def output(self, crank: Reals) -> Coordinate:
        angle, d1, d2 = self.rocker_angle(crank)
        radius = self.side * self.sector
        return Coordinate(radius * (angle - self.rocker_limits()[0]), radius * d1, radius * d2)


def _corner(first: float, second: float, opposite: float) -> float:
    """Return a triangle's angle between the sides `first` and `second`, or NaN if there is none."""
    cosine = (first**2 + second**2 - opposite**2) / (2 * first * second)
    return acos(cosine) if abs(cosine) <= 1 else nan
