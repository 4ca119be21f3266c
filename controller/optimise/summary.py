"""What `fillctl optimise` prints."""

from typing import Any

from controller.check import check
from controller.core.filling.strike import strike_thresholds
from controller.machine import BELT, Machine
from controller.optimise.fastest import Optimum
from controller.reports.check_summary import USE_COLUMNS, axis_summary, table_lines, use_rows
from trajectories.fill.cycle import PHASE_NAMES, Cycle
from trajectories.fill.recipe import Recipe


def summarise(machine: Machine, before: Recipe, optimum: Optimum, margin: float) -> dict[str, Any]:
    """`margin` is the one that was asked for. A retimed cycle reports the one that it has."""
    recipe, at_height = optimum.recipe, optimum.rate_at_height
    cycle = Cycle(recipe)
    durations = [*cycle.durations[:-1], cycle.durations[-1] + cycle.wait]
    return {
        "ok": True,
        "recipe": before.name,
        "bottles_per_min": round(recipe.rate * 60, 6),
        "was_bottles_per_min": round(before.rate * 60, 6),
        "same_height_bottles_per_min": at_height and round(at_height * 60, 6),
        "torque_rule": machine.torque_rule,
        "margin_percent": round((margin if optimum.margin is None else optimum.margin) * 100, 6),
        "retimed": optimum.margin is not None,
        "binding_limit": optimum.binding,
        "also_at_limit": list(optimum.at_limit),
        "start_x_mm": round(recipe.start_x * 1e3, 6),
        "start_y_mm": round(recipe.start_y * 1e3, 6),
        "lower_arm_by_mm": round((recipe.start_y - before.start_y) * 1e3, 6),
        "stroke_mm": cycle.stroke * 1e3,
        "cycle_s": recipe.cycle_time,
        "phases_s": dict(zip(PHASE_NAMES[1:], durations, strict=True)),
        "edge_s": recipe.edge_time,
        "axes": [axis_summary(axis) for axis in check(machine, recipe).axes],
        "search_complete": optimum.complete,
    }


def summary_text(summary: dict[str, Any]) -> str:
    rate, was = summary["bottles_per_min"], summary["was_bottles_per_min"]
    whose = "the arm's " if summary["retimed"] else ""
    lines = [
        f"{summary['recipe']}: {rate:g} bottles a minute, {rate / was:.2f} times its {was:g}",
        f"torque rule {summary['torque_rule']}, with a margin of {summary['margin_percent']:g} % "
        f"on {whose}torque, speed, power and jerk",
        f"binding limit: {summary['binding_limit']}",
        *(f"also at its limit: {limit}" for limit in summary["also_at_limit"]),
        "",
        *(
            f"  {number} {name:<20}{duration:7.3f} s"
            for number, (name, duration) in enumerate(summary["phases_s"].items(), 1)
        ),
        f"  a {summary['stroke_mm']:.0f} mm stroke from ({summary['start_x_mm']:g}, "
        f"{summary['start_y_mm']:g}) mm, every {summary['cycle_s']:.3f} s",
        "",
        f"  {'torque, N·m':<14}{'peak':>9}{'RMS':>9}{'rated':>9}",
        *(
            f"  {axis['name']:<14}{axis['peak_torque_nm']:9.3f}{axis['rms_torque_nm']:9.3f}"
            f"{axis['rated_torque_nm']:9.3f}"
            for axis in summary["axes"]
        ),
        "",
        *(f"  {line}" for line in table_lines(USE_COLUMNS, use_rows(summary))),
    ]
    if change := summary["lower_arm_by_mm"]:
        same = summary["same_height_bottles_per_min"]
        lines += [
            "",
            f"MOUNTING: start_y_mm has changed. Before running this recipe, mount joint 1 "
            f"{abs(change):g} mm {'lower' if change > 0 else 'higher'} relative to the belt.",
            "Otherwise the needles "
            + ("dose above their bottles." if change > 0 else "go too deep and may strike.")
            + " Every other recipe's start_y_mm must then change with it.",
            f"--keep-height leaves the mounting alone, and gives {same:g} bottles a minute."
            if same
            else "No cycle was found at the present height.",
        ]
    if not summary["search_complete"]:
        lines += ["", "The search ran out of time on this host; a better cycle may exist."]
    return "\n".join(lines)


def gearing_summary(before: Machine, after: Machine, recipe: Recipe) -> dict[str, Any]:
    figures = check(after, recipe).axes
    joints = zip(before.axes[:BELT], after.axes, figures, strict=False)
    return {
        "gearing": {
            new.name: {
                "gear_ratio": new.drive.gear_ratio,
                "was_gear_ratio": old.drive.gear_ratio,
                "gear_efficiency": new.gear_efficiency,
                "highest_torque_nm": used.highest_torque,
            }
            for old, new, used in joints
        },
        "strike_force_n": strike_thresholds(after)[0],
        "was_strike_force_n": strike_thresholds(before)[0],
    }


def gearing_text(summary: dict[str, Any]) -> str:
    changes = [
        "  [axis.{name}] gear_ratio = {gear_ratio:g} (was {was_gear_ratio:g}), gear_efficiency = "
        "{gear_efficiency:g}; it carries up to {highest_torque_nm:.3g} N·m".format(
            name=name, **keys
        )
        for name, keys in summary["gearing"].items()
        if keys["gear_ratio"] != keys["was_gear_ratio"]
    ]
    if not changes:
        return "GEARING: other gear ratios would gain nothing, so the present ones are kept."
    lines = [
        "GEARING: this recipe needs other gearboxes. Fit them before you change the machine file.",
        *changes,
        "Their mass, friction and stiffness are not known here. Enter those, and check again.",
        "Then find each joint's zero_counts again, and calibrate.",
    ]
    if summary["strike_force_n"] > summary["was_strike_force_n"]:
        lines.append(
            "A strike is now felt from {strike_force_n:.1f} N, and not from "
            "{was_strike_force_n:.1f} N. tracking.strike_force_n sets that.".format(**summary)
        )
    return "\n".join(lines)
