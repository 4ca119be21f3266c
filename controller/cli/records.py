"""`fillctl records`"""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.common import ConfigOption, JsonOption, StateOption, fail, guard, print_result


def records(
    config: ConfigOption = None,
    state: StateOption = None,
    csv: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT",
            help="Export every table into this folder; or one table to a .csv file, or to stdout "
            "with -.",
        ),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Export only this: bottles, alarms, states, audit, runs, counters, lots, "
            "corrections, weighings, flushes, lot_counts, lot_bins or lot_groups.",
            show_default="bottles, for a file",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show counts, OEE and alarms, or export the records as CSV. The daemon may be running."""
    from dataclasses import asdict

    from controller.config import state_dir
    from controller.config.errors import suggest
    from controller.records.black_box import list_folder
    from controller.records.queries import TABLE_NAMES, iso_time, view
    from controller.records.service import TRACES

    if table is not None and table not in TABLE_NAMES:
        fail([f"--table {table}: no such table. {suggest(table, TABLE_NAMES)}"], as_json)
    to_stdout = str(csv) == "-" or (csv is None and table is not None)
    if to_stdout and as_json:
        fail(["--json and the CSV cannot share stdout. Give --csv a file or a folder"], as_json)
    files: dict[str, Path] = {}
    with guard(as_json), view(folder := state_dir(config, state)) as moment:
        if to_stdout:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            moment.write_csv(table or "bottles", sys.stdout)
            return
        if csv and csv.suffix.lower() == ".csv":
            files = {table or "bottles": csv}
        elif csv:
            csv.mkdir(parents=True, exist_ok=True)
            files = {name: csv / f"{name}.csv" for name in ([table] if table else TABLE_NAMES)}
        for name, path in files.items():
            with path.open("w", encoding="utf-8", newline="") as stream:
                moment.write_csv(name, stream)
        traces = reversed(list_folder(folder / TRACES))
        summary = {
            "ok": True,
            "folder": str(folder),
            **moment.summary(),
            "traces": [asdict(trace) | {"saved_at": iso_time(trace.saved_at)} for trace in traces],
            "wrote": [str(path) for path in files.values()],
        }
    lines = [f"wrote {path}" for path in files.values()] or _describe(summary)
    print_result(summary, "\n".join(lines), as_json)


def _describe(summary: dict[str, Any]) -> Iterator[str]:
    from controller.config.errors import shorten

    yield f"Records in {summary['folder']}" + (", with the daemon running" * summary["running"])
    yield (
        "Bottles  {filled} filled, {skipped} skipped, {rejected} rejected, {in_flight} in flight\n"
        "OEE      {oee:.1%} = availability {availability:.1%} × performance {performance:.1%}"
        " × quality {quality:.1%}"
    ).format(**summary)
    yield "Rows     " + ", ".join(f"{name} {count}" for name, count in summary["rows"].items())
    if summary["dropped_rows"]:
        yield f"Lost     {summary['dropped_rows']} rows while the disk failed; the counts are whole"
    traces = summary["traces"]
    yield f"Traces   {len(traces)}" + (f", the newest {traces[0]['name']}" if traces else "")
    for mode, states in summary["seconds"].items():
        yield f"\nTime in {mode} mode"
        for name, seconds in sorted(states.items(), key=lambda item: -item[1]):
            minutes, tenths = divmod(round(seconds * 10), 600)
            yield f"  {name:<13}{minutes // 60:>5}:{minutes % 60:02}:{tenths / 10:04.1f}"
    if summary["lots"]:
        yield "\nLatest lots"
    for lot in summary["lots"]:
        yield f"  {lot['started_at']}  {shorten(lot['name'])}" + "  open" * (not lot["ended_at"])
    if summary["flushes"]:
        yield "\nLatest steps of priming and cleaning"
    for step in summary["flushes"]:
        result = "completed" if step["completed"] else "broken off"
        yield (
            f"  {step['at']}  {step['mode']} {step['step']}/{step['steps']}  "
            f"{shorten(step['name'])}  {result}, open for {step['open_s']:.1f} s"
        )
    if summary["alarms"]:
        yield "\nLatest alarms"
    for alarm in summary["alarms"]:
        parts = (alarm[key] for key in ("raised_at", "name", "axis", "detail", "trace"))
        yield "  " + "  ".join(filter(None, parts))
