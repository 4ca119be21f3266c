"""Turns readings into a calibration, or refuses them."""

from dataclasses import dataclass, replace
from math import hypot, radians

import numpy as np

from controller.calibrate import refusals
from controller.calibrate.remaining import Remaining, remaining
from controller.calibration import Calibration, Estimate, dimensions
from controller.calibration.quantities import quantities
from controller.machine import Machine
from trajectories.arm.calibration import (
    INDEX,
    LOST_MOTIONS,
    PARAMETERS,
    Array,
    GaugeModel,
    Solution,
    solve,
)
from trajectories.arm.dynamics import Dynamics
from trajectories.arm.gauge import Readings
from trajectories.fill.recipe import Recipe

# No kind of reading is trusted more than this, however well its readings happen to agree. These are
# standard deviations in m, for a seat, the ruler and a sensor's edge.
_LEAST_NOISE = (0.00005, 0.00005, 0.0001)
_PRIOR_WIDTH = 2.0  # times the plausible change: so wide that it does not pull a result
_ANYWHERE = 1.0  # m, the prior of the gauge's place and of the ruler's zero
_NEEDLE_SPREAD = 0.005
_WRIST_WIND_UP = 0.001  # rad at the rated torque. It is fitted, as it tilts the head, but not kept.
_USUAL_LOST_MOTION = radians(1 / 60)
# A value that is less certain than this stays nominal. It takes a tilted head to show these two.
_SHOWN_WITHIN = {"head": 0.001, "j3_zero": radians(0.25)}
_COMPLIANCE_SIGMAS = 2.0  # A compliance is kept if it is this far above zero.


@dataclass(frozen=True, slots=True)
class Fit:
    calibration: Calibration
    readings: Readings
    rms: tuple[float, ...]  # m: the residual of the seats, the ruler and the edges
    worst: tuple[float, ...]
    remaining: Remaining


def fit(nominal: Machine, recipe: Recipe, readings: Readings) -> Fit:
    """Raises `CalibrationError` if the result must not be used.

    `recipe` gives the region in which the needles must be accurate.
    """
    if nominal.belt.confirm_sensor_x is None:
        refusals.unexpected_sensor(readings)
    refusals.too_few(nominal, readings)
    refusals.wrong_scale(nominal, readings)
    model = GaugeModel(readings, Dynamics(nominal.arm).first_moments)
    known = {**dimensions(nominal), "j3_compliance": nominal.arm.joints[2].compliance}
    start = model.with_places(np.array([known.get(name, 0.0) for name in PARAMETERS]))
    priors = _priors(nominal)
    # The controller has no model of lost motion. So the fit has none either, and the zeros take up
    # its mean over the poses.
    lost = dict.fromkeys(LOST_MOTIONS, nominal.tolerances.lost_motion or _USUAL_LOST_MOTION)

    first = solve(model, start, priors, lost, _LEAST_NOISE)
    refusals.large_residual(readings, model, first, _LEAST_NOISE)
    noise = [max(least, _scatter(model, first, kind)) for kind, least in enumerate(_LEAST_NOISE)]
    full = solve(model, start, priors, lost, noise)
    sigmas = dict(zip(PARAMETERS, map(float, full.sigma(np.eye(len(PARAMETERS)))), strict=True))
    left = remaining(nominal, recipe, model, full)
    refusals.badly_conditioned(nominal, sigmas, left)

    unseen = _unseen(full.values, sigmas)
    shown = {name: width for name, width in priors.items() if name not in unseen}
    final = solve(model, start, shown, lost, noise) if unseen else full
    # Holding a value at nominal moves the others, and that shift counts as uncertainty too.
    shift = final.values - full.values
    values = {
        name: Estimate(
            float(final.values[INDEX[name]]),
            hypot(sigmas[name], shift[INDEX[name]]),
            name not in unseen,
        )
        for name in dimensions(nominal)
    }
    refusals.implausible(nominal, {name: each.value for name, each in values.items()})
    if unseen:
        widened = replace(full, from_noise=np.column_stack((full.from_noise, shift)))
        left = remaining(nominal, recipe, model, widened)
    residuals = [np.abs(final.residuals[model.kinds == kind]) for kind in range(len(noise))]
    return Fit(
        Calibration(values, left.tolerances),
        readings,
        tuple(float(np.sqrt(np.mean(each**2))) for each in residuals),
        tuple(float(each.max()) for each in residuals),
        left,
    )


def _priors(nominal: Machine) -> dict[str, float]:
    return {
        **{name: _PRIOR_WIDTH * each.most_change for name, each in quantities(nominal).items()},
        **dict.fromkeys(("gauge_x", "gauge_y", "ruler_zero"), _ANYWHERE),
        "needle_spread": _NEEDLE_SPREAD,
        "j3_compliance": _WRIST_WIND_UP / nominal.axes[2].motor.rated_torque,
    }


def _scatter(model: GaugeModel, solution: Solution, kind: int) -> float:
    """Estimate the standard deviation of one kind of reading from its residuals."""
    rows = model.kinds == kind
    freedom = max(1.0, float(solution.redundancy[rows].sum()))
    return float(np.sqrt(np.sum(solution.residuals[rows] ** 2) / freedom))


def _unseen(values: Array, sigmas: dict[str, float]) -> set[str]:
    """Return the values that the readings cannot show, and that the needles can do without."""
    soft = ("j1_compliance", "j2_compliance")
    return {name for name, most in _SHOWN_WITHIN.items() if sigmas[name] > most} | {
        name for name in soft if values[INDEX[name]] < _COMPLIANCE_SIGMAS * sigmas[name]
    }
