"""The arm's setpoints: from the stroke while it fills, and joint by joint otherwise."""

from collections.abc import Sequence
from math import cos

from controller.core.alarms import Alarm
from controller.core.journal import Journal
from controller.core.stroke import Stroke
from controller.core.supervision import AxisWatch
from controller.core.track import Track
from controller.machine import BELT, Machine
from trajectories.arm.dynamics import Dynamics
from trajectories.arm.kinematics import Kinematics, PoseError
from trajectories.arm.model import Triple
from trajectories.fill.cycle import RIM_MARGIN
from trajectories.fill.recipe import Recipe
from trajectories.spline import Spline, State

_QUINTIC_PEAK_SPEED = 1.875  # over the mean
_SHORTEST_MOVE = 0.5  # s
_PATH_SAMPLES = 24
_SAME_POSE = 1e-6  # rad
_STILL = (0.0, 0.0, 0.0)


class ArmMotion:
    __slots__ = ("_arm", "_dynamics", "_journal", "_kinematics", "_watches", "joints", "on_stroke")

    def __init__(self, machine: Machine, watches: list[AxisWatch], journal: Journal) -> None:
        self._arm = machine.arm
        self._kinematics = Kinematics(machine.arm)
        self._dynamics = Dynamics(machine.arm)
        self._watches = watches[:BELT]
        self._journal = journal
        self.joints = [Track(), Track(), Track()]
        self.on_stroke = False  # False: `joints` holds the path

    @property
    def pose(self) -> Triple:
        """As last commanded."""
        j1, j2, j3 = self._watches
        return j1.setpoint.position, j2.setpoint.position, j3.setpoint.position

    def hold(self, pose: Triple) -> None:
        self.on_stroke = False
        for track, angle in zip(self.joints, pose, strict=True):
            track.hold(angle)

    def resting(self, time: float) -> bool:
        return all(track.resting(time) for track in self.joints)

    def height_above_rim(self, pose: Triple, recipe: Recipe) -> float:
        """Of the lowest needle tip."""
        _, y, head = self._kinematics.tip(*pose)
        return y - recipe.half_span * abs(cos(head)) - recipe.rim_y + self._arm.links[2].length

    def strain(self, pose: Triple) -> float:
        """The largest share of a drive's torque limit that holding this pose takes."""
        torques = self._dynamics.torque(pose, _STILL, _STILL)
        limits = (watch.axis.drive.torque_limit for watch in self._watches)
        return max(abs(torque) / limit for torque, limit in zip(torques, limits, strict=True))

    def stands_at(self, pose: Sequence[float]) -> bool:
        return all(abs(a - b) < _SAME_POSE for a, b in zip(self.pose, pose, strict=True))

    def at_start(self, recipe: Recipe) -> bool:
        start = self._kinematics.inverse(recipe.start_x, recipe.start_y)
        return self.stands_at(start)

    def lift_out(self, time: float, stroke: Stroke, belt: State) -> bool:
        """Raise the head as it hangs until every tip is clear. False if that cannot be done."""
        pose, recipe = self.pose, stroke.cycle.recipe
        x, y = self._kinematics.wrist(pose[0], pose[1])
        clear_y = y - self.height_above_rim(pose, recipe) + 2 * RIM_MARGIN
        try:
            solved = self._kinematics.inverse(x, y, sum(pose))
            for step in range(1, _PATH_SAMPLES + 1):
                rise = (max(recipe.start_y, clear_y) - y) * step / _PATH_SAMPLES
                self._kinematics.inverse(x, y + rise, sum(pose))
        except PoseError:
            return False
        if not self.stands_at(solved):
            return False  # it stands on the other elbow
        stroke.rest(x, y, sum(pose))
        stroke.lift_out(time, belt, clear_y)
        self.on_stroke = True
        return True

    def move_to_start(self, time: float, recipe: Recipe) -> bool:
        """False, and no move, if a tip would dip below the rim on the way."""
        pose = self.pose
        start = self._kinematics.inverse(recipe.start_x, recipe.start_y)
        turns = [goal - angle for angle, goal in zip(pose, start, strict=True)]
        for step in range(_PATH_SAMPLES):
            q1, q2, q3 = (a + b * step / _PATH_SAMPLES for a, b in zip(pose, turns, strict=True))
            if self.height_above_rim((q1, q2, q3), recipe) < RIM_MARGIN / 2:
                return False
        slowest = max(abs(a) / b.axis.jog_speed for a, b in zip(turns, self._watches, strict=True))
        duration = _SHORTEST_MOVE + _QUINTIC_PEAK_SPEED * slowest
        self.on_stroke = False
        for track, angle, goal in zip(self.joints, pose, start, strict=True):
            track.play(Spline.at(angle).to(goal, 0.0, duration), time)
        return True

    def brake(self, time: float, duration: float) -> None:
        for track in self.joints:
            if not track.resting(time):
                left = track.ends - time
                if track.final_velocity != 0.0 or left > 2 * duration:
                    track.ramp(time, 0.0, duration)

    def command(self, time: float, stroke: Stroke, powered: bool) -> None:
        j1, j2, j3 = self._watches
        if not powered:
            q, qd, qdd = (j1.position, j2.position, j3.position), _STILL, _STILL
        elif self.on_stroke:
            try:
                q, qd, qdd = self._kinematics.follow(stroke.x, stroke.y, stroke.head)
            except PoseError as error:
                self._journal.raise_alarm(Alarm.PoseLimit, error.joint, str(error))
                q, qd, qdd = self.pose, _STILL, _STILL
        else:
            a, b, c = (track.at(time) for track in self.joints)
            q, qd, qdd = (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])
        # Gravity is fed forward even while off, so that it is there when a brake lets go.
        torque = self._dynamics.torque(q, qd, qdd)
        j1.command(time, q[0], qd[0], qdd[0], torque[0])
        j2.command(time, q[1], qd[1], qdd[1], torque[1])
        j3.command(time, q[2], qd[2], qdd[2], torque[2])
