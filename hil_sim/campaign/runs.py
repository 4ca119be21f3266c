"""Runs a campaign's draws, sums them up, and saves those that fail."""

import signal
import traceback
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import tomlkit

from controller.machine import Machine
from hil_sim.campaign.disturbances import Table
from hil_sim.campaign.draw import INVARIANTS, draw
from hil_sim.lockstep import run_scenario
from hil_sim.scenario.file import Scenario, make_setup
from hil_sim.scenario.result import Result
from trajectories.fill.recipe import Recipe

_SUMMED = (
    *("bottles_filled", "reported_filled", "reported_skipped", "reported_rejected"),
    *("dives", "collisions", "spills", "bottles_shipped", "good_bottles_rejected", *INVARIANTS),
)


@dataclass(frozen=True, slots=True)
class Campaign:
    seed: int
    machine: Machine
    recipes: dict[str, Recipe]  # The key is the name or file path that loads the recipe.
    config: Path | None = None


@dataclass(frozen=True, slots=True)
class Run:
    number: int
    table: Table
    result: Result
    crashed: bool = False


@dataclass(slots=True)
class Summary:
    """The field names are the keys of `--json`."""

    seed: int
    passed: bool = True
    runs: int = 0
    exceptions: int = 0
    simulated_s: float = 0.0
    totals: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_SUMMED, 0))
    # The number of runs that raised each alarm.
    alarms: dict[str, int] = field(default_factory=dict)
    failures: list[dict[str, object]] = field(default_factory=list)

    def add(self, run: Run, saved: Path | None) -> None:
        result = run.result
        self.runs += 1
        self.exceptions += run.crashed
        self.simulated_s = round(self.simulated_s + result.simulated_s, 3)
        for key in _SUMMED:
            self.totals[key] += getattr(result, key)
        self.alarms = dict(sorted((Counter(self.alarms) + Counter(result.alarms)).items()))
        if not result.passed:
            self.passed = False
            file = str(saved) if saved else None
            self.failures.append({"run": run.number, "file": file, "failures": result.failures})


def run_one(campaign: Campaign, number: int) -> Run:
    table = draw(campaign.seed, number, campaign.machine, campaign.recipes, bool(campaign.config))
    name = f"seed-{campaign.seed}-run-{number}"
    setup = make_setup(Scenario.model_validate(table), campaign.config, path=Path(name))
    try:
        return Run(number, table, run_scenario(setup))
    except Exception as error:  # A crash is a finding, so it is recorded as a failed run.
        place = traceback.extract_tb(error.__traceback__)[-1]
        failure = f"exception in {Path(place.filename).name}, line {place.lineno}: {error!r}"
        result = Result(scenario=name, recipe=setup.recipe.name, failures=[failure])
        return Run(number, table, result, crashed=True)


def run_all(campaign: Campaign, numbers: range, jobs: int = 1) -> Iterator[Run]:
    """Yield the runs in the order of `numbers`, even when several jobs run in parallel."""
    if jobs == 1:
        yield from map(partial(run_one, campaign), numbers)
        return
    # The workers ignore Ctrl-C, because the parent process ends them.
    ignore_interrupt = (signal.SIGINT, signal.SIG_IGN)
    with get_context("spawn").Pool(jobs, signal.signal, ignore_interrupt) as pool:
        yield from pool.imap(partial(run_one, campaign), numbers)


def save(run: Run, folder: Path) -> Path:
    """Save a failed run as a scenario file that fails in the same way under `fillsim run`."""
    document = tomlkit.document()
    for line in (*run.result.failures, *run.result.incidents):
        document.add(tomlkit.comment(" ".join(line.split())))
    document.update(run.table)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{run.result.scenario}.toml"
    path.write_text(tomlkit.dumps(document), encoding="utf-8")
    return path
