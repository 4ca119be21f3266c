"""The arm's geometry and masses.

The arm moves in a vertical plane, x along the belt and y up, with joint 1 at the origin. q1 is
measured from +x; q2 and q3 from the link before.
"""

import math
from dataclasses import dataclass
from typing import Final

GRAVITY: Final = 9.81
HEAD_DOWN = 1.5 * math.pi  # q1 + q2 + q3 while filling
JOINT_NAMES = ("j1", "j2", "j3")

Triple = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class Link:
    length: float  # m; for the head, from the wrist to the needle tips
    mass: float  # kg
    centre_of_mass: float  # m from its joint, along the link
    inertia: float  # kg·m² about its centre of mass


@dataclass(frozen=True, slots=True)
class Joint:
    lower: float  # rad; the range is less than a full turn
    upper: float
    motor_mass: float  # kg, a point mass at the joint
    rotor_inertia: float  # kg·m², turning with the link it drives
    geared_inertia: float  # kg·m², what a gearbox adds: (ratio² - 1) × rotor; 0 for direct drive
    viscous_friction: float  # N·m per rad/s
    coulomb_friction: float  # N·m
    torque_offset: float = 0.0  # N·m that the drive reports beyond the true torque
    compliance: float = 0.0  # rad of wind-up for each N·m; 0 if it is not known
    zero_error: float = 0.0  # rad: the link's true angle when its encoder shows zero


@dataclass(frozen=True, slots=True)
class Arm:
    links: tuple[Link, Link, Link]
    joints: tuple[Joint, Joint, Joint]
    payload: float  # kg, a point mass at the head's centre of mass
    elbow: int  # the sign of q2: +1 or -1
    singular_margin: float  # rad: the least distance of q2 from the stretched and folded poses
    max_jerk: float = math.inf  # m/s³, of the wrist along x and along y
    # m by which the real wrist is above the height that a recipe gives it. A calibration sets this
    # to the head's extra length, so that the needle tips keep their heights.
    wrist_lift: float = 0.0
    # m from the tips to the part of the head that is too wide for a neck. None: to the wrist.
    needle_length: float | None = None
