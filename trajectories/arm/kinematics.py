"""Closed-form kinematics of the arm, with analytic joint speed and acceleration."""

from math import acos, atan2, cos, degrees, hypot, pi, sin, tau

from trajectories.arm.model import HEAD_DOWN, JOINT_NAMES, Arm, Triple


class PoseError(ValueError):
    """The arm cannot take a pose."""

    def __init__(self, message: str, joint: str = "") -> None:
        super().__init__(message)
        self.joint = joint


class UnreachableError(PoseError):
    pass


class NearSingularError(PoseError):
    pass


class JointLimitError(PoseError):
    pass


class Kinematics:
    def __init__(self, arm: Arm) -> None:
        self._l1, self._l2, self._l3 = (link.length for link in arm.links)
        self._elbow = arm.elbow
        self._lift = arm.wrist_lift
        self._cos_limit = cos(arm.singular_margin)
        j1, j2, j3 = arm.joints
        self._ranges = (j1.lower, j1.upper), (j2.lower, j2.upper), (j3.lower, j3.upper)
        # Each angle is cut opposite the middle of its range, so a path would have to leave the
        # joint's limits before it could wrap.
        self._cuts = [(joint.lower + joint.upper) / 2 - pi for joint in arm.joints]

    def wrist(self, q1: float, q2: float) -> tuple[float, float]:
        return (
            self._l1 * cos(q1) + self._l2 * cos(q1 + q2),
            self._l1 * sin(q1) + self._l2 * sin(q1 + q2) - self._lift,
        )

    def tip(self, q1: float, q2: float, q3: float) -> Triple:
        """x and y of the middle of the row of needle tips, and the head's angle."""
        x, y = self.wrist(q1, q2)
        head = q1 + q2 + q3
        return x + self._l3 * cos(head), y + self._l3 * sin(head), head

    def inverse(self, x: float, y: float, head: float = HEAD_DOWN) -> Triple:
        """Joint angles that put the wrist at (x, y), or a `PoseError`."""
        l1, l2 = self._l1, self._l2
        y += self._lift
        cos_q2 = (x * x + y * y - l1 * l1 - l2 * l2) / (2.0 * l1 * l2)
        if not -self._cos_limit <= cos_q2 <= self._cos_limit:  # written so that NaN fails too
            raise self._reach_error(x, y, cos_q2)
        q2 = self._elbow * acos(cos_q2)
        cut1, _, cut3 = self._cuts
        q1 = (atan2(y, x) - atan2(l2 * sin(q2), l1 + l2 * cos_q2) - cut1) % tau + cut1
        q3 = (head - q1 - q2 - cut3) % tau + cut3
        self.check_limits((q1, q2, q3))
        return q1, q2, q3

    def follow(
        self, x: Triple, y: Triple, head: float = HEAD_DOWN
    ) -> tuple[Triple, Triple, Triple]:
        """Joint angles, speeds and accelerations that move the wrist with the head held steady.

        `x` and `y` are each (position, velocity, acceleration).
        """
        (px, vx, ax), (py, vy, ay) = x, y
        q = self.inverse(px, py, head)
        upper_x, upper_y = self._l1 * cos(q[0]), self._l1 * sin(q[0])
        fore_x, fore_y = px - upper_x, py + self._lift - upper_y
        scale = 1.0 / (upper_x * fore_y - upper_y * fore_x)
        # Solved for the absolute rates of the two links, where the Jacobian is simplest.
        upper_rate = (fore_x * vx + fore_y * vy) * scale
        fore_rate = -(upper_x * vx + upper_y * vy) * scale
        upper_spin, fore_spin = upper_rate * upper_rate, fore_rate * fore_rate
        ax = ax + upper_x * upper_spin + fore_x * fore_spin
        ay = ay + upper_y * upper_spin + fore_y * fore_spin
        upper_acceleration = (fore_x * ax + fore_y * ay) * scale
        fore_acceleration = -(upper_x * ax + upper_y * ay) * scale
        return (
            q,
            (upper_rate, fore_rate - upper_rate, -fore_rate),
            (upper_acceleration, fore_acceleration - upper_acceleration, -fore_acceleration),
        )

    def check_limits(self, q: Triple) -> None:
        (low1, high1), (low2, high2), (low3, high3) = self._ranges
        if not low1 <= q[0] <= high1:
            raise self._limit_error(0, q[0])
        if not low2 <= q[1] <= high2:
            raise self._limit_error(1, q[1])
        if not low3 <= q[2] <= high3:
            raise self._limit_error(2, q[2])

    def _limit_error(self, joint: int, angle: float) -> PoseError:
        name, (lower, upper) = JOINT_NAMES[joint], self._ranges[joint]
        return JointLimitError(
            f"{name} at {degrees(angle):.1f}° is outside its limits of "
            f"{degrees(lower):.1f}° to {degrees(upper):.1f}°",
            name,
        )

    def _reach_error(self, x: float, y: float, cos_q2: float) -> PoseError:
        where = f"the wrist at ({x * 1e3:.1f}, {y * 1e3:.1f}) mm"
        if -1.0 <= cos_q2 <= 1.0:
            return NearSingularError(
                f"{where} is {degrees(acos(abs(cos_q2))):.1f}° from a singular elbow; "
                f"the margin is {degrees(acos(self._cos_limit)):.1f}°",
                "j2",
            )
        return UnreachableError(
            f"{where} is {hypot(x, y) * 1e3:.1f} mm from joint 1; the arm reaches from "
            f"{abs(self._l1 - self._l2) * 1e3:.1f} to {(self._l1 + self._l2) * 1e3:.1f} mm",
            "j2",
        )
