"""A linkage's figures in the files' units, for scripts, the terminal and the page."""

from collections.abc import Sequence
from math import degrees, hypot, pi, radians, tau
from typing import Any

import numpy as np

from controller.config.linkage.bars import SixBarFile
from controller.config.linkage.cam import CamPusherFile
from controller.config.linkage.file import FourBarKinds, LinkageFile
from controller.config.linkage.limits import broken_limits
from trajectories.linkages import figures
from trajectories.linkages.assembly import TURN, highest, lowest, require_full_turn
from trajectories.linkages.cam import cam_figures
from trajectories.linkages.mechanism import Reals

Summary = dict[str, Any]
# Maps each summary key to its label, and to the format of its value or values.
FIGURES = {
    "grashof": ("Grashof class", "{}"),
    "dead_centres_deg": ("dead centres, at crank", "{:.2f}°"),
    "swing_deg": ("swing", "{:.3f}°"),
    "stroke_mm": ("stroke", "{:.3f} mm"),
    "height_range_mm": ("pusher's rise and fall", "{:.3f} mm"),
    "time_ratio": ("time ratio", "{:.4f}"),
    "mean_rocker_speed_deg_s": ("mean rocker speed", "{:.1f} °/s"),
    "max_pressure_angle_deg": ("largest pressure angle", "{:.3f}°"),
    "speed_ripple": ("speed ripple", "{:.4f}"),
    "window_start_deg": ("steadiest window, from crank", "{:.2f}°"),
    "working_speed_mm_s": ("mean speed in the window", "{:.1f} mm/s"),
    "speed_variance_mm2_s2": ("speed variance", "{:.0f} mm²/s²"),
    "follower_swing_deg": ("follower's swing", "{:.3f}°"),
    "min_cam_radius_mm": ("cam's least radius", "{:.3f} mm"),
    "max_cam_radius_mm": ("cam's largest radius", "{:.3f} mm"),
    "nose_radius_mm": ("sharpest nose radius", "{:.3f} mm"),
    "hollow_radius_mm": ("tightest hollow radius", "{:.3f} mm"),
    "max_position_error_deg": ("largest precision point error", "{:.3f}°"),
}


def summarise(file: LinkageFile) -> Summary:
    """Return a linkage's figures and problems. Raises `AssemblyError` if it cannot turn fully."""
    mechanism = file.mechanism
    require_full_turn(mechanism)
    joints = figures.transmissions(mechanism)
    travel = figures.stroke(mechanism)
    summary: Summary = {
        "kind": file.kind,
        "design": file.dimensions(),
        "crank_rpm": file.crank_rpm,
        "dead_centres_deg": [degrees(angle) for angle in travel.dead_centres] if travel else [],
        "time_ratio": travel.time_ratio if travel else None,
        "transmission_deg": {n: [degrees(t.least), degrees(t.most)] for n, t in joints.items()},
        "max_pressure_angle_deg": degrees(max(t.pressure_angle for t in joints.values())),
    }
    if travel and mechanism.output_unit == "m":
        summary["stroke_mm"] = travel.length * 1e3
    if isinstance(file, CamPusherFile):
        summary |= _cam(file)
    elif isinstance(file, SixBarFile):
        summary |= _six_bar(file)
    else:
        summary |= _four_bar(file, travel is not None)
    problems = list(broken_limits(file))
    return {"ok": not problems, **summary, "problems": problems}


def figure_cells(summary: Summary) -> dict[str, str]:
    """Each figure's name, and its value as text."""
    cells = {name: show(summary, key) for key, (name, _) in FIGURES.items() if key in summary}
    if "undercut" in summary:
        cells["largest pressure angle"] += " on the cam"
    for joint, (least, most) in summary["transmission_deg"].items():
        cells[f"transmission angle at {joint}"] = f"{least:.2f}° to {most:.2f}°"
    for number, point in enumerate(summary.get("positions", []), 1):
        name = f"point {number}: {point['wanted_deg']:g}° at crank {point['crank_deg']:g}°"
        cells[name] = f"{point['reached_deg']:.3f}°"
    return cells


