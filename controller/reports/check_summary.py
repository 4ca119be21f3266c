"""The result of `check` in the files' units, for scripts and for the terminal."""

from math import degrees, tau
from typing import Any

from controller.check import AxisFigures, check, fastest_rate
from controller.check.blind_spots import blind_spots
from controller.check.error_budget import error_budget
from controller.check.installation import limitations, sensor_timing_error
from controller.core.filling.strike import strike_thresholds
from controller.drives.cia402.budget import bus_loads
from controller.drives.opcua.budget import gateway_summary
from controller.machine import Machine
from trajectories.fill.cycle import Cycle, CycleError
from trajectories.fill.recipe import Recipe

Summary = dict[str, Any]
BUDGET_COLUMNS = ["error budget", "± mm"]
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
USE_COLUMNS = {
    "name": "axis",
    "motor_speed_rpm": "motor, rpm",
    "inertia_ratio": "load/rotor",
    "torque_used_percent": "torque, %",
    "rms_torque_used_percent": "RMS, %",
    "speed_used_percent": "speed, %",
    "power_used_percent": "power, %",
    "gearbox_used_percent": "gearbox, %",
}


def summarise(machine: Machine, recipe: Recipe) -> Summary:
    result = check(machine, recipe)
    fastest = result.fastest_rate
    if result.ok:
        fastest = max(recipe.rate, fastest_rate(machine, recipe) or 0.0)
    force, moment = strike_thresholds(machine)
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
        "strike_force_n": force,
        "strike_moment_nm": moment,
        "bus_load": bus_loads(machine),
        "gateway": gateway_summary(machine),
        "axes": [axis_summary(axis) for axis in result.axes],
        "problems": list(result.problems),
        "limitations": list(limitations(machine)),
    } | _accuracy(machine, recipe)


def axis_summary(axis: AxisFigures) -> Summary:
    return {
        "name": axis.name,
        "peak_torque_nm": axis.peak_torque,
        "peak_phase": axis.peak_phase or None,
        "rms_torque_nm": axis.rms_torque,
        "rated_torque_nm": axis.rated_torque,
        "max_torque_nm": axis.max_torque,
        "peak_speed_deg_s": degrees(axis.peak_speed),
        "peak_power_w": axis.peak_power,
        "highest_torque_nm": axis.highest_torque,
        "motor_speed_rpm": axis.motor_speed * 60 / tau,
        "inertia_ratio": axis.inertia_ratio,
        "torque_used_percent": axis.torque_used * 100,
        "rms_torque_used_percent": axis.rms_torque_used * 100,
        "speed_used_percent": axis.speed_used * 100,
        "power_used_percent": axis.power_used * 100,
        "gearbox_used_percent": axis.gearbox_used and axis.gearbox_used * 100,
    }


def _accuracy(machine: Machine, recipe: Recipe) -> Summary:
    try:
        cycle = Cycle(recipe)
    except CycleError:
        return {"error_budget": None, "blind_spots": []}
    budget = error_budget(machine, cycle)
    return {
        "error_budget": {
            "calibrated": machine.tolerances.calibrated,
            "sources_mm": {name: size * 1e3 for name, size in budget.sources.items()},
            "sync_window_mm": budget.window * 1e3,
            "total_mm": budget.total * 1e3,
            "room_mm": budget.room * 1e3,
        },
        "blind_spots": list(blind_spots(machine, cycle)),
    }


def budget_rows(summary: Summary) -> list[list[str]]:
    budget = summary["error_budget"]
    sources = sorted(budget["sources_mm"].items(), key=lambda source: -source[1])
    rows = [
        *sources,
        ("root sum of squares", budget["total_mm"] - budget["sync_window_mm"]),
        ("sync window", budget["sync_window_mm"]),
        ("total", budget["total_mm"]),
        ("room in the neck", budget["room_mm"]),
    ]
    return [[name, f"{size:.2f}"] for name, size in rows]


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


def use_rows(summary: Summary) -> list[list[str]]:
    """Return the rows under `USE_COLUMNS`."""
    name, *figures = USE_COLUMNS
    return [
        [axis[name], *("-" if axis[key] is None else f"{axis[key]:.1f}" for key in figures)]
        for axis in summary["axes"]
    ]


def table_lines(columns: dict[str, str], rows: list[list[str]]) -> list[str]:
    table = [list(columns.values()), *rows] if rows else []
    width = max((len(row[0]) for row in table), default=0)
    return [name.ljust(width) + "".join(f"{cell:>12}" for cell in cells) for name, *cells in table]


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
        [
            "strike",
            "felt from {strike_force_n:.1f} N, or {strike_moment_nm:.2g} N·m at the wrist".format(
                **summary
            ),
        ],
        transport,
        ["fastest rate", f"{fastest:g} bottles a minute" if fastest else "none"],
    ]


def summary_text(summary: Summary) -> str:
    budget = [BUDGET_COLUMNS, *budget_rows(summary)] if summary["error_budget"] else []
    blocks = (
        [headline(summary), *(f"  - {problem}" for problem in summary["problems"])],
        table_lines(AXIS_COLUMNS, axis_rows(summary)),
        table_lines(USE_COLUMNS, use_rows(summary)),
        [f"{name:<16}{value}" for name, value in fact_rows(summary)],
        [f"{name:<20}{size:>8}" for name, size in budget],
        [f"note: {note}" for note in (*summary["limitations"], *summary["blind_spots"])],
    )
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)
