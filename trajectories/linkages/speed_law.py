"""A linkage's working stroke, and the crank speed law that makes its tool steady along it."""

from dataclasses import dataclass
from functools import lru_cache
from math import tau
from typing import Literal

import numpy as np

from trajectories.linkages.assembly import peaks
from trajectories.linkages.mechanism import Coordinate, Mechanism, Reals

# This selects which direction of the output's motion is the working stroke.
Push = Literal["slower", "rising", "falling"]
# The tool's speed is constant over this fraction of the stroke. That is the middle 80 %, plus a
# margin in which the drive can settle.
STEADY_SHARE = 0.82
_STEPS = 5760


class StrokeError(ValueError):
    """The mechanism's output does not move in the way that something needs."""


@dataclass(frozen=True, slots=True)
class PushStroke:
    """The tool's travel, in m from the start of its push. A rocker's is the arc of its tip."""

    mechanism: Mechanism
    scale: float  # m of travel for one unit of output, with its sign
    start: float  # crank angle
    end: float  # less than a turn above `start`; a whole turn if the output never comes back

    @classmethod
    # The result is cached, because the search for the dead centres would otherwise be repeated
    # whenever a machine file is loaded.
    @lru_cache(maxsize=128)
    def of(cls, mechanism: Mechanism, push: Push) -> "PushStroke":
        scale = 1.0
        if mechanism.output_unit == "rad":
            pose = mechanism.pose(np.zeros(1))
            scale = abs(pose[mechanism.tool].position - pose[mechanism.pivots[-1]].position)[0]
        rate = mechanism.output(np.linspace(0.0, tau, 720)).d1
        if rate.min() > 0.0:
            return cls(mechanism, float(scale), 0.0, tau)
        low, high = (_furthest(mechanism, sign) for sign in (-1.0, 1.0))
        rise = (high - low) % tau
        if push == "rising" or (push == "slower" and rise >= tau / 2):
            return cls(mechanism, float(scale), low, low + rise)
        return cls(mechanism, -float(scale), high, high + tau - rise)

    @property
    def returns(self) -> bool:
        return self.end - self.start < tau

    @property
    def length(self) -> float:
        return float(self.travel(np.array([self.end])).position[0])

    def travel(self, crank: Reals) -> Coordinate:
        origin = self.mechanism.output(np.array([self.start])).position[0]
        position, d1, d2 = self.mechanism.output(crank)
        return Coordinate(self.scale * (position - origin), self.scale * d1, self.scale * d2)

    def beyond(self, travel: float) -> tuple[float, float]:
        """The crank angles at which the tool first goes past `travel`, and last comes back."""
        crank = np.linspace(self.start, self.start + tau, _STEPS + 1)
        past = np.flatnonzero(self.travel(crank).position > travel)
        return float(crank[max(past[0] - 1, 0)]), float(crank[min(past[-1] + 1, _STEPS)])


def _furthest(mechanism: Mechanism, sign: float) -> float:
    def reach(crank: Reals) -> Reals:
        return sign * mechanism.output(crank).position

    candidates = peaks(reach)
    return float(candidates[reach(candidates).argmax()])


@dataclass(frozen=True, slots=True)
class SpeedLaw:
    """The crank angle as a function of the virtual master's angle, `line`.

    The crank makes one turn for each turn of the virtual master.
    """

    line: Reals  # one turn from 0, with both ends
    crank: Coordinate  # Its derivatives are with respect to the virtual master's angle.

    def at(self, line: Reals) -> Coordinate:
        turns, within = np.divmod(line, tau)
        angle, d1, d2 = (np.interp(within, self.line, part) for part in self.crank)
        return Coordinate(angle + turns * tau, d1, d2)

    def master_at(self, crank: float) -> float:
        """Return the virtual master's angle for a crank angle.

        The crank angle must lie within one turn after the start of the push.
        """
        return float(np.interp(crank, self.crank.position, self.line))


def even_law(stroke: PushStroke) -> SpeedLaw:
    line = np.array([0.0, tau])
    return SpeedLaw(line, Coordinate(stroke.start + line, np.ones(2), np.zeros(2)))


def steady_law(stroke: PushStroke) -> SpeedLaw:
    """Return a speed law that moves the tool at constant speed over the middle of its push.

    In that part, the time spent on each degree of crank angle is proportional to the tool's travel
    in that degree. Towards the dead centres, the crank's speed blends into a constant value, which
    it keeps during the return stroke.
    """
    crank = np.linspace(stroke.start, stroke.start + tau, _STEPS + 1)
    travel, rate, bend = stroke.travel(crank)
    off_middle = abs(travel - stroke.length / 2)
    middle = np.flatnonzero((off_middle <= STEADY_SHARE / 2 * stroke.length) & (crank < stroke.end))
    first, last = middle[0] - 1, middle[-1] + 1
    if not stroke.returns or rate[first : last + 1].min() <= 0.0:
        raise StrokeError("the tool makes no single stroke forth and back")
    rising, rising_d1 = _fade(crank, stroke.start, crank[first])
    falling, falling_d1 = _fade(crank, stroke.end, crank[last])
    weight, weight_d1 = rising * falling, rising_d1 + falling_d1
    level = (rate[first] + rate[last]) / 2
    # `dwell` is proportional to the virtual master's angle per radian of crank angle.
    dwell = level + weight * (rate - level)
    dwell_d1 = weight_d1 * (rate - level) + weight * bend
    if dwell.min() <= 0.0:
        raise StrokeError("the tool turns back within its push")
    line = np.concatenate([[0.0], np.cumsum((dwell[1:] + dwell[:-1]) / 2)]) * (tau / _STEPS)
    scale = tau / line[-1]
    speed = 1.0 / (scale * dwell)
    return SpeedLaw(scale * line, Coordinate(crank, speed, -scale * dwell_d1 * speed**3))


def _fade(crank: Reals, none_at: float, full_at: float) -> tuple[Reals, Reals]:
    """A smooth step from 0 to 1, and its slope."""
    span = full_at - none_at
    x = np.clip((crank - none_at) / span, 0.0, 1.0)
    return x * x * (3.0 - 2.0 * x), 6.0 * x * (1.0 - x) / span
