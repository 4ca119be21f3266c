"""Plans random, repeatable moves that excite the arm. Each is checked before anything moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import cos, dist, radians
from random import Random

from controller.core.axes.arm import JOINT_RAMP_TIME
from controller.core.axes.load import SATURATED
from controller.identify.errors import IdentifyError
from controller.machine import BELT, Machine
from trajectories.arm.dynamics import Dynamics
from trajectories.arm.kinematics import Kinematics, PoseError
from trajectories.arm.model import HEAD_DOWN, Triple
from trajectories.arm.tour import Stop, joint_splines
from trajectories.fill.cycle import RIM_MARGIN, Cycle
from trajectories.fill.recipe import Recipe
from trajectories.spline import Spline, State

# Safety factor: no drive saturates even if the real torques are this many times the model's.
MASS_ROOM = 1.5
HEADROOM = 0.06  # m that the wrist may rise above the recipe's start
MOST_TILT = radians(6)
_JOG_FACTOR = 3.0  # a joint's top speed, as a multiple of its jog speed
_SLACK = 0.002  # m of tolerance around the box, for a path that starts on its edge
_DURATIONS = tuple(0.5 * 1.2**step for step in range(14))  # s
_SAMPLES = 40  # points that are checked in each move
_STOP_EVERY = 4  # A Stop command is also checked at every fourth sample.
_TRIES_A_SECOND = 30
_QUINTIC_JERK = 60.0  # The peak jerk of a quintic move is this × distance / duration³.


@dataclass(frozen=True, slots=True)
class Box:
    """The region, in m, that the wrist stays within."""

    left: float
    right: float
    bottom: float
    top: float


@dataclass(frozen=True, slots=True)
class Plan:
    tour: tuple[Stop, ...]  # begins and ends at the recipe's start pose
    box: Box
    least_height: float  # m; the least height of any needle tip above the bottle rims

    @property
    def duration(self) -> float:
        return sum(stop[0] for stop in self.tour[1:])


class Prover:
    def __init__(self, machine: Machine, recipe: Recipe) -> None:
        self._machine, self._recipe = machine, recipe
        self.kinematics = Kinematics(machine.arm)
        self._torque = Dynamics(machine.arm).torque
        # Along the belt, stay within the recipe's stroke, which is known to be free of obstacles.
        right = recipe.start_x + Cycle(recipe).stroke
        self.box = Box(recipe.start_x, right, recipe.start_y, recipe.start_y + HEADROOM)
        self.least_height = max(RIM_MARGIN, recipe.clearance / 2)
        self._cos_limit = cos(machine.arm.singular_margin)

    def objection(self, start: Triple, stop: Stop) -> str:
        """Return why this move, or a Stop during it, is unsafe. An empty string means safe."""
        duration, q1, q2, _ = stop
        way = dist(self.kinematics.wrist(*start[:2]), self.kinematics.wrist(q1, q2))
        if _QUINTIC_JERK * way / duration**3 > self._machine.arm.max_jerk:
            return "the wrist's jerk"
        splines = joint_splines([(0.0, *start), stop])
        for joints, stopping in _moments(splines):
            if objection := self._judge(joints, stopping):
                return objection
        return ""

    def _judge(self, joints: list[State], stopping: bool) -> str:
        """Return the limit that this joint state exceeds, or an empty string if there is none.

        While `stopping`, the torque may exceed the rated torque, and speed and power are not
        checked.
        """
        q, qd, qdd = zip(*joints, strict=True)
        try:
            self.kinematics.check_limits(q)
        except PoseError as error:
            return str(error)
        if abs(cos(q[1])) > self._cos_limit:
            return "the singular margin"
        box, recipe = self.box, self._recipe
        x, y = self.kinematics.wrist(q[0], q[1])
        if not (box.left - _SLACK <= x <= box.right + _SLACK and y <= box.top + _SLACK):
            return "the room above the stroke"
        lowest = y - recipe.half_span * abs(cos(sum(q))) - recipe.rim_y
        if lowest < self.least_height or abs(sum(q) - sum(self.start)) > MOST_TILT:
            return "the height above the rims"
        torques = self._torque(q, qd, qdd)
        for axis, speed, torque in zip(self._machine.axes[:BELT], qd, torques, strict=True):
            motor, limit = axis.motor, SATURATED * axis.drive.torque_limit / MASS_ROOM
            if abs(torque) > (limit if stopping else min(limit, motor.rated_torque)):
                return f"{axis.name}'s torque, with room for {MASS_ROOM:g} times the masses"
            fastest = min(_JOG_FACTOR * axis.jog_speed, motor.max_speed / 2)
            if not stopping and (
                abs(speed) > fastest or MASS_ROOM * abs(speed * torque) > motor.rated_power
            ):
                return f"{axis.name}'s speed or power"
        return ""

    @property
    def start(self) -> Triple:
        return self.kinematics.inverse(self._recipe.start_x, self._recipe.start_y)

    def quickest(self, start: Triple, goal: Triple, slower: int = 0) -> Stop | None:
        """Return the fastest safe move, made `slower` steps longer, or None if it is unsafe."""
        if self.objection(start, (_DURATIONS[-1], *goal)):
            return None
        for step, duration in enumerate(_DURATIONS):
            if not self.objection(start, (duration, *goal)):
                stop = (_DURATIONS[min(step + slower, len(_DURATIONS) - 1)], *goal)
                return None if self.objection(start, stop) else stop
        return None


def _moments(splines: list[Spline]) -> Iterator[tuple[list[State], bool]]:
    """Yield the joint states along a move and along Stops from it. The flag is True for a Stop."""
    for sample in range(_SAMPLES + 1):
        joints = [spline.sample(spline.duration * sample / _SAMPLES) for spline in splines]
        yield joints, False
        left = splines[0].duration * (1.0 - sample / _SAMPLES)
        if not sample % _STOP_EVERY and left > 2 * JOINT_RAMP_TIME:
            # With less time left, the core finishes the move instead of ramping down.
            ramps = [Spline.at(*joint).ramp(0.0, JOINT_RAMP_TIME) for joint in joints]
            for share in (0.25, 0.5, 0.75, 1.0):
                yield [ramp.sample(share * JOINT_RAMP_TIME) for ramp in ramps], True


def plan_run(machine: Machine, recipe: Recipe, duration: float, seed: int = 0) -> Plan:
    """Plan moves between random poses above the stroke, for about `duration` seconds.

    Fast moves measure inertia. Slow moves separate viscous friction from Coulomb friction. Tilting
    the head measures the head's own parameters.
    """
    prover, rng = Prover(machine, recipe), Random(seed)
    box, home = prover.box, prover.start
    if objection := prover.objection(home, (1.0, *home)):
        raise IdentifyError(
            f"no safe run: even the recipe's start pose is beyond the limit on {objection}. "
            "Raise torque_limit_percent, or choose a recipe that starts nearer above joint 1"
        )
    tour: list[Stop] = [(0.0, *home)]
    way_home: list[Stop] = []
    for _ in range(round(_TRIES_A_SECOND * duration)):
        if sum(stop[0] for stop in (*tour, *way_home)) >= duration:
            return Plan((*tour, *way_home), box, prover.least_height)
        here = tour[-1][1:]
        x, y = rng.uniform(box.left, box.right), rng.uniform(box.bottom, box.top)
        if rng.random() < 0.25:
            x, y = prover.kinematics.wrist(here[0], here[1])
        try:
            goal = prover.kinematics.inverse(x, y, HEAD_DOWN + rng.uniform(-MOST_TILT, MOST_TILT))
        except PoseError:
            continue
        move = prover.quickest(here, goal, slower=rng.choice((0, 0, 0, 3)))
        if move and (back := prover.quickest(goal, home)):
            tour.append(move)
            way_home = [back]
    raise IdentifyError(
        f"no safe run of {duration:g} s was found above this recipe's stroke. Ask for a shorter "
        "one, or choose a recipe with a longer stroke or more clearance"
    )
