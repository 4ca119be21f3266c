"""The disc cam that gives a roller follower its motion."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trajectories.linkages.assembly import highest, lowest
from trajectories.linkages.cam_pusher import CamPusher
from trajectories.linkages.dyads import cross, dot
from trajectories.linkages.mechanism import Complexes, Reals


class CamPoints(NamedTuple):
    """The cam's geometry in its own frame, whose +x axis lies along the crank."""

    pitch: Complexes  # the roller's centre
    profile: Complexes  # where the roller touches
    pressure_angle: Reals  # between the contact's normal and the roller's direction of travel
    curvature: Reals  # of the pitch curve, 1/m; positive where it is convex


@dataclass(frozen=True)
class CamFigures:
    pressure_angle: float
    least_radius: float  # of the profile, from the shaft; negative if the roller covers the shaft
    most_radius: float
    nose_radius: float  # of the profile's sharpest convex part; at or below 0 it is undercut
    hollow_radius: float | None  # of its tightest concave part, which limits the cutter


def cam_points(pusher: CamPusher, crank: Reals) -> CamPoints:
    pose = pusher.pose(crank)
    centre, d1, d2 = pose["B"]
    spin = 1j * pusher.turn
    # This is the roller's motion relative to the cam, expressed along the fixed axes.
    velocity = d1 - spin * centre
    acceleration = d2 - 2 * spin * d1 - centre
    speed = np.abs(velocity)
    outward = spin * velocity / speed
    along_arm = dot(outward, centre - pose["C"].position) / pusher.follower
    into_cam = np.exp(-spin * crank)
    return CamPoints(
        pitch=centre * into_cam,
        profile=(centre - pusher.roller * outward) * into_cam,
        pressure_angle=np.arcsin(np.minimum(np.abs(along_arm), 1.0)),
        curvature=-pusher.turn * cross(velocity, acceleration) / speed**3,
    )


def cam_figures(pusher: CamPusher) -> CamFigures:
    def curvature(crank: Reals) -> Reals:
        return cam_points(pusher, crank).curvature

    def radius(crank: Reals) -> Reals:
        """Return the distance of the roller's centre from the shaft, minus the roller's radius.

        At its extremes this equals the profile's radius, because the contact normal then passes
        through the shaft.
        """
        return np.abs(pusher.pose(crank)["B"].position) - pusher.roller

    hollow = lowest(curvature)
    return CamFigures(
        pressure_angle=highest(lambda crank: cam_points(pusher, crank).pressure_angle),
        least_radius=lowest(radius),
        most_radius=highest(radius),
        nose_radius=1 / highest(curvature) - pusher.roller,
        hollow_radius=pusher.roller - 1 / hollow if hollow < 0 else None,
    )
