"""Plots each of the arm's limits that a cycle breaks, at the belt's speed or off it."""

from collections.abc import Iterator
from contextlib import suppress
from math import tau

import numpy as np

from controller.check.ratings import at_the_load
from controller.machine import BELT, Machine
from controller.reports import page
from controller.reports.limit_shares import BROKEN, KEPT
from trajectories.arm.kinematics import Kinematics, PoseError
from trajectories.fill.cycle import Cycle, SteadyCycle
from trajectories.fill.loads import Array, reach_range
from trajectories.fill.sizing import PathError, Point, lagging_points, steady_points, trace

_GRID = 90  # points along each side of the map of poses


def pose_figures(machine: Machine, cycle: Cycle) -> Iterator[str]:
    """Yield a map of where the wrist can be, if it must go anywhere else."""
    inverse, fast = Kinematics(machine.arm).inverse, 1.0 + machine.tracking.overspeed

    def allowed(x: float, y: float) -> bool:
        with suppress(PoseError):
            return bool(inverse(x, y))
        return False

    def places(points: Iterator[Point]) -> Array:
        return np.array([(point.x[0], point.y[0]) for point in points])

    steady, over = (places(steady_points(SteadyCycle(cycle, each))) for each in (1.0, fast))
    needed = np.vstack(
        [steady, over, places(lagging_points(cycle, fast, machine.tracking.rollback))]
    )
    refused = needed[[not allowed(x, y) for x, y in needed]]
    if not refused.size:
        return
    drawing, (plot,) = page.new_figure(height=5.0)
    side = np.linspace(-1.02, 1.02, _GRID) * reach_range(machine.arm, 0.0)[1]
    region = [[float(allowed(x, y)) for x in side] for y in side]
    plot.contourf(side * 1e3, side * 1e3, region, levels=[0.5, 1.5], colors=[KEPT], alpha=0.2)
    plot.plot(*steady.T * 1e3, color=KEPT, label="the cycle")
    plot.plot(*over.T * 1e3, color=KEPT, linestyle=":", label="over a fast belt")
    plot.plot(*refused.T * 1e3, ".", color=BROKEN, markersize=3, label="refused")
    plot.plot(0, 0, "ko", label="joint 1")
    plot.set(xlabel="x along the belt, mm", ylabel="y, mm", aspect="equal")
    plot.legend(**page.LEGEND_BESIDE)
    yield page.figure(drawing, "The arm's reach and its joints' limits allow the shaded region.")


def rating_figures(machine: Machine, cycle: Cycle) -> Iterator[str]:
    """Yield a plot of each joint's torque, speed or power that goes above its limit."""
    shown = set()
    for factor in (1.0, 1.0 + machine.tracking.overspeed):
        try:
            samples = trace(machine.arm, steady_points(SteadyCycle(cycle, factor)))
        except PathError:
            return
        times = np.array([sample.point.t for sample in samples])
        for joint, axis in enumerate(map(at_the_load, machine.axes[:BELT])):
            torque = abs(np.array([sample.torque[joint] for sample in samples]))
            speed = abs(np.array([sample.qd[joint] for sample in samples]))
            motor, rpm = axis.motor, 60 / tau * axis.drive.gear_ratio
            most = min(axis.drive.torque_limit, axis.gearbox_torque or np.inf)
            if factor == 1.0 and machine.torque_rule == "peak":
                most = min(most, motor.rated_torque)
            curves = [
                ("torque", "N·m", torque, most),
                ("speed", "rpm", speed * rpm, motor.max_speed * rpm),
                ("power", "W", torque * speed, motor.rated_power if factor == 1.0 else np.inf),
            ]
            for name, unit, values, limit in curves:
                if values.max() > limit and (joint, name) not in shown:
                    shown.add((joint, name))
                    occasion = "" if factor == 1.0 else ", over a fast belt"
                    yield _curve(f"{axis.name} {name}", unit, times, values, limit, occasion)


def jerk_figures(machine: Machine, cycle: Cycle) -> Iterator[str]:
    jerks, limit = SteadyCycle(cycle).peak_jerks(), machine.arm.max_jerk
    if max(jerks.values()) > limit:
        drawing, (plot,) = page.new_figure(height=2.4)
        colours = [BROKEN if jerk > limit else KEPT for jerk in jerks.values()]
        plot.bar(list(jerks), list(jerks.values()), color=colours)
        plot.axhline(limit, color=BROKEN, linestyle="--")
        plot.set_ylabel("peak jerk, m/s³")
        yield page.figure(drawing, f"The wrist's jerk is above its limit of {limit:g} m/s³.")


def _curve(name: str, unit: str, times: Array, values: Array, limit: float, occasion: str) -> str:
    drawing, (plot,) = page.new_figure(height=2.4)
    plot.plot(times, values, color=KEPT)
    plot.plot(times, np.where(values > limit, values, np.nan), color=BROKEN, linewidth=3)
    plot.axhline(limit, color=BROKEN, linestyle="--")
    plot.set(xlabel="time, s", ylabel=f"{name}, {unit}", xlim=(0.0, times[-1]))
    return page.figure(
        drawing,
        f"{name} reaches {values.max():.4g} {unit}{occasion}. Its limit is {limit:.4g} {unit}.",
    )
