"""Closed-form inverse dynamics of the arm."""

from math import cos, sin, tanh
from typing import Final

from trajectories.arm.model import GRAVITY, Arm, Triple

# Coulomb friction is smoothed over this speed (rad/s), so that feedforward has no step at rest.
FRICTION_SMOOTHING: Final = 0.01


class Dynamics:
    """Lagrange's equations in the links' absolute angles.

    The masses enter only through six numbers: each link's first and second moment.
    """

    def __init__(self, arm: Arm) -> None:
        j1, j2, j3 = arm.joints
        self._geared = j1.geared_inertia, j2.geared_inertia, j3.geared_inertia
        self._viscous = j1.viscous_friction, j2.viscous_friction, j3.viscous_friction
        self._coulomb = j1.coulomb_friction, j2.coulomb_friction, j3.coulomb_friction
        self._l1, self._l2 = arm.links[0].length, arm.links[1].length
        first: list[float] = []
        second: list[float] = []
        # The mass of everything beyond a link acts on that link as a point mass at its far end.
        carried = 0.0
        for index in (2, 1, 0):
            link, joint = arm.links[index], arm.joints[index]
            mass = link.mass + (arm.payload if index == 2 else 0.0)
            first.append(mass * link.centre_of_mass + carried * link.length)
            second.append(
                link.inertia
                + joint.rotor_inertia
                + mass * link.centre_of_mass**2
                + carried * link.length**2
            )
            carried += mass + joint.motor_mass
        self.first_moments: Triple = (first[2], first[1], first[0])  # kg·m about each joint
        self.second_moments: Triple = (second[2], second[1], second[0])  # kg·m²

    def torque(self, q: Triple, qd: Triple, qdd: Triple) -> Triple:
        """Return the joint torques, in N·m, that inertia, gravity and friction require."""
        t1, t2, t3 = self.rigid_torque(q, qd, qdd)
        b1, b2, b3 = self._viscous
        c1, c2, c3 = self._coulomb
        v1, v2, v3 = qd
        return (
            t1 + b1 * v1 + c1 * tanh(v1 / FRICTION_SMOOTHING),
            t2 + b2 * v2 + c2 * tanh(v2 / FRICTION_SMOOTHING),
            t3 + b3 * v3 + c3 * tanh(v3 / FRICTION_SMOOTHING),
        )

    def rigid_torque(self, q: Triple, qd: Triple, qdd: Triple) -> Triple:
        """Return the joint torques for inertia and gravity alone."""
        q1, q2, q3 = q
        h1, h2, h3 = self.first_moments
        i1, i2, i3 = self.second_moments
        g1, g2, g3 = self._geared
        v1, v2, v3 = qd
        w2 = v1 + v2
        w3 = w2 + v3
        w1, w2, w3 = v1 * v1, w2 * w2, w3 * w3
        a1, qdd2, qdd3 = qdd
        a2 = a1 + qdd2
        a3 = a2 + qdd3
        k12, k13, k23 = self._l1 * h2, self._l1 * h3, self._l2 * h3
        c12, s12 = k12 * cos(q2), k12 * sin(q2)
        c13, s13 = k13 * cos(q2 + q3), k13 * sin(q2 + q3)
        c23, s23 = k23 * cos(q3), k23 * sin(q3)
        head = i3 * a3 + c13 * a1 + s13 * w1 + c23 * a2 + s23 * w2
        head += GRAVITY * h3 * cos(q1 + q2 + q3)
        fore = i2 * a2 + c12 * a1 + s12 * w1 + c23 * a3 - s23 * w3 + GRAVITY * h2 * cos(q1 + q2)
        upper = i1 * a1 + c12 * a2 - s12 * w2 + c13 * a3 - s13 * w3 + GRAVITY * h1 * cos(q1)
        return upper + fore + head + g1 * a1, fore + head + g2 * qdd2, head + g3 * qdd3
