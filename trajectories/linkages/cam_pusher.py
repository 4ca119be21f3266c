"""The foil pusher: one shaft whose crank gives the stroke and whose cam gives the height."""

from cmath import phase, rect
from dataclasses import dataclass
from functools import cached_property
from math import acos, nan, sqrt, tau
from typing import ClassVar

import numpy as np

from trajectories.linkages import dyads
from trajectories.linkages.mechanism import Coordinate, Point, Pose, Reals
from trajectories.linkages.motion_laws import MotionProgram

_SAME_HEIGHT = 1e-7  # m


@dataclass(frozen=True, kw_only=True)
class CamPusher:
    """The shaft is at the origin, A. The crank angle counts from +x in the direction of turn.

    The cam swings follower CB and lever CD; link DE rocks the bell crank EIH. Crank AK and rod KN
    drive the slider N. Hanger HG carries the beam NG, whose tip F is the pusher.
    """

    kind: ClassVar[str] = "cam-pusher"
    bars: ClassVar[tuple[tuple[str, str], ...]] = tuple(
        (start, end) for start, end in ("AK", "KN", "CB", "CD", "DE", "IE", "IH", "HG", "NG", "GF")
    )
    pivots: ClassVar[tuple[str, ...]] = ("A", "C", "I")
    sliders: ClassVar[tuple[str, ...]] = ("N",)
    tool: ClassVar[str] = "F"
    output_unit: ClassVar[str] = "m"

    crank: float
    rod: float
    offset: float  # of the slider's line above A
    follower_x: float  # C
    follower_y: float
    follower: float
    pitch_radius: float  # from A to the roller's centre B, at no lift
    roller: float  # radius
    lever: float
    lever_angle: float  # of CD, at no lift
    link: float
    bell_x: float  # I
    bell_y: float
    bell_in: float  # IE
    bell_out: float  # IH
    bell_angle: float  # from IE to IH
    hanger: float
    beam: float
    pusher: float  # NF
    pusher_angle: float  # from NG to NF
    motion: MotionProgram  # the follower's lift: its angle away from the shaft
    by_height: bool = False  # `motion` is F's height instead, and the lift is solved from it
    turn: int = 1  # -1 is clockwise
    follower_side: int = -1  # +1: B left of the line from A to C
    bell_side: int = 1  # +1: E left of the line from D to I
    beam_side: int = -1  # +1: G left of the line from N to H

    def pose(self, crank: Reals) -> Pose:
        return self._lifted(crank, self.lift(crank))

    def output(self, crank: Reals) -> Coordinate:
        return dyads.x_of(self.pose(crank)["F"])

    def lift(self, crank: Reals) -> Coordinate:
        return self._lift_for_height(crank) if self.by_height else self.motion.at(crank)

    def transmission_cosines(self, crank: Reals) -> dict[str, Reals]:
        pose = self.pose(crank)
        cosines = {
            "N": dyads.rrp_cosine(pose["K"], self.rod, self.offset),
            "E": dyads.rrr_cosine(pose["D"], pose["I"], self.link, self.bell_in),
            "G": dyads.rrr_cosine(pose["N"], pose["H"], self.beam, self.hanger),
        }
        # Treat a height as unreachable if the linkage reaches it only on another assembly branch.
        if self.by_height:
            miss = abs(pose["F"].position.imag - self.motion.at(crank).position)
            cosines["G"] = np.where(miss < _SAME_HEIGHT, cosines["G"], nan)
        return cosines

    def crank_at(self, tip: complex, pushing: bool) -> float:
        """Return the crank angle at which F can be at `tip`, or NaN if there is none.

        `pushing` selects the stroke along +x. Otherwise the return stroke is used.
        """
        run_squared = self.pusher**2 - (tip.imag - self.offset) ** 2
        if run_squared < 0:
            return nan
        slider = complex(tip.real - self._sides_at_no_lift[0] * sqrt(run_squared), self.offset)
        if slider.real <= 0:
            return nan
        cosine = (self.crank**2 + abs(slider) ** 2 - self.rod**2) / (2 * self.crank * abs(slider))
        if abs(cosine) > 1:
            return nan
        return (self.turn * phase(slider) + (-1 if pushing else 1) * acos(cosine)) % tau

    def _slider(self, crank: Reals) -> tuple[Point, Point]:
        k = dyads.crank_pin(0, self.crank, crank, self.turn)
        return k, dyads.rrp(k, self.rod, self.offset, 1)

    def _frame(self, crank: Reals) -> tuple[Point, Point, Point]:
        places = (0j, complex(self.follower_x, self.follower_y), complex(self.bell_x, self.bell_y))
        a, c, i = (dyads.fixed(place, crank) for place in places)
        return a, c, i

    def _lifted(self, crank: Reals, lift: Coordinate) -> Pose:
        a, c, i = self._frame(crank)
        k, n = self._slider(crank)
        swing = Coordinate(*(-self.follower_side * part for part in lift))
        b = dyads.swung(c, self._follower_at_no_lift, swing)
        d = dyads.swung(c, rect(self.lever, self.lever_angle), swing)
        e = dyads.rrr(d, i, self.link, self.bell_in, self.bell_side)
        h = dyads.rigid(i, e, rect(self.bell_out / self.bell_in, self.bell_angle))
        g = dyads.rrr(n, h, self.beam, self.hanger, self.beam_side)
        f = dyads.rigid(n, g, rect(self.pusher / self.beam, self.pusher_angle))
        return dict(zip("ABCDEFGHIKN", (a, b, c, d, e, f, g, h, i, k, n), strict=True))

    def _lift_for_height(self, crank: Reals) -> Coordinate:
        """Return the follower's lift for the wanted height, by solving the dyads in reverse."""
        _, c, i = self._frame(crank)
        _, n = self._slider(crank)
        tip_side, hanger_side, lever_side = self._sides_at_no_lift
        # In a frame that rises and falls with F, N moves up and down, and F slides along y = 0.
        height = Point(*(1j * part for part in self.motion.at(crank)))
        seen = Point(*(own - rise for own, rise in zip(n, height, strict=True)))
        along = dyads.rrp(seen, self.pusher, 0.0, tip_side)
        f = Point(*(x + y for x, y in zip(along, height, strict=True)))
        g = dyads.rigid(n, f, rect(self.beam / self.pusher, -self.pusher_angle))
        h = dyads.rrr(g, i, self.hanger, self.bell_out, hanger_side)
        e = dyads.rigid(i, h, rect(self.bell_in / self.bell_out, -self.bell_angle))
        d = dyads.rrr(e, c, self.link, self.lever, lever_side)
        angle, d1, d2 = dyads.direction(c, d, self.lever_angle)
        sign = -self.follower_side
        return Coordinate(sign * (angle - self.lever_angle), sign * d1, sign * d2)

    @cached_property
    def _follower_at_no_lift(self) -> complex:
        a, c, _ = self._frame(np.zeros(1))
        b = dyads.rrr(a, c, self.pitch_radius, self.follower, self.follower_side)
        return complex(b.position[0] - c.position[0])

    @cached_property
    def _sides_at_no_lift(self) -> tuple[int, int, int]:
        """Return the assembly sides for `_lift_for_height`, taken at mid-stroke with no lift."""
        none = np.zeros(1)
        pose = self._lifted(none + tau / 4, Coordinate(none, none, none))
        c, d, e, f, g, h, i, n = (pose[name].position for name in "CDEFGHIN")
        turns = ((f - n).real, dyads.cross(i - g, h - g), dyads.cross(c - e, d - e))
        tip, hanger, lever = (-1 if value[0] < 0 else 1 for value in turns)
        return tip, hanger, lever
