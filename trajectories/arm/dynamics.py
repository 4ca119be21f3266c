"""Closed-form inverse dynamics of the arm."""

from math import cos, sin, tanh

from trajectories.arm.model import GRAVITY, Arm, Triple

# Coulomb friction is smoothed over this speed (rad/s), so that feedforward has no step at rest.
FRICTION_SMOOTHING = 0.01


class Dynamics:
    """Lagrange's equations in the links' absolute angles.

    The masses enter only through six numbers: each link's first and second moment.
    """

    __slots__ = ("_joints", "_l1", "_l2", "first_moments", "second_moments")

    def __init__(self, arm: Arm) -> None:
        self._joints = arm.joints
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

    def rigid_torque(self, q: Triple, qd: Triple, qdd: Triple) -> Triple:
        """Joint torques for inertia and gravity: `torque`, less the friction."""
        t1, t2, t3 = (
            torque
            - joint.viscous_friction * v
            - joint.coulomb_friction * tanh(v / FRICTION_SMOOTHING)
            for torque, joint, v in zip(self.torque(q, qd, qdd), self._joints, qd, strict=True)
        )
        return t1, t2, t3

    def torque(self, q: Triple, qd: Triple, qdd: Triple) -> Triple:
        """Return the joint torques, in N·m, that inertia, gravity and friction require."""
        q1, q2, q3 = q
        h1, h2, h3 = self.first_moments
        i1, i2, i3 = self.second_moments
        j1, j2, j3 = self._joints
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
        t1 = upper + fore + head + j1.geared_inertia * a1
        t2 = fore + head + j2.geared_inertia * qdd2
        t3 = head + j3.geared_inertia * qdd3
        return (
            t1 + j1.viscous_friction * v1 + j1.coulomb_friction * tanh(v1 / FRICTION_SMOOTHING),
            t2 + j2.viscous_friction * v2 + j2.coulomb_friction * tanh(v2 / FRICTION_SMOOTHING),
            t3 + j3.viscous_friction * v3 + j3.coulomb_friction * tanh(v3 / FRICTION_SMOOTHING),
        )