def show(summary: Summary, key: str) -> str:
    values = summary[key] if isinstance(summary[key], list) else [summary[key]]
    return ", ".join(FIGURES[key][1].format(v) for v in values if v is not None) or "none"


def headline(name: str, summary: Summary) -> str:
    verdict = "passes" if summary["ok"] else "is refused"
    return f"{name}, a {summary['kind']} at {summary['crank_rpm']:.5g} rpm, {verdict}"


def summary_text(name: str, summary: Summary) -> str:
    lines = [headline(name, summary), *(f"  - {problem}" for problem in summary["problems"])]
    return "\n".join([*lines, "", columns(list(figure_cells(summary).items()))])


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _four_bar(file: FourBarKinds, rocks: bool) -> Summary:
    bar = file.mechanism
    stretched, folded = bar.rocker_limits()
    swing = degrees(abs(folded - stretched))
    summary: Summary = {
        "grashof": figures.grashof_class(bar.crank, bar.coupler, bar.rocker, bar.ground),
        "swing_deg": swing if rocks else None,
        "mean_rocker_speed_deg_s": (2 * swing if rocks else 360) * file.crank_speed / tau,
    }

    def rocker_at(crank_deg: float) -> float:
        return degrees(bar.rocker_angle(np.radians([crank_deg])).position[0])

    points = [(p.crank_deg, p.rocker_deg, rocker_at(p.crank_deg)) for p in file.position]
    if (task := file.dead_centre) and rocks:
        # These rocker angles are measured from the dead centre.
        for turned in (-task.before_deg, 0, task.after_deg):
            crank = (task.crank_deg + turned) % 360
            reached = abs(rocker_at(crank) - degrees(stretched))
            points.append((crank, task.travel_deg if turned else 0, reached))
    if points:
        errors = [(reached - wanted + 180) % 360 - 180 for _, wanted, reached in points]
        summary["positions"] = [
            {"crank_deg": crank, "wanted_deg": wanted, "reached_deg": wanted + error}
            for (crank, wanted, _), error in zip(points, errors, strict=True)
        ]
        summary["max_position_error_deg"] = max(map(abs, errors))
    return summary


def _six_bar(file: SixBarFile) -> Summary:
    bar = file.mechanism
    ripple = figures.ripple(bar.output(TURN).d1, radians(file.window_deg))
    return {
        "grashof": figures.grashof_class(bar.crank, bar.coupler, bar.follower, bar.ground),
        "speed_ripple": ripple.ratio,
        "window_deg": file.window_deg,
        "window_start_deg": degrees(ripple.start),
        "working_speed_mm_s": ripple.mean * file.crank_speed * 1e3,
        "speed_variance_mm2_s2": ripple.variance * (file.crank_speed * 1e3) ** 2,
    }


def _cam(file: CamPusherFile) -> Summary:
    pusher = file.mechanism
    cam = cam_figures(pusher)

    def height(crank: Reals) -> Reals:
        return pusher.pose(crank)["F"].position.imag

    def lift(crank: Reals) -> Reals:
        return pusher.lift(crank).position

    centres = hypot(pusher.follower_x - pusher.bell_x, pusher.follower_y - pusher.bell_y)
    return {
        "grashof": figures.grashof_class(pusher.lever, pusher.link, pusher.bell_in, centres),
        "height_range_mm": (highest(height) - lowest(height)) * 1e3,
        "follower_swing_deg": (highest(lift) - lowest(lift)) * 180 / pi,
        "max_pressure_angle_deg": degrees(cam.pressure_angle),
        "min_cam_radius_mm": cam.least_radius * 1e3,
        "max_cam_radius_mm": cam.most_radius * 1e3,
        "nose_radius_mm": cam.nose_radius * 1e3,
        "hollow_radius_mm": cam.hollow_radius and cam.hollow_radius * 1e3,
        "undercut": cam.nose_radius <= 0,
    }
