"""Finds masses, centres of mass and inertias that give the identified moments.

There are many solutions. The one nearest to the arm's present values is chosen.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from trajectories.arm.identification import (
    FRICTION,
    MOMENTS,
    OFFSETS,
    Array,
    base_parameters,
    with_friction,
    with_offsets,
)
from trajectories.arm.model import Arm, Link

MOST_CHANGE = 20.0  # the factor by which a mass or an inertia may differ from the file's
_FARTHEST_CENTRE = 2.0  # A centre of mass may be this many link lengths from its joint.
# A motor's mass comes from a data sheet, so a change to it has this larger weight in the fit.
_MOTOR_TRUST = 2.0
_EXACT = 1e4  # The weight of matching the moments, relative to keeping the present masses.
_TOLERANCE = 1e-4


class ImplausibleError(ValueError):
    """No real arm near the present one has those moments."""


def realise(arm: Arm, parameters: Array) -> Arm:
    """The arm with these base parameters. Lengths, rotors, payload and j1's mass are kept."""
    wanted = parameters[:MOMENTS]
    # With a counterweight, a first moment can be near 0. Its error is then scaled by the link's
    # mass and length instead.
    scale = np.maximum(
        abs(wanted),
        [
            *(0.1 * link.mass * link.length for link in arm.links),
            *(link.inertia for link in arm.links),
        ],
    )
    weights = np.array([1.0] * 9 + [_MOTOR_TRUST] * 2)

    def mismatch(changes: Array) -> Array:
        return (base_parameters(_changed(arm, changes))[:MOMENTS] - wanted) / scale

    most = np.full(11, np.log(MOST_CHANGE))
    lower, upper = -most, most
    for n, link in enumerate(arm.links):
        centre = link.centre_of_mass / link.length
        farthest = max(_FARTHEST_CENTRE, abs(centre) + 0.1)
        lower[3 * n + 1], upper[3 * n + 1] = -farthest - centre, farthest - centre
    changes = np.zeros(11)
    # The problem is badly conditioned at the full weight, so a lower weight finds a start first.
    for weight in (_EXACT / 1e3, _EXACT):
        changes = least_squares(
            lambda changes, weight: np.concatenate([weight * mismatch(changes), weights * changes]),
            changes,
            bounds=(lower, upper),
            args=(weight,),
        ).x
    if abs(mismatch(changes)).max() > _TOLERANCE:
        raise ImplausibleError(
            f"no arm with positive masses and inertias within a factor of {MOST_CHANGE:g} of the "
            "file's has the moments that were measured"
        )
    found = with_friction(_changed(arm, changes), parameters[FRICTION].tolist())
    return with_offsets(found, parameters[OFFSETS].tolist())


def _changed(arm: Arm, changes: Array) -> Arm:
    """Return the arm with eleven changes applied.

    Each link has three: the logarithm of its mass factor, the shift of its centre of mass in link
    lengths, and the logarithm of its inertia factor. The last two are the logarithms of the mass
    factors of the motors of j2 and j3.
    """
    shifts, factors = changes.tolist(), np.exp(changes).tolist()
    upper, fore, head = (
        Link(
            link.length,
            link.mass * factors[3 * n],
            link.centre_of_mass + link.length * shifts[3 * n + 1],
            link.inertia * factors[3 * n + 2],
        )
        for n, link in enumerate(arm.links)
    )
    j2, j3 = (
        replace(joint, motor_mass=joint.motor_mass * factor)
        for joint, factor in zip(arm.joints[1:], factors[9:], strict=True)
    )
    return replace(arm, links=(upper, fore, head), joints=(arm.joints[0], j2, j3))
