"""The page of `fillctl replay --report`. It plots the recorded signals, and needs no core."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.drives.interface import DriveState, Power
from controller.records.trace import AxisTrace, Floats, Trace
from controller.reports import page
from controller.reports.trace_summary import Summary, fact_rows, headline

_MOST_EVENTS = 300
# A long curve is split into this many buckets, and only each one's extremes are plotted.
_MOST_BUCKETS = 2000
_MEASURED, _WANTED, _ALARM = "#1f5fa8", "#e08a1e", "#b3261e"
_ABOVE = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 3, "frameon": False}


def trace_page(trace: Trace, summary: Summary) -> str:
    differs_at = summary["difference"] and summary["difference"]["time"]
    parts = [
        page.verdict(summary["ok"], headline(summary), summary["problems"]),
        page.table(fact_rows(summary)),
        page.heading("Machine"),
        _machine(trace, differs_at),
        page.heading("Events"),
        page.table(list(_events(trace))[-_MOST_EVENTS:] or [["none"]]),
    ]
    for settings, (name, axis) in zip(trace.machine["axes"], trace.axes.items(), strict=True):
        rated = settings["motor"]["rated_torque"]
        parts += [page.heading(f"Axis {name}"), _axis(trace, axis, rated, differs_at)]
    return page.page(f"Trace {trace.path.name}", parts)


def _machine(trace: Trace, differs_at: float | None) -> str:
    drawing, plots = page.new_figure(4, 6.5)
    states, phases, valves, needle = plots
    names = {name: level for level, name in enumerate(dict.fromkeys(trace.state))}
    opened = [int(mask).bit_count() for mask in trace.valves]
    for plot, values in (
        (states, [names[name] for name in trace.state]),
        (phases, trace.phase),
        (valves, opened),
    ):
        _curve(plot, trace, np.array(values, float), _MEASURED, drawstyle="steps-post")
    states.set_yticks(range(len(names)), [name.replace("$", "") for name in names], fontsize=8)
    states.set_ylim(-0.5, len(names) - 0.5)
    phases.set(ylabel="phase", yticks=range(0, 9, 2), ylim=(-0.5, 8.5))
    valves.set(ylabel="valves open", ylim=(-0.5, max(1, *opened) + 0.5))
    valves.locator_params(axis="y", integer=True)
    _curve(needle, trace, trace.needle_error * 1e3, _MEASURED)
    needle.set_ylabel("needle error, mm")
    _mark(plots, trace, differs_at)
    return page.figure(
        drawing,
        "State, phase, valves, and the needle error as the controller saw it. A solid line marks "
        "what saved the trace, a dotted one an alarm, and a dashed one the first difference.",
    )


def _axis(trace: Trace, axis: AxisTrace, rated: float, differs_at: float | None) -> str:
    drawing, plots = page.new_figure(3, 5.0)
    angle, error, torque = plots
    known = np.where(axis.state == DriveState.OFFLINE, np.nan, 1.0)
    driven = np.where(axis.power == Power.ON, 1.0, np.nan)
    following = driven * np.where(axis.state == DriveState.ENABLED, 1.0, np.nan)
    _curve(angle, trace, np.degrees(axis.set_position) * driven, _WANTED, label="setpoint")
    _curve(angle, trace, np.degrees(axis.position) * known, _MEASURED, label="measured")
    angle.set_ylabel("angle, °")
    angle.legend(**_ABOVE)
    due = np.interp(axis.sampled_at, trace.time + trace.lead, axis.set_position, left=np.nan)
    _curve(error, trace, np.degrees(due - axis.position) * following, _MEASURED)
    error.set_ylabel("following error, °")
    _curve(torque, trace, axis.set_torque * driven, _WANTED)
    _curve(torque, trace, axis.torque * known, _MEASURED)
    for limit in (-rated, rated):
        torque.axhline(limit, color="grey", linestyle="--", linewidth=0.8)
    torque.set_ylabel("torque, N·m")
    _mark(plots, trace, differs_at)
    return page.figure(drawing, f"At the load. The dashed lines are the rated {rated:.3g} N·m.")


def _curve(plot: Any, trace: Trace, values: Floats, colour: str, **style: object) -> None:
    # Break the line where ticks are missing from the trace.
    values = np.where(np.diff(trace.tick, prepend=trace.tick[0]) > 1, np.nan, values)
    kept = np.arange(len(values))
    if len(values) > 4 * _MOST_BUCKETS:
        low, high = np.nan_to_num(values, nan=np.inf), np.nan_to_num(values, nan=-np.inf)
        buckets = np.array_split(kept, _MOST_BUCKETS)
        kept = np.unique(
            [(each[low[each].argmin()], each[high[each].argmax()]) for each in buckets]
        )
    plot.plot(trace.time[kept], values[kept], color=colour, linewidth=1.1, **style)


def _mark(plots: list[Any], trace: Trace, differs_at: float | None) -> None:
    alarms = sorted({event["time"] for event in trace.events if event["type"] == "AlarmRaised"})
    lines = [(time, _ALARM, ":") for time in alarms[:_MOST_EVENTS]]
    lines += [(trace.trigger, _ALARM, "-"), (differs_at, "black", "--")]
    for plot in plots:
        for time, colour, style in lines:
            if time is not None:
                plot.axvline(time, color=colour, linestyle=style, linewidth=0.9)
    plots[-1].set_xlabel("time since the loop began, s")
    # Fixed margins line the figures' time axes up, and are much quicker than a solved layout.
    plots[0].figure.set_layout_engine(None)
    plots[0].figure.subplots_adjust(left=0.11, right=0.99, bottom=0.1, top=0.92, hspace=0.15)


def _events(trace: Trace) -> Iterator[list[str]]:
    last = None
    for event in trace.events:
        kind, command = event["type"], event.get("command", {})
        if kind in ("BottleSeen", "RetainedChanged") or event.get("outcome") == "filled":
            continue
        fields = command | event
        keys = ("state", "name", "action", "axis", "detail", "bottle", "outcome", "who", "answer")
        words = [str(fields[key]) for key in (*keys, "reason", "cause") if fields.get(key)]
        if fields.get("nozzle") is not None:
            words.append(f"nozzle {fields['nozzle']}")
        if kind == "LotChanged":
            words += [str(event["lot"]["name"]), "ended" if event["ended"] else "begun"]
        if (kind, words) != last:  # a held jog button repeats itself
            yield [f"{event['time']:.3f} s", kind, ", ".join(words)]
        last = (kind, words)
