"""A new design, from synthesis or optimisation, and how it compares with the old one."""

from collections.abc import Callable, Iterator
from math import radians
from typing import Any

from controller.config.errors import ConfigError
from controller.config.linkage.file import FourBarKinds, LinkageFile, revised
from controller.config.linkage.problem import DECIMALS, in_file_units, problem, ranges, variables
from controller.reports.linkage.summary import (
    FIGURES,
    Summary,
    columns,
    figure_cells,
    show,
    summarise,
    summary_text,
)
from trajectories.design.errors import DesignError
from trajectories.design.search import search
from trajectories.design.synthesis import from_dead_centre, function_generator

Changes = dict[str, Any]  # top-level keys of the file
# Figures that a new design may make worse. +1 means that more is better, and -1 that less is.
_BETTER = {
    "swing_deg": 1,
    "stroke_mm": 1,
    "time_ratio": 1,
    "mean_rocker_speed_deg_s": 1,
    "max_position_error_deg": -1,
    "max_pressure_angle_deg": -1,
    "max_cam_radius_mm": -1,
    "nose_radius_mm": 1,
}
_NOTICEABLE = 0.005  # in the figure's own unit
_LINKS = ("crank", "coupler", "rocker", "ground")


def optimise(
    file: LinkageFile, keep: bool, seed: int, progress: Callable[[float], None]
) -> tuple[Changes, Summary]:
    before = summarise(file)
    optimum = search(problem(file, keep), variables(file), seed, file.si_dimensions(), progress)
    changes = in_file_units(file, optimum.design)
    after = summarise(_checked(file, changes))
    at_bounds = [
        f"{key} at its {word}, {end:g}"
        for key, ends in ranges(file).items()
        for word, end in zip(("least", "most"), ends, strict=True)
        if changes[key] == end and ends[0] < ends[1]
    ]
    return changes, after | {
        "before": before,
        "ranges": ranges(file),
        "default_ranges": not file.optimise.ranges(),
        "seed": seed,
        "active_constraints": [*at_bounds, *optimum.active],
        "gives_up": list(_losses(before, after)),
    }


def synthesise(file: FourBarKinds, known: str) -> tuple[Changes, Summary]:
    """Find the four-bar for the file's task, and return the changed keys and a summary.

    The angles decide only the proportions. `known` is the link whose length sets the size.
    """
    if file.dead_centre:
        method, bar = "dead centre", from_dead_centre(*file.dead_centre.to_si(), ground=1.0)
    else:
        positions = [(radians(p.crank_deg), radians(p.rocker_deg)) for p in file.position]
        method = "three positions" if len(positions) == 3 else "least squares"
        bar = function_generator(positions, ground=1.0)
    scale = getattr(file, f"{known}_mm") / getattr(bar, known)
    changes: Changes = {
        f"{link}_mm": round(getattr(bar, link) * scale, DECIMALS)
        for link in _LINKS
        if link != known
    }
    changes["branch"] = "open" if bar.side > 0 else "crossed"
    ratios = {link: getattr(bar, link) / bar.crank for link in _LINKS}
    extras = {"method": method, "branch": changes["branch"], "ratios": ratios}
    return changes, summarise(_checked(file, changes)) | extras


def optimum_text(name: str, result: Summary) -> str:
    before = result["before"]
    old, new = figure_cells(before), figure_cells(result)
    sizes = [
        [key, f"{before['design'][key]:.10g}", f"{result['design'][key]:.10g}", f"{a:g} to {b:g}"]
        for key, (a, b) in result["ranges"].items()
    ]
    rows = [[name, "before", "after", "range"], *sizes, [""] * 4]
    rows += [[figure, old.get(figure, "none"), value, ""] for figure, value in new.items()]
    blocks = [
        columns(rows),
        _listed("active constraints", result["active_constraints"]),
        _listed("gives up", result["gives_up"]),
    ]
    if result["default_ranges"]:
        key, (low, high) = next(iter(result["ranges"].items()))
        blocks.append(
            "The file gives no ranges, so each length above could change by a quarter. To choose "
            f"them, add an [optimise] table with lines such as {key} = [{low:g}, {high:g}]"
        )
    if result["problems"]:
        blocks.append(_listed("even the best design is refused", result["problems"]))
    return "\n\n".join(blocks)


def synthesis_text(name: str, result: Summary) -> str:
    rows = [[f"by {result['method']}", "mm", "times the crank"]]
    rows += [
        [link, f"{result['design'][f'{link}_mm']:.3f}", f"{ratio:.4f}"]
        for link, ratio in result["ratios"].items()
    ]
    rows.append(["branch", result["branch"], ""])
    return f"{columns(rows)}\n\n{summary_text(name, result)}"


def _checked(file: LinkageFile, changes: Changes) -> LinkageFile:
    try:
        return revised(file, changes, "the solution cannot be built")
    except ConfigError as error:
        raise DesignError("; ".join(error.problems)) from None


def _losses(before: Summary, after: Summary) -> Iterator[str]:
    for key, sign in _BETTER.items():
        if key in before and sign * (before[key] - after[key]) > _NOTICEABLE:
            share = f" ({1 - after[key] / before[key]:.0%} less)" if sign > 0 else ""
            yield f"{FIGURES[key][0]}: {show(before, key)} becomes {show(after, key)}{share}"


def _listed(title: str, items: list[str]) -> str:
    return "\n".join([f"{title}:", *(f"  - {item}" for item in items or ["none"])])
