"""`fillsim campaign`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import FAILED_CHECK, ConfigOption, JsonOption, fail, guard, print_json
from hil_sim.cli.common import DrivesOption, load_mujoco

if TYPE_CHECKING:
    from hil_sim.campaign.runs import Campaign, Summary

_LINE_EVERY = 25  # Without a terminal for a progress bar, print one line per this many runs.


def campaign(
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed draws the same runs.")] = 0,
    runs: Annotated[int, typer.Option(metavar="N", help="How many to draw.")] = 100,
    jobs: Annotated[int, typer.Option(metavar="N", help="Runs at a time.")] = 1,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where a run that fails is saved as a scenario.")
    ] = Path("campaign-failures"),
    config: ConfigOption = None,
    recipe: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only this recipe.", show_default="all of them"),
    ] = None,
    drives: DrivesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw random mixes of disturbances and faults, and check what must always hold."""
    for option, value in (("--runs", runs), ("--jobs", jobs)):
        if value < 1:
            fail([f"{option} {value}: out of range. It must be at least 1"], as_json)
    if out.exists() and not out.is_dir():
        fail([f"--out {out}: it is a file. Name a folder"], as_json)
    load_mujoco(as_json)
    from controller.check import check
    from controller.config import list_recipes, load_nominal_machine, load_recipe
    from hil_sim.campaign.runs import Campaign

    with guard(as_json):
        machine = load_nominal_machine(config, {"drives": str(drives)} if drives else {})
        names = [recipe] if recipe else list_recipes(config)
        recipes = {name: load_recipe(name, config) for name in names}
    for name, each in recipes.items():
        if problems := check(machine, each).problems:
            fail([f"recipe {name} fails its check: {problems[0]}. Or use --recipe"], as_json)
    with guard(as_json):
        summary = _run(Campaign(seed, machine, recipes, config), runs, min(jobs, runs), out)
    if as_json:
        print_json(asdict(summary))
    else:
        _print(summary)
    if not summary.passed:
        raise typer.Exit(FAILED_CHECK)


def _run(plan: "Campaign", runs: int, jobs: int, out: Path) -> "Summary":
    from rich.console import Console
    from rich.progress import track

    from hil_sim.campaign.runs import Summary, run_all, save

    console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
    summary, quiet = Summary(plan.seed), not console.is_terminal
    done = run_all(plan, range(1, runs + 1), jobs)
    for run in track(done, f"{runs} runs", runs, console=console, transient=True, disable=quiet):
        saved = None if run.result.passed else save(run, out)
        summary.add(run, saved)
        if saved:
            console.print(f"{saved}: {'; '.join(run.result.failures)}", style="red")
        if quiet and not run.number % _LINE_EVERY:
            console.print(f"{run.number} of {runs} runs, {len(summary.failures)} failed")
    return summary


def _print(summary: "Summary") -> None:
    verdict = "all passed" if summary.passed else f"{len(summary.failures)} FAILED"
    typer.echo(f"Seed {summary.seed}: {summary.runs} runs, {verdict}")
    rows = {"simulated seconds": round(summary.simulated_s), **summary.totals}
    for key, value in {**rows, "exceptions": summary.exceptions}.items():
        typer.echo(f"  {key.replace('_', ' '):<24}{value:>8}")
    alarms = ", ".join(f"{name} {count}" for name, count in summary.alarms.items())
    typer.echo(f"Runs with each alarm: {alarms or 'none'}")
