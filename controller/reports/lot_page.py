"""The page of `fillctl lot report` and `fillctl lot judge`."""

from collections import Counter
from collections.abc import Iterator
from html import escape
from math import ceil, nan
from typing import Any

from controller.quantity.batch import Batch
from controller.reports import page
from controller.reports.lot_summary import CLAIM, Summary, fact_rows, headline, ml, title

_MEASURED, _ESTIMATED, _WANTED, _ALARM = "#1f5fa8", "#8a94a3", "#e08a1e", "#b3261e"
# A page without a verdict must look like neither a pass nor a failure.
_NEUTRAL = "<style>.verdict { border-color: #8a94a3; background: #f0f2f5; }</style>"
_MOST_BARS = 90
_MOST_FAILURES = 12
# Each row is a trim's column, its name on the page, and how it is shown.
_TRIMS = (
    ("flow", "flow", 100, "%"),
    ("dead_time_s", "dead time", 1000, "ms"),
    ("meter", "meter", 100, "%"),
    ("after_run_s", "after-run", 1000, "ms"),
)


def lot_page(summary: Summary, batch: Batch | None) -> str:
    failures = summary["failures"]
    if more := len(failures[_MOST_FAILURES:]):
        failures = [*failures[:_MOST_FAILURES], f"The table of hours shows {more} more."]
    parts = [
        _NEUTRAL * (summary["ok"] is None),
        page.verdict(bool(summary["ok"]), headline(summary), [*failures, summary["basis"]]),
        page.table(fact_rows(summary)),
        *map(_paragraph, [*summary["notes"], CLAIM]),
    ]
    if summary["hours"]:
        header = ("Hour", "Bottles", "Mean, ml", "Below T1", "Below T2", "Verdict")
        parts += [page.heading("Hour by hour"), page.table(map(_hour, summary["hours"]), header)]
    if batch:
        of = "" if batch.measured else " of the estimates"
        header = ("Nozzle", "Bottles", "Mean, ml", "SD, ml", "Cpk", "Points out of control")
        parts += [
            page.heading(f"Distribution{of}"),
            _distribution(summary, batch),
            page.heading(f"Control charts{of}"),
            page.table(map(_nozzle, summary["nozzles"]), header),
            _charts(batch),
        ]
    if "corrections" in summary:
        parts += [page.heading("Corrections"), *_corrections(summary)]
    return page.page(title(summary), parts)


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _hour(hour: Summary) -> list[str]:
    below = f"{hour['below_t1']} ({100 * hour['below_t1'] / hour['bottles']:.2f} %)"
    figures = (hour["hour"], hour["bottles"], ml(hour["mean_ml"], 3), below, hour["below_t2"])
    return [*map(str, figures), "passes" if hour["ok"] else "FAILS"]


def _nozzle(nozzle: Summary) -> list[str]:
    name = "not known" if nozzle["nozzle"] is None else nozzle["nozzle"]
    figures = (ml(nozzle["mean_ml"]), ml(nozzle["sd_ml"], 3), ml(nozzle["cpk"]))
    return [str(name), str(nozzle["bottles"]), *figures, str(nozzle["out_of_control"])]


