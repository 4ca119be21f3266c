"""Bar charts of the limits that are one number each: their shares, and the stations' places."""

from collections.abc import Iterator

from controller.check.depth import BASE_MARGIN
from controller.check.dosing import nearest_stations
from controller.check.installation import latest_sensor_x
from controller.drives.cia402.budget import MAX_BUS_LOAD
from controller.machine import Machine
from controller.reports import page
from controller.reports.check_summary import Summary
from trajectories.fill.cycle import RIM_MARGIN, Cycle, SteadyCycle
from trajectories.fill.recipe import Recipe

BROKEN, KEPT = "firebrick", "steelblue"
_AXIS_LIMITS = {
    "torque": "torque",
    "rms_torque": "RMS torque",
    "speed": "speed",
    "power": "power",
    "gearbox": "gearbox",
}
_LONGEST_BAR = 200  # percent


def shares(
    machine: Machine, recipe: Recipe, cycle: Cycle | None, summary: Summary
) -> Iterator[tuple[str, float]]:
    """Yield the name of each limit, and the percentage of it that is used."""
    for axis in summary["axes"]:
        used = {
            f"{axis['name']} {name}": axis[f"{key}_used_percent"] or 0.0
            for key, name in _AXIS_LIMITS.items()
        }
        # An axis shows the limit that is nearest, and each that is broken.
        yield from (each for each in used.items() if each[1] >= min(100.0, max(used.values())))
    if cycle:
        jerk = max(SteadyCycle(cycle).peak_jerks().values())
        yield "wrist jerk", 100 * jerk / machine.arm.max_jerk
    if (budget := summary["error_budget"]) and budget["room_mm"] > 0.0:
        yield "room in the neck", 100 * budget["total_mm"] / budget["room_mm"]
    for port, load in summary["bus_load"].items():
        yield f"bus load of {port}", 100 * load / MAX_BUS_LOAD
    dose = recipe.settle_time + recipe.dose_time + recipe.drip_time
    yield "dose, of the cycle's time", 100 * dose / recipe.cycle_time
    arm, depth = machine.arm, recipe.dive - recipe.clearance
    needle = min(arm.links[2].length, arm.needle_length or arm.links[2].length)
    yield "depth, of the needles' length", 100 * depth / (needle - RIM_MARGIN)
    if recipe.height:
        yield "depth, of the bottle's height", 100 * depth / (recipe.height - BASE_MARGIN)
    if recipe.nozzles > machine.wiring.valve_count:
        yield "wired valves", 100 * recipe.nozzles / machine.wiring.valve_count
    if recipe.fill:
        in_a_tick = recipe.flow * machine.loop.period
        yield "a tick's flow, of the tolerance", 100 * in_a_tick / recipe.fill_tolerance
        if machine.wiring.meters:
            pulse = machine.dosing.pulse_volume
            yield "a pulse, of half the tolerance", 200 * pulse / recipe.fill_tolerance


def share_figure(used: list[tuple[str, float]]) -> str:
    drawing, (plot,) = page.new_figure(height=0.8 + 0.24 * len(used))
    bars = plot.barh(
        range(len(used)),
        [min(share, _LONGEST_BAR) for _, share in used],
        color=[BROKEN if share > 100.0 else KEPT for _, share in used],
    )
    plot.bar_label(bars, [f"{share:.0f} %" for _, share in used], padding=3)
    plot.set_yticks(range(len(used)), [name for name, _ in used], parse_math=False)
    plot.axvline(100, color=BROKEN, linestyle="--")
    plot.invert_yaxis()
    plot.margins(x=0.08, y=0.02)
    plot.set_xlabel("share of the limit, %")
    return page.figure(
        drawing, "The share of each limit that is used. A red bar is a broken limit."
    )


def place_figures(machine: Machine, cycle: Cycle) -> Iterator[str]:
    """Yield a plot if a sensor or a station is outside the stretch of belt where it may be."""
    scale, ejector = nearest_stations(machine, cycle)
    # Each row is a name, a place, its limit, and the side of the limit on which it may be.
    rows = [("bottle sensor", machine.belt.sensor_x, latest_sensor_x(machine, cycle), -1)]
    if (x := machine.dosing.checkweigher_x) is not None and cycle.recipe.fill:
        rows.append(("checkweigher", x, scale, 1))
        ejector += max(x - scale, 0.0)
    if machine.ejector:
        rows.append(("ejector", machine.ejector.x, ejector, 1))
    if all(side * (x - limit) >= 0.0 for _, x, limit, side in rows):
        return
    drawing, (plot,) = page.new_figure(height=1.0 + 0.5 * len(rows))
    places = [each * 1e3 for row in rows for each in row[1:3]]
    ends = {-1: min(places) - 150, 1: max(places) + 150}
    for name, x, limit, side in rows:
        plot.barh(name, ends[side] - limit * 1e3, left=limit * 1e3, color=KEPT, alpha=0.3)
        plot.plot(x * 1e3, name, "o", color=KEPT if side * (x - limit) >= 0.0 else BROKEN)
    plot.set(xlabel="x along the belt, mm", xlim=(ends[-1], ends[1]))
    yield page.figure(drawing, "Each dot must be on its bar, which shows the places that would do.")
