"""One cycle as tables."""

from itertools import pairwise
from typing import Any

from trajectories.arm.dynamics import Dynamics
from trajectories.arm.kinematics import Kinematics
from trajectories.arm.model import Arm
from trajectories.fill.cycle import PHASE_NAMES, SteadyCycle

STEPS_PER_SECOND = 1000
_JOINT_COLUMNS = ("q{}_rad", "qd{}_rad_s", "qdd{}_rad_s2", "tau{}_nm")


def phase_rows(steady: SteadyCycle) -> list[dict[str, Any]]:
    spans = pairwise([0.0, *steady.phase_ends])
    return [
        {"phase": phase, "name": PHASE_NAMES[phase], "start_s": start, "duration_s": end - start}
        for phase, (start, end) in enumerate(spans, 1)
    ]


def plan_csv(arm: Arm, steady: SteadyCycle) -> str:
    """Return one cycle as CSV, at full precision. The torques do not include friction."""
    kinematics, dynamics = Kinematics(arm), Dynamics(arm)
    joints = [column.format(n) for column in _JOINT_COLUMNS for n in (1, 2, 3)]
    lines = [",".join(["t_s", "phase", "x_m", "y_m", *joints])]
    for step in range(round(steady.duration * STEPS_PER_SECOND) + 1):
        t = step / STEPS_PER_SECOND
        phase, x, y = steady.sample(t)
        q, qd, qdd = kinematics.follow(x, y)
        row = (t, phase, x[0], y[0], *q, *qd, *qdd, *dynamics.rigid_torque(q, qd, qdd))
        lines.append(",".join(map(repr, row)))
    return "\n".join(lines) + "\n"