def _distribution(summary: Summary, batch: Batch) -> str:
    drawing, (plot,) = page.new_figure(1, 3.2)
    marks = [
        (summary[key], label, colour, style)
        for key, label, colour, style in (
            ("t2_ml", "T2", _ALARM, "-"),
            ("t1_ml", "T1", _ALARM, "--"),
            ("nominal_ml", "nominal", "black", "-"),
            ("target_ml", "target", _WANTED, "-"),
        )
        if summary[key]
    ]
    step = float(batch.bin_width)
    ends = [min(batch.bins) * step, max(batch.bins) * step, *(mark[0] for mark in marks)]
    joined = ceil((max(ends) - min(ends)) / step / _MOST_BARS) or 1
    bars: Counter[int] = Counter()
    for number, bottles in batch.bins.items():
        bars[number // joined] += bottles
    width, colour = joined * step, _MEASURED if batch.measured else _ESTIMATED
    plot.bar([bar * width for bar in bars], list(bars.values()), width, align="edge", color=colour)
    for place, label, colour, style in marks:
        plot.axvline(place, color=colour, linestyle=style, linewidth=1.1, label=label)
    if batch.target and batch.tolerance:
        low, high = float(batch.target - batch.tolerance), float(batch.target + batch.tolerance)
        plot.axvspan(low, high, color=_WANTED, alpha=0.08, label="tolerance", zorder=0)
    plot.use_sticky_edges = False
    plot.set(xlabel="quantity, ml", ylabel="bottles", ylim=(0, None))
    plot.locator_params(axis="y", integer=True)
    plot.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False)
    return page.figure(drawing, f"{summary['bottles']} bottles, in steps of {width:.3g} ml.")


def _charts(batch: Batch) -> str:
    nozzles = batch.by_nozzle()
    height = 1.0 + 1.15 * len(nozzles)
    drawing, plots = page.new_figure(len(nozzles), height)
    for plot, (nozzle, tally) in zip(plots, nozzles.items(), strict=True):
        _chart(plot, batch, nozzle, float(tally.mean))
    # One scale for all shows which nozzle differs.
    bounds = [bound for plot in plots for bound in plot.get_ylim()]
    for plot in plots:
        plot.set_ylim(min(bounds), max(bounds))
    plots[-1].set(xlabel=batch.place_label, xlim=(0, None))
    drawing.set_layout_engine(None)  # Fixed margins are much quicker than a solved layout.
    drawing.subplots_adjust(0.09, 0.55 / height, 0.99, 1 - 0.1 / height, hspace=0.18)
    caption = "Each point is the mean of a subgroup, in ml. The grey line is the nozzle's mean"
    if batch.target:
        caption += ", and the orange one is the target"
    if batch.measured:
        caption += ". The dashed control limits are at three sigma, and points beyond them are red"
    return page.figure(drawing, f"{caption}.")


def _chart(plot: Any, batch: Batch, nozzle: int | None, centre: float) -> None:
    points = batch.chart(nozzle)
    places = [point.place for point in points]
    colour = _MEASURED if batch.measured else _ESTIMATED
    plot.plot(places, [point.mean for point in points], ".-", color=colour, linewidth=0.9)
    for side in (-1, 1):
        limit = [centre + side * (point.margin or nan) for point in points]
        marker = "_" if len(points) == 1 else ""
        plot.step(places, limit, "--", where="mid", marker=marker, color=_ALARM, linewidth=0.8)
    outside = [point for point in points if point.outside]
    plot.plot([p.place for p in outside], [p.mean for p in outside], "o", ms=4, color=_ALARM)
    plot.axhline(centre, color="grey", linewidth=0.8)
    if batch.target:
        plot.axhline(float(batch.target), color=_WANTED, linewidth=0.8)
    plot.set_ylabel("ml" if nozzle is None else f"nozzle {nozzle}")
    plot.ticklabel_format(axis="y", useOffset=False)


def _corrections(summary: Summary) -> Iterator[str]:
    counts, listed = summary["correction_counts"], summary["corrections"]
    if not listed:
        yield _paragraph("None was made during this lot.")
        return
    text = "By source: " + ", ".join(f"{source} {n}" for source, n in counts.items()) + "."
    if len(listed) < sum(counts.values()):
        text += f" These are the last {len(listed)}; fillctl records --table corrections has all."
    yield _paragraph(text)
    yield page.table(
        [each["at"], f"nozzle {each['nozzle']}", each["source"], _change(each)] for each in listed
    )


def _change(correction: Summary) -> str:
    changes = []
    for column, name, factor, unit in _TRIMS:
        before, after = correction[f"{column}_before"], correction[f"{column}_after"]
        if before != after:
            changes.append(f"{name} from {before * factor:.2f} to {after * factor:.2f} {unit}")
    return "; ".join(changes) or "no change"
