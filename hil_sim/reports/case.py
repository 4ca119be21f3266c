"""One scenario of a run, and how it went."""

from dataclasses import dataclass

from hil_sim.reports.timeline import Timeline
from hil_sim.scenario.file import Setup
from hil_sim.scenario.result import Result


@dataclass(frozen=True, slots=True)
class Case:
    setup: Setup
    result: Result | None = None
    skipped: str = ""  # The reason why the scenario was skipped and has no result.
    wall_time: float = 0.0  # s
    timeline: Timeline | None = None
    log: tuple[str, ...] = ()  # the real daemon's latest lines

    @property
    def verdict(self) -> str:
        if self.result is None:
            return "skipped"
        return "passed" if self.result.passed else "FAILED"


def tally(cases: list[Case]) -> str:
    verdicts = [case.verdict.lower() for case in cases]
    return ", ".join(f"{verdicts.count(each)} {each}" for each in ("passed", "failed", "skipped"))


def all_passed(cases: list[Case]) -> bool:
    """A skipped scenario proves nothing, so at least one must have run."""
    results = [case.result for case in cases if case.result]
    return bool(results) and all(result.passed for result in results)
