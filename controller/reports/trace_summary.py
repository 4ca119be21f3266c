"""What `fillctl replay` says of a trace, as JSON and as text."""

from dataclasses import asdict
from math import isfinite
from typing import Any

from controller.records.queries import iso_time
from controller.records.replay import Replay, ReplayError, provenance
from controller.records.trace import Trace

Summary = dict[str, Any]


def summarise(trace: Trace, outcome: Replay | ReplayError) -> Summary:
    result = outcome if isinstance(outcome, Replay) else None
    difference = asdict(result.difference) if result and result.difference else None
    alarms = [event["name"] for event in trace.events if event["type"] == "AlarmRaised"]
    return {
        "ok": result is not None and difference is None,
        "problems": [] if result else [str(outcome)],
        "difference": difference and {key: _strict(value) for key, value in difference.items()},
        "ticks": len(trace.time),
        "identical_ticks": result.ticks if result else 0,
        "lost_ticks": int(trace.tick[-1] - trace.tick[0]) + 1 - len(trace.time),
        "seconds": float(trace.time[-1] - trace.time[0]),
        "began_at": iso_time(trace.origin + trace.time[0]),
        "machine": trace.machine["name"],
        "recipe": trace.recipe["name"],
        "reason": trace.reason,
        "who": trace.who,
        "alarms": list(dict.fromkeys(alarms)),
        "release": trace.release,
        "notice": provenance(trace),
    }


def headline(summary: Summary) -> str:
    if summary["problems"]:
        return "Not replayed"
    if summary["ok"]:
        return f"Identical: {summary['identical_ticks']} of {summary['ticks']} ticks replayed"
    difference = summary["difference"]
    what = (
        "the core raised {replayed}"
        if difference["field"] == "exception"
        else "{field} was {recorded}, and is now {replayed}"
    )
    return f"Differs at tick {{tick}} ({{time:.3f}} s): {what}".format(**difference)


def fact_rows(summary: Summary) -> list[tuple[str, str]]:
    lost = summary["lost_ticks"]
    rows = [
        ("Machine", "{machine}, recipe {recipe}".format(**summary)),
        ("Saved for", " from ".join(filter(None, [summary["reason"], summary["who"]]))),
        ("Span", "{seconds:.2f} s from {began_at}".format(**summary)),
        ("Gaps", f"{lost} ticks never reached the trace" if lost else ""),
        ("Alarms", ", ".join(summary["alarms"]) or "none"),
        ("Release", summary["notice"] or summary["release"]),
    ]
    return [(name, text) for name, text in rows if text]


def summary_text(summary: Summary) -> str:
    # A trace may come from anyone, so remove control characters that could affect the terminal.
    lines = [headline(summary), *(f"  {name:<10} {text}" for name, text in fact_rows(summary))]
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def _strict(value: object) -> object:
    return str(value) if isinstance(value, float) and not isfinite(value) else value
