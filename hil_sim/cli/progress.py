"""Progress on standard error: a bar on a terminal, and a line as each scenario ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.text import Text

from hil_sim.cli.summary import VERDICT_STYLES
from hil_sim.reports.case import Case
from hil_sim.scenario.file import Setup


@contextmanager
def showing_progress(
    setups: list[Setup],
) -> Iterator[tuple[Callable[[float], None], Callable[[Case], None]]]:
    """Yield two callbacks: one takes the seconds simulated so far, the other a finished case."""
    console = Console(stderr=True, highlight=False)
    several = len(setups) > 1
    ended = 0

    def done(case: Case) -> None:
        nonlocal ended
        ended += 1
        if several:
            verdict = (f"{case.verdict:<7}", VERDICT_STYLES[case.verdict])
            count = f"[{ended:>{len(str(len(setups)))}}/{len(setups)}] "
            console.print(Text.assemble(count, verdict, f" {case.setup.name}"), soft_wrap=True)

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed:.0f} of {task.total:.0f} s"),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    ) as bar:
        title = f"{len(setups)} scenarios" if several else setups[0].name
        task = bar.add_task(title, total=sum(setup.scenario.duration_s for setup in setups))
        yield lambda seconds: bar.update(task, completed=seconds), done
