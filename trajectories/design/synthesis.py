"""Four-bars that pass through given positions."""

from cmath import rect
from collections.abc import Sequence
from dataclasses import replace
from math import degrees, pi, sin, tau

import numpy as np
from scipy.optimize import least_squares

from trajectories.design.errors import DesignError
from trajectories.linkages.assembly import AssemblyError, require_full_turn
from trajectories.linkages.dyads import cross
from trajectories.linkages.four_bar import FourBar
from trajectories.linkages.mechanism import Reals

Position = tuple[float, float]  # crank angle, rocker angle
_SINGULAR = 1e-9


def function_generator(positions: Sequence[Position], ground: float) -> FourBar:
    """Return a four-bar whose crank and rocker pass through the given pairs of angles.

    It is exact for three positions. For more, it minimises the squared error of the rocker's angle.
    """
    crank, rocker = np.array(positions).T
    _require_order(crank)
    # Freudenstein: K1 cos ψ − K2 cos θ + K3 = cos(θ − ψ)
    terms = np.column_stack([np.cos(rocker), -np.cos(crank), np.ones_like(crank)])
    (k1, k2, k3), _, rank, _ = np.linalg.lstsq(terms, np.cos(crank - rocker), rcond=_SINGULAR)
    if rank < 3 or min(abs(k1), abs(k2)) < _SINGULAR:
        raise DesignError("these positions do not fix one four-bar. Move one of them")
    for name, ratio in (("crank", k1), ("rocker", k2)):
        if ratio < 0:
            raise DesignError(
                f"the {name} comes out with a negative length. Add 180° to every {name} angle"
            )
    a, c = float(ground / k1), float(ground / k2)
    b = float(np.sqrt(a**2 + c**2 + ground**2 - 2 * a * c * k3))
    linkage = FourBar(crank=a, coupler=b, rocker=c, ground=ground)
    linkage = _sound(linkage, crank, rocker)
    return linkage if len(crank) == 3 else _sound(_refine(linkage, positions), crank, rocker)


def from_dead_centre(
    crank: float, travel: float, after: float, before: float, ground: float
) -> FourBar:
    """Return a crank-rocker that has its outer dead centre at the crank angle `crank`.

    The rocker is the angle `travel` away from that dead centre at two crank angles: `crank + after`
    and `crank - before`.

    The rocker's pin is at the same point for both, so it lies on the bisector of the two crank
    positions. This gives the sum of the crank and coupler lengths. The distance between the two
    pins, which must equal the coupler's length, then gives the crank's length.
    """
    side = 1 if sin(crank) > 0 else -1
    stretched, swing = rect(1, crank), rect(1, side * travel)
    bisector = rect(1, crank + (after - before) / 2)
    slope = (stretched * swing / bisector).imag
    if abs(slope) < _SINGULAR or abs(sin(crank)) < _SINGULAR:
        raise DesignError("these angles do not fix one four-bar. Move the dead centre")
    reach = -(ground * (1 - swing) / bisector).imag / slope
    pin = ground + (reach * stretched - ground) * swing
    shortfall = reach - (pin / rect(1, crank + after)).real
    a = (reach**2 - abs(pin) ** 2) / (2 * shortfall) if shortfall else 0.0
    if not 0 < a < min(reach, ground):
        raise DesignError("no crank-rocker has this dead centre and travel. Move the dead centre")
    rocker = abs(reach * stretched - ground)
    linkage = FourBar(crank=a, coupler=reach - a, rocker=rocker, ground=ground)
    pins = np.array([reach * stretched, pin, pin])
    return _sound(linkage, crank + np.array([0, after, -before]), np.angle(pins - ground))


def position_errors(linkage: FourBar, positions: Sequence[Position]) -> Reals:
    """Return the rocker's actual angle minus the wanted angle, at each position."""
    crank, wanted = np.array(positions).T
    return np.asarray((linkage.rocker_angle(crank).position - wanted + pi) % tau - pi)


def _require_order(crank: Reals) -> None:
    turned = (crank - crank[0]) % tau
    for index in np.flatnonzero(np.diff(turned) < _SINGULAR)[:1]:
        raise DesignError(
            f"order defect: turning anticlockwise from position 1, the crank meets position "
            f"{index + 2} ({degrees(crank[index + 1]):g}°) no later than position {index + 1} "
            f"({degrees(crank[index]):g}°). List them in the order of one turn"
        )


def _sound(linkage: FourBar, crank: Reals, rocker: Reals) -> FourBar:
    """Return the linkage, assembled on the branch that contains all the positions.

    Raises `DesignError` if they are on different branches, or if the crank cannot turn fully.
    """
    b = linkage.crank * np.exp(1j * crank)
    c = linkage.ground + linkage.rocker * np.exp(1j * rocker)
    is_open = cross(linkage.ground - b, c - b) > 0
    lengths = (linkage.coupler, linkage.rocker, linkage.ground)
    ratios = " : ".join(f"{length / linkage.crank:.4g}" for length in lengths)
    solution = f"the solution (crank : coupler : rocker : ground = 1 : {ratios})"
    if is_open.any() and not is_open.all():
        others = ", ".join(str(n + 1) for n in np.flatnonzero(is_open != is_open[0]))
        raise DesignError(
            f"branch defect: {solution} must be taken apart to go from position 1 to position "
            f"{others}. Move a position"
        )
    linkage = replace(linkage, side=1 if is_open[0] else -1)
    try:
        require_full_turn(linkage)
    except AssemblyError as error:
        raise DesignError(f"{solution} {error}. Move a position") from None
    return linkage


def _refine(linkage: FourBar, positions: Sequence[Position]) -> FourBar:
    """Adjust the link lengths to minimise the squared error of the rocker's angle.

    The first fit minimises the residual of Freudenstein's equation, which weights the positions
    unequally.
    """

    def resized(scales: Reals) -> FourBar:
        a, b, c = np.exp(scales) * (linkage.crank, linkage.coupler, linkage.rocker)
        return replace(linkage, crank=float(a), coupler=float(b), rocker=float(c))

    def errors(scales: Reals) -> Reals:
        return np.nan_to_num(position_errors(resized(scales), positions), nan=pi)

    return resized(least_squares(errors, np.zeros(3), xtol=1e-12, ftol=1e-12, gtol=1e-14).x)
