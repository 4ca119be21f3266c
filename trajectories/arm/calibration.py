"""The dimensions of the arm and the belt from readings of a gauge, by weighted least squares.

The gauge rides on the belt, as a bottle does, and all readings are fitted together. So an error in
the ruler moves the needles and the gauge alike, and hardly shows between a needle and its bottle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from trajectories.arm.gauge import Readings
from trajectories.arm.model import GRAVITY, Triple

Array = NDArray[np.float64]

LENGTHS = ("upper", "fore", "head")
ZEROS = ("j1_zero", "j2_zero", "j3_zero")
COMPLIANCES = ("j1_compliance", "j2_compliance", "j3_compliance")
LOST_MOTIONS = ("j1_lost_motion", "j2_lost_motion", "j3_lost_motion")
SENSORS = ("sensor_x", "confirm_sensor_x")
PARAMETERS = (
    *LENGTHS,
    *ZEROS,
    *COMPLIANCES,
    *LOST_MOTIONS,
    *SENSORS,
    "pulley_radius",
    "needle_spread",  # the fraction by which the needles are further apart than they should be
    "gauge_x",  # where the gauge is when the pulley is at `GaugeModel.belt_origin`
    "gauge_y",
    "ruler_zero",  # what the ruler shows there
)
INDEX = {name: index for index, name in enumerate(PARAMETERS)}
_LENGTHS, _ZEROS, _COMPLIANCES, _LOST_MOTIONS, _SENSORS = (
    [INDEX[name] for name in names]
    for names in (LENGTHS, ZEROS, COMPLIANCES, LOST_MOTIONS, SENSORS)
)
_RADIUS, _SPREAD, _GAUGE_X, _GAUGE_Y, _RULER_ZERO = range(INDEX["pulley_radius"], len(PARAMETERS))
_STEP = 1e-8  # of any parameter, for its derivative
SEAT, MARK, EDGE = range(3)  # the kinds of reading


class GaugeModel:
    """Predicts the readings. `values` has one entry for each of `PARAMETERS`, in SI units."""

    def __init__(self, readings: Readings, first_moments: Triple) -> None:
        seats, marks, edges = readings.seats, readings.marks, readings.edges
        self._weights = GRAVITY * np.array(first_moments)
        # A count may be far from zero, which would tie the gauge's place to the pulley's radius.
        self.belt_origin = origin = float(np.median([seat.belt for seat in seats]))
        self._angles = np.array([seat.angles for seat in seats])
        self._seats = np.array([(s.belt - origin, s.needle, s.along, s.height) for s in seats]).T
        self._marks = np.array([(mark.belt - origin, mark.ruler) for mark in marks]).T
        self._edges = np.array([(edge.belt - origin, edge.along) for edge in edges]).T
        self._sensors = [_SENSORS[edge.confirm] for edge in edges]
        # For each residual: its kind, and the number of its reading among those of that kind.
        self.kinds = np.repeat([SEAT, MARK, EDGE], [2 * len(seats), len(marks), len(edges)])
        self.numbers = [n for each in (seats, seats, marks, edges) for n in range(len(each))]

    def residuals(self, values: Array) -> Array:
        """Return, in metres, each seat's x, each seat's y, the marks and then the edges."""
        radius, gauge_x = values[_RADIUS], values[_GAUGE_X]
        belt, needle, along, height = self._seats
        x, y = self.tips(values, self._angles, needle * (1.0 + values[_SPREAD]))
        return np.concatenate(
            (
                x - (gauge_x + radius * belt + along),
                y - (values[_GAUGE_Y] + height),
                self._marks[1] - (values[_RULER_ZERO] + radius * self._marks[0]),
                gauge_x + radius * self._edges[0] + self._edges[1] - values[self._sensors],
            )
        )

    def tips(self, values: Array, angles: Array, needle: Array | float) -> tuple[Array, Array]:
        """Return x and y of a needle's tip, at rest, for each row of encoder angles."""
        joints = angles + values[_ZEROS]
        moments = self._weights * np.cos(np.cumsum(joints, axis=1))
        torques = np.cumsum(moments[:, ::-1], axis=1)[:, ::-1]
        joints -= values[_COMPLIANCES] * torques + values[_LOST_MOTIONS] / 2 * np.sign(torques)
        links = np.cumsum(joints, axis=1)
        cos, sin = np.cos(links), np.sin(links)
        lengths = values[_LENGTHS]
        return cos @ lengths - needle * sin[:, 2], sin @ lengths + needle * cos[:, 2]

    def with_places(self, values: Array) -> Array:
        """Return `values` with the gauge and the ruler where the readings put them on average."""
        residuals, placed, seats = self.residuals(values), values.copy(), len(self._angles)
        placed[_GAUGE_X] += np.median(residuals[:seats])
        placed[_GAUGE_Y] += np.median(residuals[seats : 2 * seats])
        placed[_RULER_ZERO] += np.median(residuals[self.kinds == MARK])
        return placed

    def jacobian(self, values: Array) -> Array:
        here = self.residuals(values)
        return np.array([self.residuals(each) - here for each in _stepped(values)]).T / _STEP

    def tip_gradients(self, values: Array, angles: Array, needle: float) -> tuple[Array, Array]:
        """Return the derivatives of `tips`, with a row for each pose."""
        here = np.array(self.tips(values, angles, needle))
        moved = np.array([self.tips(each, angles, needle) for each in _stepped(values)])
        x, y = np.moveaxis((moved - here) / _STEP, 0, -1)
        return x, y


