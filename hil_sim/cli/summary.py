"""Prints results, as a readable summary or as JSON."""

from dataclasses import asdict

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.cli.common import FAILED_CHECK, print_json
from hil_sim.reports.case import Case, all_passed, tally
from hil_sim.reports.figures import figures
from hil_sim.scenario.result import Result

VERDICT_STYLES = {"passed": "bold green", "FAILED": "bold red", "skipped": "yellow"}


def conclude(result: Result, as_json: bool, **more_json: object) -> None:
    """Print the result, and exit with status 1 if it is a failure."""
    if as_json:
        print_json(asdict(result) | more_json)
    else:
        print_summary(result)
    if not result.passed:
        raise typer.Exit(FAILED_CHECK)


def conclude_several(cases: list[Case], as_json: bool) -> None:
    """Like `conclude`, for several cases. The text lists only failed and skipped scenarios."""
    passed = all_passed(cases)
    results = [case.result for case in cases if case.result]
    skipped = [case for case in cases if case.result is None]
    if as_json:
        reasons = [{"scenario": case.setup.name, "reason": case.skipped} for case in skipped]
        print_json({"passed": passed, "scenarios": list(map(asdict, results)), "skipped": reasons})
    else:
        console = Console(highlight=False, soft_wrap=True)
        for result in results:
            if not result.passed:
                print_summary(result)
        for case in skipped:
            console.print(Text(f"{case.setup.name}: skipped: {case.skipped}", style="yellow"))
        console.print(Text(tally(cases), style=VERDICT_STYLES["passed" if passed else "FAILED"]))
    if not passed:
        raise typer.Exit(FAILED_CHECK)


def print_summary(result: Result, with_controller: bool = True) -> None:
    console = Console(highlight=False)
    word = "passed" if result.passed else "FAILED"
    verdict = (word, VERDICT_STYLES[word])
    console.print(Text.assemble(f"{result.scenario}, recipe {result.recipe}: ", verdict))
    if result.simulated_s:
        grid = Table.grid(padding=(0, 2), pad_edge=True)
        grid.add_column(style="dim")
        for label, value in figures(result, with_controller).items():
            grid.add_row(label, Text(value))
        console.print(grid)
        if not result.bottles_filled:
            console.print(Text("No bottle was filled in this run.", style="yellow"))
    for incident in (*result.notes, *result.incidents):
        console.print(Text(incident, style="yellow"), soft_wrap=True)
    for failure in result.failures:
        console.print(Text(failure, style="red"), soft_wrap=True)
