"""The page of `fillctl linkage analyse --report`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.config.linkage.file import LinkageFile
from controller.reports import page
from controller.reports.linkage.drawing import TURN_SECONDS, drawing
from controller.reports.linkage.summary import Summary, figure_cells, headline
from controller.reports.linkage.tables import Columns, cam_columns, motion_columns
from trajectories.linkages.cam_pusher import CamPusher

_MEMBERS = {
    "rocker": "The rocker",
    "rack": "The rack",
    "slider": "The slider",
    "pusher_x": "The pusher's x",
    "pusher_y": "The pusher's height",
    "lift": "The follower's lift",
}
_QUANTITIES = {
    "deg": "angle, °",
    "rad_s": "speed, rad/s",
    "rad_s2": "acceleration, rad/s²",
    "mm": "position, mm",
    "mm_s": "speed, mm/s",
    "mm_s2": "acceleration, mm/s²",
}
_CONTROLS = """
<style>#scene svg { max-width: 100%; height: auto; }
#controls { display: flex; gap: .75rem; align-items: center; max-width: 44rem; }
#crank { flex: 1; min-width: 0; } #play { width: 4.5rem; } #angle { width: 3rem; }</style>
<p id="controls"><button id="play" type="button">Pause</button><label for="crank">crank</label>
<input id="crank" type="range" min="0" max="359" value="0"><span id="angle">0°</span></p>
<script>
const svg = document.querySelector("#scene svg");
const [play, crank, angle] = ["play", "crank", "angle"].map((id) => document.getElementById(id));
const secondsPerDegree = TURN_SECONDS / 360;
function run(on) {
  if (on) svg.unpauseAnimations(); else svg.pauseAnimations();
  play.textContent = on ? "Pause" : "Play";
}
function show() {
  if (!svg.animationsPaused()) crank.value = (svg.getCurrentTime() / secondsPerDegree) % 360;
  angle.textContent = `${crank.value}°`;
  requestAnimationFrame(show);
}
play.onclick = () => run(svg.animationsPaused());
crank.oninput = () => { run(false); svg.setCurrentTime(crank.value * secondsPerDegree); };
run(!matchMedia("(prefers-reduced-motion: reduce)").matches);
show();
</script>
""".replace("TURN_SECONDS", str(TURN_SECONDS))


def linkage_page(name: str, file: LinkageFile, summary: Summary) -> str:
    table = motion_columns(file, per_degree=2)
    mechanism = file.mechanism
    parts = [
        page.verdict(summary["ok"], headline(name, summary), summary["problems"]),
        f'<figure id="scene">{drawing(mechanism, name, moving=True)}</figure>',
        _CONTROLS,
        page.heading("Figures"),
        page.table(figure_cells(summary).items()),
        page.heading("Motion"),
        *_motions(table, summary),
        page.heading("Pressure angle"),
        _pressure(table, summary, file.pressure_limit_deg),
    ]
    if isinstance(mechanism, CamPusher):
        parts += [page.heading("Path and cam"), _path(table), _cam(mechanism)]
    sizes = [(key, f"{value:.10g}") for key, value in summary["design"].items()]
    return page.page(f"Linkage {name}", [*parts, page.heading("Dimensions"), page.table(sizes)])


def _motions(table: Columns, summary: Summary) -> Iterator[str]:
    for member, title in _MEMBERS.items():
        units = [unit for unit in _QUANTITIES if f"{member}_{unit}" in table]
        if not units:
            continue
        figure, plots = page.new_figure(rows=3, height=5.4)
        for plot, unit in zip(plots, units, strict=True):
            plot.plot(table["crank_deg"], table[f"{member}_{unit}"])
            plot.set_ylabel(_QUANTITIES[unit])
        figure.align_ylabels()
        yield page.figure(figure, f"{title} at a steady crank speed. {_mark(plots, summary)}")


def _pressure(table: Columns, summary: Summary, limit: float | None) -> str:
    figure, (plot,) = page.new_figure(height=3.0)
    for key in [key for key in table if key.startswith("pressure_")]:
        joint = key.split("_")[1]
        label = "cam" if joint == "cam" else f"joint {joint.upper()}"
        plot.plot(table["crank_deg"], table[key], label=label)
    if limit is not None:
        plot.axhline(limit, color="firebrick", linestyle="--", label=f"limit {limit:g}°")
    plot.set(ylabel="pressure angle, °", ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False)
    caption = "At a joint, how far the transmission angle is from 90°."
    return page.figure(figure, f"{caption} {_mark([plot], summary)}")


def _path(table: Columns) -> str:
    figure, (plot,) = page.new_figure(height=3.2)
    x, y = table["pusher_x_mm"], table["pusher_y_mm"]
    plot.plot(x, y, marker="o", markevery=20, markersize=3)
    for index in range(0, len(x), len(x) // 8):
        label = f"{table['crank_deg'][index]:g}°"
        plot.annotate(label, (x[index], y[index]), xytext=(4, 5), textcoords="offset points")
    plot.set(xlabel="x, mm", ylabel="height, mm")
    plot.set_aspect("equal", adjustable="datalim")
    plot.margins(0.12)
    return page.figure(figure, "The pusher's path, with a dot for each 10° of crank.")


def _cam(pusher: CamPusher) -> str:
    table = cam_columns(pusher)
    figure, (plot,) = page.new_figure(height=4.6)
    for curve, style in (("profile", "-"), ("pitch", "--")):
        x, y = (np.append(c := table[f"{curve}_{axis}_mm"], c[0]) for axis in "xy")
        plot.plot(x, y, style, label=curve)
    plot.plot([0, pusher.crank * 1e3], [0, 0], "o-", label="crank")
    plot.set(xlabel="x, mm", ylabel="y, mm")
    plot.set_aspect("equal", adjustable="datalim")
    plot.legend(frameon=False)
    return page.figure(figure, "The cam, and the pitch curve that the roller's centre follows.")


def _mark(plots: list[Any], summary: Summary) -> str:
    """Mark the dead centres and the steadiest window on the plots, and return their caption."""
    start = summary.get("window_start_deg")
    for plot in plots:
        for centre in summary["dead_centres_deg"]:
            plot.axvline(centre, color="grey", linestyle=":")
        for begin in () if start is None else (start, start - 360):
            ends = (begin, begin + summary["window_deg"])
            plot.axvspan(*ends, color="black", alpha=0.05, linewidth=0)
    plots[-1].set(xlabel="crank, °", xticks=range(0, 361, 30), xlim=(0, 360))
    words = "Dotted lines are the dead centres." if summary["dead_centres_deg"] else ""
    return words + ("" if start is None else " The steadiest window is shaded.")
