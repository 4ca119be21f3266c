"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_LINES = 4


@contextmanager
def percent_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that the caller calls with the fraction of the work that is done."""
    console = Console(stderr=True)
    columns = (TextColumn(title.replace("{", "{{").replace("}", "}}"), markup=False), BarColumn())
    printed = 0

    def print_line(fraction: float) -> None:
        nonlocal printed
        if int(fraction * _LINES) > printed:
            printed = int(fraction * _LINES)
            print(f"{title}: {fraction:.0%}", file=sys.stderr)

    if not console.is_terminal:
        yield print_line
        return
    with Progress(
        *columns, TaskProgressColumn(), TimeElapsedColumn(), console=console, transient=True
    ) as progress:
        task = progress.add_task("", total=1.0)
        yield lambda fraction: progress.update(task, completed=fraction)
