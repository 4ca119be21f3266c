"""A mechanism's figures of merit over one turn."""

from dataclasses import dataclass
from math import acos, isclose, pi, tau

import numpy as np

from trajectories.linkages.assembly import TURN, crossings, highest, lowest
from trajectories.linkages.mechanism import Mechanism, Reals


@dataclass(frozen=True)
class StrokeFigures:
    """The output's travel between its two extremes."""

    dead_centres: tuple[float, ...]  # every crank angle at which the output reverses
    low: float
    high: float
    rising: float  # the crank's turn from the lowest output to the highest

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def time_ratio(self) -> float:
        """The slower stroke's time over the quicker one's."""
        return max(self.rising, tau - self.rising) / min(self.rising, tau - self.rising)


@dataclass(frozen=True)
class Transmission:
    least: float
    most: float

    @property
    def pressure_angle(self) -> float:
        return max(pi / 2 - self.least, self.most - pi / 2)


@dataclass(frozen=True)
class Ripple:
    """The output's speed over the steadiest window of crank angle, at 1 rad/s."""

    start: float
    mean: float
    variance: float

    @property
    def ratio(self) -> float:
        return float(self.variance**0.5 / abs(self.mean))


def grashof_class(crank: float, coupler: float, rocker: float, ground: float) -> str:
    shortest, second, third, longest = sorted((crank, coupler, rocker, ground))
    if isclose(shortest + longest, second + third, rel_tol=1e-12):
        return "change-point"
    if shortest + longest > second + third:
        return "triple-rocker"
    by_shortest = {
        crank: "crank-rocker",
        coupler: "double-rocker",
        rocker: "rocker-crank",
        ground: "double-crank",
    }
    return by_shortest[shortest]


def stroke(mechanism: Mechanism) -> StrokeFigures | None:
    """Return the output's stroke, or None if the output never reverses, as in a double crank."""
    centres = np.sort(crossings(lambda crank: mechanism.output(crank).d1).round(11) % tau)
    if not len(centres):
        return None
    levels = mechanism.output(centres).position
    rising = (centres[levels.argmax()] - centres[levels.argmin()]) % tau
    return StrokeFigures(
        tuple(centres.tolist()), float(levels.min()), float(levels.max()), float(rising)
    )


def transmissions(mechanism: Mechanism) -> dict[str, Transmission]:
    def extremes(joint: str) -> Transmission:
        def cosine(crank: Reals) -> Reals:
            return mechanism.transmission_cosines(crank)[joint]

        return Transmission(acos(highest(cosine)), acos(lowest(cosine)))

    return {joint: extremes(joint) for joint in mechanism.transmission_cosines(TURN[:1])}


def ripple(speed: Reals, window: float) -> Ripple:
    """Find the `window` of crank angle in which the speed varies least, relative to its mean.

    `speed` must be sampled evenly over one turn, starting at crank angle 0.
    """
    count = len(speed)
    width = window / tau * count
    twice = np.concatenate([speed, speed, speed[:1]])
    steps = np.arange(len(twice))

    def window_mean(values: Reals) -> Reals:
        # This is the trapezoid rule, apart from a constant that cancels in the difference below.
        integral = np.cumsum(values) - values / 2
        ahead = np.interp(steps[:count] + width, steps, integral)
        return np.asarray((ahead - integral[:count]) / width)

    mean = window_mean(twice)
    variance = np.maximum(window_mean(twice**2) - mean**2, 0.0)
    best = int(np.argmax(mean**2 / (variance + mean**2)))
    return Ripple(best * tau / count, float(mean[best]), float(variance[best]))
