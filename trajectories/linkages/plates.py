"""The parts of a mechanism that are not bars, as outlines to draw."""

from dataclasses import dataclass
from math import tau

import numpy as np

from trajectories.linkages.cam import cam_points
from trajectories.linkages.cam_pusher import CamPusher
from trajectories.linkages.four_bar import RackPusher
from trajectories.linkages.mechanism import Complexes, Mechanism, Reals

_TURN = np.linspace(0, tau, 73)


@dataclass(frozen=True, slots=True)
class Plate:
    joint: str  # The joint that the plate turns about or travels with.
    outline: Complexes  # The points are relative to that joint.
    heading: Complexes  # For each crank angle, a unit complex number that rotates the outline.

    def placed(self, joint: Complexes) -> Complexes:
        """Return the outline at each crank angle, one per row, given the joint's positions."""
        return np.asarray(np.reshape(joint, (-1, 1)) + self.heading[:, None] * self.outline)


def plates(mechanism: Mechanism, crank: Reals) -> list[Plate]:
    """The cam and its roller, or the sector and its rack."""
    level = np.ones(crank.shape, complex)
    if isinstance(mechanism, CamPusher):
        cam = Plate("A", cam_points(mechanism, _TURN).profile, np.exp(1j * mechanism.turn * crank))
        return [cam, Plate("B", mechanism.roller * np.exp(1j * _TURN[::4]), level)]
    if isinstance(mechanism, RackPusher):
        # The sector meshes at its leading edge at one dead centre, its trailing edge at the other.
        stroke = np.ptp(mechanism.pose(_TURN)["R"].position.real)
        rim = np.linspace(-stroke / mechanism.sector - 0.1, 0.1, 12) - tau / 4
        spokes = np.pad(mechanism.sector * np.exp(1j * mechanism.side * rim), 1).astype(complex)
        turned = mechanism.side * mechanism.output(crank).position / mechanism.sector
        rack = np.array([-1.15 * stroke, 0], complex)
        return [Plate("D", spokes, np.exp(1j * turned)), Plate("R", rack, level)]
    return []