@dataclass(frozen=True, slots=True)
class Solution:
    values: Array
    # Each column is the error of `values` that one independent cause gives, at one sigma.
    from_noise: Array
    from_unfitted: Array
    residuals: Array  # m
    redundancy: Array  # the share of each reading's error that shows in its residual

    def sigma(self, gradient: Array, unfitted: bool = True) -> Array:
        """Return the standard deviation of each quantity whose gradient is a row."""
        causes = np.hstack((self.from_noise, self.from_unfitted)) if unfitted else self.from_noise
        return np.asarray(np.linalg.norm(gradient @ causes, axis=-1))


def solve(
    model: GaugeModel,
    start: Array,
    priors: Mapping[str, float],
    unfitted: Mapping[str, float],
    noise: Sequence[float],
) -> Solution:
    """Fit the parameters that are in `priors`. The others stay at `start`.

    `priors` and `unfitted` give the standard deviation of each parameter about `start`. Those in
    `unfitted` only add to the uncertainty. `noise` is the standard deviation of each kind of
    reading.
    """
    free, spread = [INDEX[name] for name in priors], np.array(list(priors.values()))
    sigmas = np.asarray(noise)[model.kinds]

    def values_at(shifts: Array) -> Array:
        values = start.copy()
        values[free] += shifts * spread
        return values

    def weighted(shifts: Array) -> Array:
        return np.concatenate((model.residuals(values_at(shifts)) / sigmas, shifts))

    def design_at(jacobian: Array) -> Array:
        return np.vstack((jacobian[:, free] * spread / sigmas[:, None], np.eye(len(free))))

    def derivatives(shifts: Array) -> Array:
        return design_at(model.jacobian(values_at(shifts)))

    found = least_squares(weighted, np.zeros(len(free)), derivatives, method="lm", max_nfev=50)
    values = values_at(found.x)
    jacobian = model.jacobian(values)
    design, count = design_at(jacobian), len(sigmas)
    inverse = np.linalg.pinv(design)
    from_noise = np.zeros((len(PARAMETERS), len(design)))
    from_noise[free] = inverse * spread[:, None]
    others = [INDEX[name] for name in unfitted]
    absorbed = from_noise[:, :count] @ (jacobian[:, others] / sigmas[:, None])
    from_unfitted = (absorbed - np.eye(len(PARAMETERS))[:, others]) * list(unfitted.values())
    leverage = np.einsum("ij,ji->i", design, inverse)[:count]
    return Solution(values, from_noise, from_unfitted, model.residuals(values), 1.0 - leverage)


def _stepped(values: Array) -> Array:
    return values + _STEP * np.eye(len(values))
