"""The page of `fillctl check --report`."""

from collections.abc import Iterator
from itertools import pairwise
from math import degrees
from typing import Any

from controller.check.ratings import at_the_load
from controller.machine import Machine
from controller.reports import page
from controller.reports.check_summary import (
    AXIS_COLUMNS,
    BUDGET_COLUMNS,
    USE_COLUMNS,
    Summary,
    axis_rows,
    budget_rows,
    fact_rows,
    headline,
    use_rows,
)
from controller.reports.limit_curves import jerk_figures, pose_figures, rating_figures
from controller.reports.limit_shares import place_figures, share_figure, shares
from controller.reports.machine_drawing import machine_drawing
from trajectories.arm.model import JOINT_NAMES
from trajectories.fill.cycle import PHASE_NAMES, Cycle, CycleError, SteadyCycle
from trajectories.fill.recipe import Recipe
from trajectories.fill.sizing import PathError, Sample, steady_points, trace


def check_page(machine: Machine, recipe: Recipe, summary: Summary) -> str:
    return page.page(f"Check of {recipe.name}", check_parts(machine, recipe, summary))


def check_parts(
    machine: Machine, recipe: Recipe, summary: Summary, drawn: bool = True
) -> list[str]:
    """`drawn` is False for a page that has the machine's drawing elsewhere."""
    parts = [
        page.verdict(summary["ok"], headline(summary), summary["problems"]),
        *([machine_drawing(machine, recipe)] if drawn else []),
        page.heading("Limits"),
        *_limits(machine, recipe, summary),
        page.table(fact_rows(summary)),
    ]
    if summary["axes"]:
        parts.append(page.table(axis_rows(summary), list(AXIS_COLUMNS.values())))
        parts.append(page.table(use_rows(summary), list(USE_COLUMNS.values())))
    if summary["error_budget"]:
        parts.append(page.table(budget_rows(summary), BUDGET_COLUMNS))
    if notes := summary["limitations"] + summary["blind_spots"]:
        rows = [note.split(": ", 1) for note in notes]
        parts += [page.heading("What this machine gives up"), page.table(rows)]
    return [*parts, *_figures(machine, recipe)]


def _limits(machine: Machine, recipe: Recipe, summary: Summary) -> Iterator[str]:
    """Yield a plot of each limit that is broken, and then the shares of all limits."""
    try:
        cycle = Cycle(recipe)
    except CycleError:
        cycle = None
    if cycle and not summary["ok"]:
        for figures in (pose_figures, rating_figures, jerk_figures, place_figures):
            yield from figures(machine, cycle)
    yield share_figure(list(shares(machine, recipe, cycle, summary)))


def _figures(machine: Machine, recipe: Recipe) -> Iterator[str]:
    """Yield the plots that can be computed. The verdict explains any that are missing."""
    try:
        steady = SteadyCycle(Cycle(recipe))
    except CycleError:
        return
    yield page.heading("Path")
    yield _path(recipe, steady)
    try:
        samples = trace(machine.arm, steady_points(steady))
    except PathError:
        return
    yield page.heading("Torque")
    yield _torques(machine, steady, samples)
    yield page.heading("Joints")
    yield _joints(steady, samples)


def _path(recipe: Recipe, steady: SteadyCycle) -> str:
    drawing, (plot,) = page.new_figure(height=3.4)
    points = list(steady_points(steady))
    for phase, (start, end) in enumerate(pairwise([0.0, *steady.phase_ends]), 1):
        xs = [point.x[0] * 1e3 for point in points if point.phase == phase]
        ys = [point.y[0] * 1e3 for point in points if point.phase == phase]
        label = f"{phase} {PHASE_NAMES[phase]}, {end - start:.2f} s"
        plot.plot(xs, ys, linewidth=2.5, label=label)
        middle = ((xs[0] + xs[-1]) / 2, (ys[0] + ys[-1]) / 2)
        plot.annotate(str(phase), middle, xytext=(5, 5), textcoords="offset points")
    plot.axhline(recipe.rim_y * 1e3, color="grey", linestyle="--", label="needle tips at the rim")
    plot.margins(y=0.12)
    plot.set(xlabel="x along the belt, mm", ylabel="y, mm")
    plot.legend(**page.LEGEND_BESIDE)
    return page.figure(drawing, "The wrist's path. Below the dashed line it moves at belt speed.")


def _torques(machine: Machine, steady: SteadyCycle, samples: list[Sample]) -> str:
    drawing, plots = page.new_figure(rows=3, height=6.5)
    times = [sample.point.t for sample in samples]
    for joint, (plot, axis) in enumerate(zip(plots, map(at_the_load, machine.axes), strict=False)):
        plot.plot(times, [sample.torque[joint] for sample in samples], label="torque")
        for limit, name, colour in (
            (axis.motor.rated_torque, "rated", "darkorange"),
            (axis.motor.max_torque, "maximum", "firebrick"),
        ):
            plot.axhline(limit, color=colour, linestyle="--", label=f"{name} ±{limit:g}")
            plot.axhline(-limit, color=colour, linestyle="--")
        plot.set_ylabel(f"{axis.name}, N·m")
        plot.legend(**page.LEGEND_BESIDE)
    _mark_phases(plots, steady)
    return page.figure(
        drawing, "Torque with friction, against each motor's ratings after its gearbox."
    )


def _joints(steady: SteadyCycle, samples: list[Sample]) -> str:
    drawing, plots = page.new_figure(rows=2, height=5.0)
    times = [sample.point.t for sample in samples]
    for joint, name in enumerate(JOINT_NAMES):
        plots[0].plot(times, [degrees(sample.q[joint]) for sample in samples], label=name)
        plots[1].plot(times, [degrees(sample.qd[joint]) for sample in samples])
    plots[0].set_ylabel("angle, °")
    plots[1].set_ylabel("speed, °/s")
    plots[0].legend(**page.LEGEND_BESIDE)
    _mark_phases(plots, steady)
    return page.figure(drawing, "Joint angles and speeds over one cycle.")


def _mark_phases(plots: list[Any], steady: SteadyCycle) -> None:
    spans = list(pairwise([0.0, *steady.phase_ends]))
    for plot in plots:
        for start, end in spans[1::2]:
            plot.axvspan(start, end, color="black", alpha=0.05, linewidth=0)
    above = plots[0].secondary_xaxis("top")
    above.set_xticks([(start + end) / 2 for start, end in spans], list("12345678"))
    above.set_xlabel("phase")
    plots[-1].set(xlabel="time, s", xlim=(0.0, steady.duration))
