"""The interface of all linkages.

Points are complex numbers, x + iy. `d1` and `d2` are the first and second derivatives with respect
to the crank angle.
"""

from collections.abc import Hashable
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]


class Point(NamedTuple):
    position: Complexes  # m
    d1: Complexes  # m/rad
    d2: Complexes  # m/rad²


class Coordinate(NamedTuple):
    """An angle or a travel. At a steady crank speed w it moves at w·d1 and accelerates at w²·d2."""

    position: Reals
    d1: Reals
    d2: Reals


Pose = dict[str, Point]


class Mechanism(Hashable, Protocol):
    """Each crank angle is solved alone, so the order and step of the angles cannot matter.

    Where the links do not meet, results are NaN: `assembly.require_full_turn` refuses such a
    mechanism, and must be called before it drives anything.
    """

    kind: ClassVar[str]
    bars: ClassVar[tuple[tuple[str, str], ...]]  # the moving links, by their end points
    pivots: ClassVar[tuple[str, ...]]  # fixed points; the first is the crank's
    sliders: ClassVar[tuple[str, ...]]  # points guided along x
    tool: ClassVar[str]  # the point that does the work
    output_unit: ClassVar[str]  # "rad" or "m"

    def pose(self, crank: Reals) -> Pose: ...

    def output(self, crank: Reals) -> Coordinate:
        """The working member: rocker angle, rack or slider travel, or the pusher's x."""

    def transmission_cosines(self, crank: Reals) -> dict[str, Reals]:
        """Return the cosine of each joint's transmission angle, in the order of solving.

        A value beyond ±1 means that the joint cannot be assembled.
        """
