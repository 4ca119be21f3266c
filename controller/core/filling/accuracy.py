"""How far a needle may be from a neck's centre when the encoders show no error at all."""

from math import cos, hypot, sin

from controller.machine import Machine
from trajectories.arm.kinematics import Kinematics, PoseError
from trajectories.arm.model import Arm, Triple
from trajectories.fill.cycle import Cycle


def dead_reckoned(machine: Machine, cycle: Cycle) -> float:
    """Return how far the belt carries a bottle from the sensor until its needle is out again."""
    recipe = cycle.recipe
    return recipe.start_x + recipe.half_span + cycle.stroke - machine.belt.sensor_x


def levers(arm: Arm, pose: Triple) -> Triple:
    """Return how far the tips move against the belt for one radian of each joint."""
    upper, fore, head = (link.length for link in arm.links)
    from_elbow = fore * sin(pose[0] + pose[1]) - head
    return upper * sin(pose[0]) + from_elbow, from_elbow, -head


def placement_errors(machine: Machine, cycle: Cycle) -> dict[str, float]:
    """Return the largest error along the belt, in m, that each tolerance can cause."""
    tolerances, recipe, kinematics = machine.tolerances, cycle.recipe, Kinematics(machine.arm)
    per_length = per_angle = 0.0
    for x in (recipe.start_x, recipe.start_x + cycle.stroke):
        try:
            pose = kinematics.inverse(x, recipe.rim_y)
        except PoseError:
            continue  # The check refuses such a recipe for its path.
        per_length = max(per_length, hypot(cos(pose[0]), cos(pose[0] + pose[1])))
        per_angle = max(per_angle, hypot(*levers(machine.arm, pose)))
    return {
        "belt scale": tolerances.scale * dead_reckoned(machine, cycle),
        "sensor place": tolerances.sensor,
        "sensor edge": tolerances.edge,
        "joint zeros": tolerances.zero * per_angle,
        "link lengths": tolerances.link * per_length,
        "lost motion": tolerances.lost_motion / 2 * per_angle,
    }


def unseen_error(machine: Machine, cycle: Cycle) -> float:
    """Return the part of the neck's clearance that the controller must not count on.

    Before a calibration, the tolerances are only a drawing's limits. They are too wide to judge
    each dive by: most of the touches that they would report did not happen.
    """
    calibrated = machine.tolerances.calibrated
    return hypot(*placement_errors(machine, cycle).values()) if calibrated else 0.0
