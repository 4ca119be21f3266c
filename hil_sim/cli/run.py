"""`fillsim run`"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import (
    ConfigOption,
    JsonOption,
    fail,
    guard,
    refuse_overwriting_input,
    require_extra,
)
from hil_sim.cli.common import DrivesOption, load_mujoco, on_interrupt, require_ptys

_INTERRUPTED = 130  # This is the exit status that a shell reports after Ctrl-C.


def run(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="SCENARIO...", help="Scenario files, their names, or folders."),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every scenario that fillsim list shows.")
    ] = False,
    config: ConfigOption = None,
    recipe: Annotated[
        str | None,
        typer.Option("--recipe", metavar="NAME", help="Use this instead of the scenario's recipe."),
    ] = None,
    drives: DrivesOption = None,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Run against the real daemon, over ptys.")
    ] = False,
    jobs: Annotated[
        int, typer.Option(metavar="N", min=1, max=60, help="Run this many at once.")
    ] = 1,
    junit: Annotated[Path | None, typer.Option(metavar="OUT.xml", help="Write JUnit XML.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a page with plots.")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="OUT.mcap", help="Record every tick, for fillctl replay.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run scenarios, faster than real time or against the real daemon.

    With no scenario, it runs a minute's production on the typical plant.
    """
    if realtime:
        require_ptys("--realtime", as_json)
    if report:
        require_extra("matplotlib", "report", as_json)
    load_mujoco(as_json)
    from hil_sim.cli.batch import Batch
    from hil_sim.cli.progress import showing_progress
    from hil_sim.cli.selection import load_setups, production
    from hil_sim.cli.summary import conclude, conclude_several
    from hil_sim.reports.junit import junit_xml
    from hil_sim.scenario.file import known_scenarios

    names = [*(scenarios or []), *(sorted(known_scenarios(config)) if everything else [])]
    with guard(as_json):
        setups = load_setups(names, config, recipe, drives) or [production(config, recipe, drives)]
        reasons = [setup.scenario.needs_realtime() for setup in setups]
        if all(reasons) and not realtime:
            fail([f"{s.name}: {why}" for s, why in zip(setups, reasons, strict=True)], as_json)
        if trace and (realtime or len(setups) > 1 or (trace.exists() and not trace.is_file())):
            fail([f"--trace {trace}: give a plain file, one scenario and no --realtime"], as_json)
        for out in filter(None, (junit, report, trace)):
            refuse_overwriting_input(out, as_json)
            # Empty the file now. A path that cannot be written then fails before the run, and a
            # crash cannot leave an old verdict in the file.
            out.write_bytes(b"")
    batch = Batch(setups, jobs, realtime, plotted=report is not None, mcap=trace)
    with on_interrupt(batch.stop), showing_progress(setups) as (progress, done):
        cases = batch.run(progress, done)
    with guard(as_json):
        if trace and trace.is_file() and not trace.stat().st_size:
            trace.unlink()  # No tick ran, so the trace is empty.
        if junit:
            junit.write_bytes(junit_xml(cases, realtime))
        if report:
            from hil_sim.reports.run_page import report_page

            report.write_text(report_page(cases, realtime), "utf-8", errors="replace")
    if batch.interrupted:
        ended = sum(case.result is not None for case in cases)
        fail([f"interrupted after {ended} of {len(cases)} scenarios"], as_json, _INTERRUPTED)
    if len(names) <= 1 and not any(Path(name).is_dir() for name in names) and cases[0].result:
        conclude(cases[0].result, as_json)
    else:
        conclude_several(cases, as_json)
