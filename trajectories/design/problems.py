"""The cost and the constraints for optimising each kind of mechanism."""

from dataclasses import dataclass, replace
from math import cos, degrees, hypot, isfinite, pi, radians, sin, tau

import numpy as np

from trajectories.design.search import Design, Score
from trajectories.linkages.assembly import TURN
from trajectories.linkages.cam import cam_points
from trajectories.linkages.cam_pusher import CamPusher
from trajectories.linkages.figures import ripple
from trajectories.linkages.four_bar import FourBar
from trajectories.linkages.mechanism import Reals
from trajectories.linkages.six_bar import SixBar

# The swing may exceed the wanted value by this much, so that the lengths can be rounded.
_SWING_BAND = radians(0.01)
_STROKE_BAND = 5e-4  # The stroke may exceed the wanted value by this fraction, for the same reason.
_CLEAR_OF_TOGGLE = cos(radians(1))
_SAMPLING = 1e-4  # a margin for what lies between the samples of a cam
_WORST_COST = 2.0  # of a design that cannot be assembled
_DEGREES = TURN[::4]


@dataclass(frozen=True)
class LeastPressure:
    """Scores a crank-rocker by its largest pressure angle."""

    linkage: FourBar
    swing: float | None = None

    def __call__(self, design: Design) -> Score:
        bar = replace(self.linkage, **design)  # type: ignore[arg-type]
        sines = _pressure_sines(bar.crank, bar.coupler, bar.rocker, bar.ground)
        margins = {
            "the crank turns fully": _CLEAR_OF_TOGGLE - max(sines),
            "the crank is shorter than the ground": 0.999 - bar.crank / bar.ground,
        }
        if self.swing is not None:
            stretched, folded = bar.rocker_limits()
            excess = abs(folded - stretched) - self.swing
            excess = excess if isfinite(excess) else pi
            margins[f"swing at least {degrees(self.swing):.2f}°"] = excess
            margins[f"swing at most {degrees(self.swing + _SWING_BAND):.2f}°"] = (
                _SWING_BAND - excess
            )
        return Score(sines, margins)


@dataclass(frozen=True)
class SteadiestSlider:
    """Scores a press by the speed ripple over its working stroke."""

    linkage: SixBar
    window: float
    transmission: float  # rad: the smallest transmission angle allowed at joints C and F
    direction: int  # of the working stroke along x
    stroke: float | None = None

    def __call__(self, design: Design) -> Score:
        bar = replace(self.linkage, **design)  # type: ignore[arg-type]
        closed, opened = _pressure_sines(bar.crank, bar.coupler, bar.follower, bar.ground)
        lean = (bar.arm + abs(bar.offset + bar.ground * sin(bar.ground_angle))) / bar.rod
        limit, least = cos(self.transmission), degrees(self.transmission)
        cost, working, length = _WORST_COST, 0.0, 0.0
        if max(closed, opened, lean) < 1:
            x, speed, _ = bar.output(_DEGREES)
            cost = ripple(speed, self.window).ratio
            working, length = _time_above_zero(self.direction * speed), float(np.ptp(x))
        slow = max(self.window, pi)
        margins = {
            "both cranks turn fully": 0.999 - bar.ground / bar.crank,
            f"transmission angle at C at least {least:g}°": limit - closed,
            f"transmission angle at C at most {180 - least:g}°": limit - opened,
            f"transmission angle at F within {least:g}° to {180 - least:g}°": limit - lean,
            f"quick return: the working stroke takes {degrees(slow):g}° or more": (
                working - slow - _SAMPLING
            ),
        }
        if self.stroke is not None:
            excess = length / self.stroke - 1
            margins["the stroke is no shorter"] = excess
            margins["the stroke is no longer"] = _STROKE_BAND - excess
        return Score([cost], margins)


@dataclass(frozen=True)
class GentlestCam:
    """Scores a cam by its largest pressure angle. The variables do not change the pusher's path."""

    linkage: CamPusher
    nose_radius: float  # m: the smallest allowed
    cam_radius: float | None = None  # m: the largest allowed

    def __call__(self, design: Design) -> Score:
        pusher = replace(self.linkage, **design)  # type: ignore[arg-type]
        centres = hypot(pusher.follower_x, pusher.follower_y)
        sides = (centres, pusher.follower, pusher.pitch_radius)
        reach = sum(sides) / max(sides) - 2.001
        costs, curvature, least, most = [_WORST_COST] * 12, 1e3, 0.0, centres
        if reach > 0:
            cam = cam_points(pusher, TURN)
            # Each part of the turn gives its own cost. At the optimum two peaks are equal, so a
            # single maximum would not be smooth there.
            costs = cam.pressure_angle.reshape(len(costs), -1).max(axis=1).tolist()
            radii = np.abs(cam.pitch) - pusher.roller
            curvature, least, most = cam.curvature.max(), radii.min(), radii.max()
        margins = {
            "the follower reaches the cam": reach,
            "the curvature limit": 1 - curvature * (pusher.roller + self.nose_radius) - _SAMPLING,
            "the roller clears the shaft": least / pusher.roller - _SAMPLING,
            "the cam clears the follower's pivot": 1 - most / centres - _SAMPLING,
        }
        if self.cam_radius is not None:
            margins["the room for the cam"] = 1 - most / self.cam_radius - _SAMPLING
        return Score(costs, margins)


def _pressure_sines(crank: float, coupler: float, rocker: float, ground: float) -> list[float]:
    """Return the sines of the two extreme pressure angles, with the crank along the ground line."""
    links, product = coupler**2 + rocker**2, 2 * coupler * rocker
    return [(links - (ground - crank) ** 2) / product, ((ground + crank) ** 2 - links) / product]


def _time_above_zero(values: Reals) -> float:
    """Return the total crank angle over which a linearly interpolated curve is positive."""
    ends = np.array([values, np.roll(values, -1)])
    return float(tau * np.mean(ends.clip(min=0).sum(axis=0) / np.abs(ends).sum(axis=0)))
