"""What `fillctl design` prints, and the page that it writes."""

from typing import Any

from controller.design.search import Design
from controller.design.sheet import MOTOR_KEYS, Wish
from controller.reports.check_summary import Summary
from trajectories.fill.cycle import Cycle

_CALIBRATE = (
    "Calibrate this machine before it fills. With the errors of building alone the needles would "
    "strike, so its [tolerance] table states what fillctl calibrate leaves."
)


def summarise(wish: Wish, design: Design, checked: Summary) -> Summary:
    """`checked` is the summary of the design's check."""
    sheet, recipe, values = design.sheet, design.recipe, design.sheet.values
    base = recipe.rim_y - design.machine.arm.links[2].length - recipe.height

    def entry(key: str) -> dict[str, Any]:
        return {"key": key, "value": values[key], "reason": sheet.reasons[key]}

    axes = [key.removesuffix(".motor") for key in MOTOR_KEYS]
    return {
        "ok": not design.limits,
        "bottles_per_min": values["bottles_per_min"],
        "wanted_bottles_per_min": wish.bottles_per_min,
        "limited_by": list(design.limits),
        "nozzles": recipe.nozzles,
        "needle_mm": values["needle_mm"],
        "cycle_s": recipe.cycle_time,
        "stroke_mm": Cycle(recipe).stroke * 1e3,
        "links_mm": [round(link.length * 1e3, 6) for link in design.machine.arm.links],
        "belt_above_joint_1_mm": round(base * 1e3, 6),
        "margin_percent": round(wish.margin * 100, 6),
        "needs_calibration": design.needs_calibration,
        "motors": [
            {"axis": axis.removeprefix("axis.")}
            | {key: values[f"{axis}.{key}"] for key in ("motor", "rated_power_w", "gear_ratio")}
            for axis in axes
        ],
        "chosen": [entry(key) for key in sheet.reasons if key not in sheet.assumed],
        "assumed": [entry(key) for key in sheet.assumed],
        "fixed": dict(wish.fixed),
        "check": checked,
    }


def headline(summary: Summary) -> str:
    rate, wanted = summary["bottles_per_min"], summary["wanted_bottles_per_min"]
    if summary["ok"]:
        return f"The design fills {rate:g} bottles a minute"
    return f"{wanted:g} bottles a minute cannot be had. The best design found fills {rate:g}"


def _fact_rows(summary: Summary) -> list[list[str]]:
    belt = summary["belt_above_joint_1_mm"]
    return [
        ["nozzles", "{nozzles}, with needles of {needle_mm:g} mm".format(**summary)],
        ["cycle", "{cycle_s:.2f} s, with a stroke of {stroke_mm:.0f} mm".format(**summary)],
        ["links", "upper {:g} mm, fore {:g} mm, head {:g} mm".format(*summary["links_mm"])],
        ["mounting", f"joint 1 is {abs(belt):g} mm {'below' if belt > 0 else 'above'} the belt"],
        *(
            [each["axis"], "{motor}, {rated_power_w:g} W, geared {gear_ratio:g}:1".format(**each)]
            for each in summary["motors"]
        ),
        ["margin", f"at least {summary['margin_percent']:g} % on torque, speed and power"],
    ]


def _entry_rows(entries: list[dict[str, Any]]) -> list[list[str]]:
    return [
        [each["key"], str(each["value"]).removesuffix(".0"), each["reason"]] for each in entries
    ]


def summary_text(summary: Summary) -> str:
    assumed = _entry_rows(summary["assumed"])
    blocks = (
        [headline(summary), *(f"  - {limit}" for limit in summary["limited_by"])],
        [f"{name:<10}{value}" for name, value in _fact_rows(summary)],
        ["Assumed. Confirm these, or fix them with --set KEY=VALUE:"] * bool(assumed)
        + [f"  {key:<28}{value:>8}  {reason}" for key, value, reason in assumed],
        [_CALIBRATE] * summary["needs_calibration"],
    )
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def design_page(design: Design, summary: Summary) -> str:
    from controller.reports import page  # It needs matplotlib, which is optional.
    from controller.reports.check_page import check_parts
    from controller.reports.machine_drawing import machine_drawing

    machine, recipe = design.machine, design.recipe
    parts = [
        page.verdict(summary["ok"], headline(summary), summary["limited_by"]),
        *([page.verdict(False, _CALIBRATE)] if design.needs_calibration else []),
        machine_drawing(machine, recipe),
        page.table(_fact_rows(summary)),
        page.heading("What was assumed"),
        page.table(_entry_rows(summary["assumed"])),
        page.heading("What was chosen"),
        page.table(_entry_rows(summary["chosen"])),
        page.heading("The check"),
        *check_parts(machine, recipe, summary["check"], drawn=False),
    ]
    return page.page(machine.name, parts)
