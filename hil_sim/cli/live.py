"""The terminal display of a real-time run.

It runs in its own thread, so that a blocked terminal cannot delay the run.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from threading import Event, Thread

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from controller.core.messages import AxisStatus, Status
from controller.core.state.alarms import alarm_label
from hil_sim.realtime.exchange import Snapshot
from hil_sim.realtime.runner import RealtimeRun
from trajectories.fill.cycle import PHASE_NAMES

_REFRESH = 0.125  # s
_LINE_EVERY = 5.0  # s between status lines, when the output is not a terminal
_STATE_STYLES = {"Execute": "bold green", "Aborting": "bold red", "Aborted": "bold red"}


@contextmanager
def watching(run: RealtimeRun, console: Console, page: str = "") -> Iterator[None]:
    """Display the run while the block lasts. `page` is the operator page's address to show."""
    done = Event()
    draws = console.is_terminal and not console.is_dumb_terminal
    show = partial(_draw, page=page) if draws else _log
    thread = Thread(target=show, args=(run, console, done), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(2.0)


def _draw(run: RealtimeRun, console: Console, done: Event, page: str) -> None:
    address = [Text.assemble("Operator page: ", (page, "bold"))] if page else []
    with Live(console=console, auto_refresh=False, transient=True) as live:
        for _ in _frames(run, console, done):
            live.update(Group(panel(run), *address), refresh=True)


def _log(run: RealtimeRun, console: Console, done: Event) -> None:
    shown = None
    for _ in _frames(run, console, done):
        if run.status and run.snapshot:
            now = (run.status.state, run.status.alarms, run.snapshot.elapsed // _LINE_EVERY)
            if now != shown:
                shown = now
                console.print(Text(line(run.status, run.snapshot)), soft_wrap=True)


def _frames(run: RealtimeRun, console: Console, done: Event) -> Iterator[None]:
    """Yield once per refresh period, after printing the notices that arrived in that period."""
    while True:
        last = done.wait(_REFRESH)
        while run.notices:
            console.print(Text(run.notices.popleft(), style="dim"), soft_wrap=True)
        yield
        if last:
            return


def line(status: Status, snapshot: Snapshot) -> str:
    result = snapshot.result
    torques = " ".join(f"{axis.name} {_share(axis):.0%}" for axis in status.axes)
    return (
        f"{snapshot.elapsed:6.1f} s  {status.state:<10} phase {status.phase}  torque {torques}  "
        f"needle {result.max_needle_error_mm:.2f} mm  filled {result.bottles_filled}  "
        f"spills {result.spills}  collisions {result.collisions}  "
        f"missed ticks {status.missed_ticks}  alarms {_alarms(status) or 'none'}"
    )


def panel(run: RealtimeRun) -> RenderableType:
    status, snapshot = run.status, run.snapshot
    title = Text.assemble((run.setup.machine.name, "bold"), f", recipe {run.setup.recipe.name}")
    footer = Text("Stopping in order" if run.stopping else "Ctrl-C stops in order", style="dim")
    if not (status and snapshot):
        return Group(title, Text("Starting the plant and the daemon"), footer)

    result, nozzles = snapshot.result, run.setup.recipe.nozzles
    harm = "red" if result.spills or result.collisions else ""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", width=12)
    state = (status.state, _STATE_STYLES.get(status.state, "bold yellow"))
    grid.add_row("State", Text.assemble(state, f"  {snapshot.elapsed:.0f} s"))
    steps = "".join("●" if phase == status.phase else "·" for phase in range(1, len(PHASE_NAMES)))
    grid.add_row("Phase", f"{steps}  {status.phase} {PHASE_NAMES[status.phase]}")
    valves = "".join("▼" if status.valves >> n & 1 else "·" for n in reversed(range(nozzles)))
    grid.add_row("Valves", Text(valves, style="cyan"))
    grid.add_row("Belt", f"{status.belt_speed * 1e3:.0f} mm/s")
    grid.add_row()
    for axis in status.axes:
        grid.add_row(Text(f"Torque {axis.name}"), _torque_bar(axis))
    grid.add_row()
    grid.add_row(
        "Needle error",
        f"{snapshot.needle_error * 1e3:.2f} mm, worst {result.max_needle_error_mm:.2f} mm",
    )
    grid.add_row(
        "Bottles",
        Text.assemble(
            f"{result.bottles_filled} filled, {result.bottles_skipped} skipped, ",
            (f"{result.spills} spills, {result.collisions} collisions", harm),
        ),
    )
    grid.add_row("Missed ticks", str(status.missed_ticks))
    grid.add_row("Alarms", Text(_alarms(status), style="red") if status.alarms else "none")
    return Group(title, Text(), grid, Text(), footer)


def _torque_bar(axis: AxisStatus) -> RenderableType:
    share = _share(axis)
    colour = "red" if share > 1.0 else "cyan"
    row = Table.grid(padding=(0, 1))
    row.add_row(
        ProgressBar(1.0, share, width=24, complete_style=colour, finished_style=colour),
        f"{share:4.0%} of {axis.rated_torque:.3g} N·m rated",
    )
    return row


def _share(axis: AxisStatus) -> float:
    return axis.peak_torque / axis.rated_torque


def _alarms(status: Status) -> str:
    return ", ".join(alarm_label(alarm.name, alarm.axis) for alarm in status.alarms)
