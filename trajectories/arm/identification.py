"""The arm's base parameters and friction from measured motion, by weighted least squares.

Torque is linear in twelve numbers: each link's first and second moment about its joint, with all
that it carries, and each joint's viscous and Coulomb friction. Nothing else about the masses can be
seen in the torques.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

from trajectories.arm.dynamics import FRICTION_SMOOTHING, Dynamics
from trajectories.arm.model import JOINT_NAMES, Arm

Array = NDArray[np.float64]

LINK_NAMES = ("upper", "fore", "head")
PARAMETERS = (
    *((f"{link} first moment", "kg·m") for link in LINK_NAMES),
    *((f"{link} second moment", "kg·m²") for link in LINK_NAMES),
    *((f"{joint} viscous friction", "N·m·s/rad") for joint in JOINT_NAMES),
    *((f"{joint} Coulomb friction", "N·m") for joint in JOINT_NAMES),
)
MOMENTS = 6  # The first six parameters are the moments.
# Below this speed, in rad/s, a joint may stick, and then its friction torque is unknown.
SLIDING = 3 * FRICTION_SMOOTHING
MOST_UNCERTAINTY = 0.1  # of a parameter's value
_REWEIGHTINGS = 8
_OUTLIER = 2.5  # standard deviations
_MEDIAN_TO_SIGMA = 1.483  # for the magnitudes of normal noise
_TORQUE_STEP = 1e-3  # A drive's torque resolution, as a fraction of rated torque.
# For friction below this fraction of rated torque, the uncertainty is compared with this level and
# not with the friction's own value.
_SMALL_FRICTION = 5e-3


@dataclass(frozen=True, slots=True)
class RecordedMotion:
    """Each array has a row per sample and a column per joint. Samples are nearly independent."""

    q: Array
    qd: Array
    qdd: Array
    torque: Array
    sliding: NDArray[np.bool_]  # True where the joint moved fast enough for the friction model.


@dataclass(frozen=True, slots=True)
class Estimate:
    """The fitted parameters. Both arrays are in the order of `PARAMETERS`."""

    values: Array  # A parameter that was poorly excited keeps the value from the arm's model.
    deviations: Array  # These are standard deviations, infinite for a poorly excited parameter.

    @property
    def excited(self) -> NDArray[np.bool_]:
        return np.isfinite(self.deviations)


def base_parameters(arm: Arm) -> Array:
    dynamics = Dynamics(arm)
    return np.array(
        [
            *dynamics.first_moments,
            *dynamics.second_moments,
            *(joint.viscous_friction for joint in arm.joints),
            *(joint.coulomb_friction for joint in arm.joints),
        ]
    )


def model_torque(arm: Arm, motion: RecordedMotion, parameters: Array | None = None) -> Array:
    """Return the torques for `motion`, from the same formula that the tick uses.

    If `parameters` is given, it replaces the arm's own base parameters.
    """
    values = (base_parameters(arm) if parameters is None else parameters).tolist()
    dynamics = Dynamics(with_friction(arm, values[MOMENTS:]))
    dynamics.first_moments, dynamics.second_moments = tuple(values[:3]), tuple(values[3:MOMENTS])
    rows = zip(motion.q.tolist(), motion.qd.tolist(), motion.qdd.tolist(), strict=True)
    return np.array([dynamics.torque(*row) for row in rows]).reshape(-1, 3)


def with_friction(arm: Arm, friction: Sequence[float]) -> Arm:
    """Return the arm with new friction. `friction` has three viscous, then three Coulomb values."""
    j1, j2, j3 = (
        replace(joint, viscous_friction=friction[n], coulomb_friction=friction[n + 3])
        for n, joint in enumerate(arm.joints)
    )
    return replace(arm, joints=(j1, j2, j3))


def relative_errors(arm: Arm, motion: RecordedMotion) -> list[float | None]:
    """Return each joint's RMS model error, divided by its RMS measured torque.

    Only samples in which the joint slides are used. The result is None for a joint that has no
    torque in such samples.
    """
    errors = model_torque(arm, motion) - motion.torque
    return [
        float(np.linalg.norm(error[sliding]) / np.linalg.norm(torque[sliding]))
        if torque[sliding].any()
        else None
        for error, torque, sliding in zip(errors.T, motion.torque.T, motion.sliding.T, strict=True)
    ]


def estimate(arm: Arm, motion: RecordedMotion, rated_torques: Sequence[float]) -> Estimate:
    """Fit those of the twelve parameters that the motion determines well enough.

    While any parameter is too uncertain, the least certain one is fixed at the arm's own value, and
    the others are fitted again.
    """
    count, prior = len(PARAMETERS), base_parameters(arm)
    # With all parameters at zero, only the torque for the gearboxes' inertia remains.
    known = model_torque(arm, motion, np.zeros(count))
    columns = [model_torque(arm, motion, unit) - known for unit in np.eye(count)]
    regressor = np.stack(columns, axis=-1)[motion.sliding]
    target = (motion.torque - known)[motion.sliding]
    joint = np.nonzero(motion.sliding)[1]
    rated = np.array(rated_torques)
    step = _TORQUE_STEP * rated[joint]
    least = np.concatenate([np.full(MOMENTS, 1e-9), np.tile(_SMALL_FRICTION * rated, 2)])

    free = np.full(count, target.size > 2 * count)
    while free.any():
        rest = target - regressor[:, ~free] @ prior[~free]
        lower = np.where(np.arange(count) < MOMENTS, -np.inf, 0.0)[free]
        fitted, deviations = _fit(regressor[:, free], rest, joint, step, lower)
        size = np.maximum(np.maximum(abs(fitted), abs(prior[free])), least[free])
        # However many samples there are, a signal below the drive's resolution proves nothing.
        signal = size / _spread(regressor[:, free] / step[:, None]) / np.sqrt(target.size / 3)
        doubt = np.maximum(deviations / size / MOST_UNCERTAINTY, 1.0 / signal)
        if doubt.max() <= 1.0:
            values, spread = prior.copy(), np.full(count, np.inf)
            values[free], spread[free] = fitted, deviations
            return Estimate(values, spread)
        free[np.flatnonzero(free)[doubt.argmax()]] = False
    return Estimate(prior, np.full(count, np.inf))


def _fit(
    regressor: Array, target: Array, joint: NDArray[np.intp], step: Array, lower: Array
) -> tuple[Array, Array]:
    """Fit by reweighted least squares, and return the values and their standard deviations.

    Each joint's rows are weighted by that joint's typical residual, because the joints' torques
    differ by a factor of a hundred. An outlier, such as the jolt after a missed tick, is weighted
    by its own residual, so that it has little effect.
    """
    noise = step.copy()
    for _ in range(_REWEIGHTINGS):
        weighted = regressor / noise[:, None]
        values = lsq_linear(weighted, target / noise, (lower, np.inf), method="bvls").x
        misses = abs(target - regressor @ values)
        for rows in (joint == index for index in np.unique(joint)):
            noise[rows] = np.maximum(_MEDIAN_TO_SIGMA * np.median(misses[rows]), step[rows] / 10)
        noise = np.maximum(noise, misses / _OUTLIER)
    return values, _spread(regressor / noise[:, None])


def _spread(regressor: Array) -> Array:
    """Return each parameter's standard deviation for unit noise.

    It is very large for parameters whose columns are almost linearly dependent.
    """
    norms = np.maximum(np.linalg.norm(regressor, axis=0), 1e-30)
    _, singular, directions = np.linalg.svd(regressor / norms, full_matrices=False)
    scaled = directions / np.maximum(singular, 1e-12)[:, None]
    return np.array(np.linalg.norm(scaled, axis=0) / norms)
