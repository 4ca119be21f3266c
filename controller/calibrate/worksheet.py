"""A readings file with blanks and instructions, for a fitter who works without the guided mode."""

from textwrap import wrap

from controller.calibrate import instructions
from controller.calibrate.plan import Plan
from controller.config.readings_file import BLANK, top_keys
from controller.machine import Machine
from trajectories.arm.model import JOINT_NAMES

_BLANK = f'"{BLANK}"'


def worksheet_text(plan: Plan, machine: Machine) -> str:
    opening = (
        f"Replace each {_BLANK} with a number, and then run: fillctl calibrate --readings FILE",
        "fillctl status --json gives each axis's position_deg. Copy four decimals or more.",
        *instructions.preparation(plan),
    )
    lines = [*(line for text in opening for line in _comment(text)), *top_keys(machine)]
    belt, seats = f"belt_deg = {_BLANK}", 0
    for number, stop in enumerate(plan.stops, 1):
        lines += ["", *_comment(instructions.moving(stop)), f"[[ruler]]  # {number}", belt]
        lines.append(f"ruler_mm = {_BLANK}")
        if stop.edges:
            lines += ["", *_comment(instructions.sliding(stop)), "[[edge]]", belt]
            lines.append(f'sensor = "{"confirm" if stop.confirm else "bottle"}"')
            lines.append(f"pin_mm = [{_BLANK}]  # all {stop.edges} of them, with commas between")
        for pose in stop.poses:
            seats += 1
            lines += ["", *_comment(instructions.seating(pose)), f"[[seat]]  # {seats}", belt]
            lines += [f"needle_mm = {pose.needle * 1e3:zg}", f"height_mm = {pose.height * 1e3:g}"]
            lines += [f"{name}_deg = {_BLANK}" for name in JOINT_NAMES]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return wrap(text, 100, initial_indent="# ", subsequent_indent="# ")
