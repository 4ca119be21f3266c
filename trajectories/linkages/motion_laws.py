"""Standard cam motion laws, and their combination into the motion of one full turn."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi, tau

import numpy as np

from trajectories.linkages.mechanism import Coordinate, Reals


def _cycloidal(u: Reals) -> Coordinate:
    return Coordinate(u - np.sin(tau * u) / tau, 1 - np.cos(tau * u), tau * np.sin(tau * u))


def _modified_sine(u: Reals) -> Coordinate:
    """Quarter sine waves of acceleration in the outer eighths, and a slower half wave between."""
    middle = (u > 1 / 8) & (u < 7 / 8)
    phase = np.where(middle, pi / 3 + 4 * pi / 3 * u, 4 * pi * u)
    stretch = np.where(middle, 3.0, 1.0)
    start = np.where(middle, 2.0, np.where(u < 0.5, 0.0, 4.0))
    return Coordinate(
        (start + pi * u - stretch**2 / 4 * np.sin(phase)) / (4 + pi),
        pi * (1 - stretch * np.cos(phase)) / (4 + pi),
        4 * pi**2 * np.sin(phase) / (4 + pi),
    )


def _polynomial(u: Reals) -> Coordinate:
    return Coordinate(
        u**3 * (10 - 15 * u + 6 * u**2), 30 * (u * (1 - u)) ** 2, 60 * u * (1 - u) * (1 - 2 * u)
    )


def _dwell(u: Reals) -> Coordinate:
    return Coordinate(0 * u, 0 * u, 0 * u)


# Each law except the dwell rises from 0 to 1 as u goes from 0 to 1. Its speed and acceleration are
# zero at both ends.
LAWS: dict[str, Callable[[Reals], Coordinate]] = {
    "cycloidal": _cycloidal,
    "modified-sine": _modified_sine,
    "3-4-5": _polynomial,
    "dwell": _dwell,
}


@dataclass(frozen=True)
class Segment:
    law: str
    end: float  # crank angle
    value: float  # at the end; a dwell repeats the value before it


@dataclass(frozen=True)
class MotionProgram:
    """Segments in the order of one turn. The first starts where the last ends."""

    segments: tuple[Segment, ...]

    def at(self, crank: Reals) -> Coordinate:
        result = np.full((3, *np.shape(crank)), np.nan)
        origin = self.segments[-1].end
        turned = (np.asarray(crank) - origin) % tau
        start, level = 0.0, self.segments[-1].value
        for segment in self.segments:
            end = (segment.end - origin) % tau or tau
            span, rise = end - start, segment.value - level
            inside = (turned >= start) & (turned <= end)
            s, d1, d2 = LAWS[segment.law]((turned[inside] - start) / span)
            result[:, inside] = level + rise * s, rise / span * d1, rise / span**2 * d2
            start, level = end, segment.value
        return Coordinate(*result)
