"""A run of scenarios as one self-contained page."""

from collections.abc import Iterator, Mapping
from html import escape

from controller.core.state.alarms import Alarm
from controller.reports.page import figure, page, table, verdict
from hil_sim.reports.case import Case, all_passed, tally
from hil_sim.reports.figures import figures
from hil_sim.reports.plots import plot_timeline
from hil_sim.reports.timeline import Timeline
from hil_sim.scenario.expect import Bounds, Expect
from hil_sim.scenario.result import Result

_STYLE = """<style>
h3 { font-size: 1rem; margin: 1.2rem 0 -.6rem; } section { border-top: 2px solid #d8dde5; }
section { margin-top: 2.5rem; } pre { font-size: .8rem; white-space: pre-wrap; }
.passed { color: #1b7f3b; } .FAILED { color: #b3261e; font-weight: bold; }
.skipped { color: #8a6d00; } .verdict li { white-space: pre-wrap; }
</style>"""
_COLUMNS = ("Scenario", "Verdict", "Filled", "Spills", "Collisions", "Needle, mm", "Alarms", "End")
_CAPTION = "True values, each point a peak. Dashed lines are events, and red lines alarms."


def report_page(cases: list[Case], realtime: bool) -> str:
    how = "in real time, against the real daemon" if realtime else "in simulated time"
    parts = [_STYLE, verdict(all_passed(cases), f"{tally(cases)}, {how}"), _summary(cases)]
    for number, case in enumerate(cases):
        if case.result:
            parts += [f'<section id="case-{number}">', *_details(case, case.result), "</section>"]
    return page(f"Bench report: {cases[0].setup.machine.name}", parts)


def _summary(cases: list[Case]) -> str:
    """Return the summary table, with the failed scenarios first."""
    rows = ["".join(f"<th>{column}</th>" for column in _COLUMNS)]
    for number, case in sorted(enumerate(cases), key=lambda pair: pair[1].verdict != "FAILED"):
        name, result = escape(case.setup.name), case.result
        judged = f'<td class="{case.verdict}">{case.verdict}</td>'
        if result is None:
            rows.append(f'<td>{name}</td>{judged}<td colspan="6">{escape(case.skipped)}</td>')
            continue
        counts = (result.bottles_filled, result.spills, result.collisions)
        cells = (*counts, f"{result.max_needle_error_mm:.3f}", ", ".join(result.alarms))
        shown = "".join(f"<td>{escape(str(cell))}</td>" for cell in (*cells, result.final_state))
        rows.append(f'<td><a href="#case-{number}">{name}</a></td>{judged}{shown}')
    return f'<div class="scroll"><table>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>'


def _details(case: Case, result: Result) -> Iterator[str]:
    scenario, timeline = case.setup.scenario, case.timeline
    yield f"<h2>{escape(case.setup.name)}</h2>"
    headline = f"{case.verdict.capitalize()}, with recipe {result.recipe}"
    yield verdict(result.passed, headline, [*result.failures, *result.notes, *result.incidents])
    if not result.simulated_s:
        return
    yield "<h3>Expectations</h3>"
    yield _words(("Key", "Expected", "Found", ""), list(_expectations(scenario.expect, result)))
    if timeline and scenario.event:
        yield "<h3>Events</h3>"
        yield table(
            (
                _when(timeline, timeline.events.get(index)),
                event.do,
                _show(event.model_dump(exclude={"at_s", "do"}, exclude_defaults=True)),
            )
            for index, event in enumerate(scenario.event)
        )
    if timeline and timeline.alarms:
        yield "<h3>Alarms</h3>"
        yield table(
            (
                _when(timeline, time),
                f"{alarm.name} {alarm.axis}",
                f"{Alarm[alarm.name].cause} {alarm.detail and f'({alarm.detail})'}",
            )
            for time, alarm in timeline.alarms
        )
    if timeline:
        yield figure(plot_timeline(timeline), _CAPTION)
    yield f"<details><summary>Figures</summary>{table(figures(result).items())}</details>"
    if case.log:
        log = escape("\n".join(case.log))
        yield f"<details><summary>The daemon's log</summary><pre>{log}</pre></details>"


def _when(timeline: Timeline, time: float | None) -> str:
    return "never" if time is None else f"{time - timeline.started_at:.2f}\N{NO-BREAK SPACE}s"


def _expectations(expect: Expect, result: Result) -> Iterator[tuple[str, ...]]:
    for key, wanted in expect.checks().items():
        met = not any(Expect().model_copy(update={key: wanted}).failures(result))
        found = getattr(result, key)
        if isinstance(wanted, dict):
            found = {name: found.get(name) for name in wanted}
        yield key, _show(wanted), _show(found), "passed" if met else "FAILED"


def _words(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    """A table whose last column is a verdict."""
    head = "".join(f"<th>{escape(text)}</th>" for text in header)
    body = "".join(
        f"<tr>{''.join(f'<td>{escape(text)}</td>' for text in texts)}"
        f'<td class="{judged}">{judged}</td></tr>'
        for *texts, judged in rows
    )
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>'


def _show(value: object) -> str:
    if isinstance(value, Bounds):
        if value.min == value.max:
            return _show(value.min)
        limits = (("at least", value.min), ("at most", value.max))
        return " and ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_show(each)}" for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(_show, value)) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)
