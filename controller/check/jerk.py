"""Compares the cycle's peak jerk with the arm's limit."""

from collections.abc import Iterator

from controller.machine import Machine
from trajectories.fill.cycle import Cycle, SteadyCycle


def jerk_problems(machine: Machine, cycle: Cycle) -> Iterator[str]:
    move, jerk = max(SteadyCycle(cycle).peak_jerks().items(), key=lambda peak: peak[1])
    if jerk > machine.arm.max_jerk:
        yield (
            f"wrist: peak jerk {jerk:.4g} m/s³ in the {move} is above arm.max_jerk_m_s3, "
            f"{machine.arm.max_jerk:g}"
        )
