"""The result of `check` in the files' units, for scripts and for the terminal."""

from math import degrees
from typing import Any

from controller.check import check, fastest_rate
from controller.check.installation import limitations, sensor_timing_error
from controller.drives.cia402.budget import bus_loads
from controller.drives.opcua.budget import gateway_summary
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

Summary = dict[str, Any]
AXIS_COLUMNS = {
    "name": "axis",
    "peak_torque_nm": "peak, N·m",
    "peak_phase": "in phase",
    "rms_torque_nm": "RMS, N·m",
    "rated_torque_nm": "rated, N·m",
    "max_torque_nm": "max, N·m",
    "peak_speed_deg_s": "speed, °/s",
    "peak_power_w": "power, W",
}


def summarise(machine: Machine, recipe: Recipe) -> Summary:
    result = check(machine, recipe)
    fastest = result.fastest_rate
    if result.ok:
        fastest = max(recipe.rate, fastest_rate(machine, recipe) or 0.0)
    return {
        "ok": result.ok,
        "machine": machine.name,
        "recipe": recipe.name,
        "torque_rule": machine.torque_rule,
        "bottles_per_min": round(recipe.rate * 60, 9),
        "fastest_bottles_per_min": None if fastest is None else round(fastest * 60, 9),
        "cycle_s": recipe.cycle_time,
        "radial_clearance_mm": recipe.radial_clearance * 1e3,
        "sensor_timing_error_mm": sensor_timing_error(machine, recipe) * 1e3,
        "bus_load": bus_loads(machine),
        "gateway": gateway_summary(machine),
        "axes": [
            {
                "name": axis.name,
                "peak_torque_nm": axis.peak_torque,
                "peak_phase": axis.peak_phase or None,
                "rms_torque_nm": axis.rms_torque,
                "rated_torque_nm": axis.rated_torque,
                "max_torque_nm": axis.max_torque,
                "peak_speed_deg_s": degrees(axis.peak_speed),
                "peak_power_w": axis.peak_power,
            }
            for axis in result.axes
        ],
        "problems": list(result.problems),
        "limitations": list(limitations(machine)),
    }


def headline(summary: Summary) -> str:
    verdict = "passes" if summary["ok"] else "is refused"
    return (
        f"{summary['recipe']} {verdict} on {summary['machine']} at "
        f"{summary['bottles_per_min']:g} bottles a minute"
    )


def axis_rows(summary: Summary) -> list[list[str]]:
    def cell(key: str, value: object) -> str:
        if isinstance(value, float):
            return f"{value:.3f}" if key.endswith("_nm") else f"{value:.2f}"
        return str(value or "-")

    return [[cell(key, axis[key]) for key in AXIS_COLUMNS] for axis in summary["axes"]]


def fact_rows(summary: Summary) -> list[list[str]]:
    fastest = summary["fastest_bottles_per_min"]
    loads = summary["bus_load"].items()
    transport = ["bus load", ", ".join(f"{port} {load:.0%}" for port, load in loads)]
    if gateway := summary["gateway"]:
        text = "every {exchange_ms:g} ms, {lead_ms:g} ms ahead, {reserve_ms:g} ms in reserve"
        transport = ["gateway", text.format(**gateway)]
    timing = summary["sensor_timing_error_mm"]
    return [
        ["torque rule", summary["torque_rule"]],
        ["cycle", f"{summary['cycle_s']:.3f} s"],
        ["neck clearance", f"{summary['radial_clearance_mm']:.2f} mm on each side"],
        *([["sensor timing", f"±{timing:.2f} mm of that"]] if timing else []),
        transport,
        ["fastest rate", f"{fastest:g} bottles a minute" if fastest else "none"],
    ]


def summary_text(summary: Summary) -> str:
    table = [list(AXIS_COLUMNS.values()), *axis_rows(summary)] if summary["axes"] else []
    width = max((len(row[0]) for row in table), default=0)
    blocks = (
        [headline(summary), *(f"  - {problem}" for problem in summary["problems"])],
        [name.ljust(width) + "".join(f"{cell:>12}" for cell in cells) for name, *cells in table],
        [f"{name:<16}{value}" for name, value in fact_rows(summary)],
        [f"note: {limitation}" for limitation in summary["limitations"]],
    )
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)
