"""Both builds of today's source against the first release, on that release's machine files.

Each contender is a process of its own. They take short turns, so that all meet the same host.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.row import Row, Target, UnavailableError, within
from controller.doctor.timing import Spread

RELEASE = "f1f2723"
_ROOT = Path(__file__).parents[1]
_COMPILED = _ROOT / "build/compiled"
_BENCH_TURNS, _TICK_TURNS = 24, 48
_PERIOD = 0.001  # s, of the timed tick


def rows() -> list[Row]:
    with ExitStack() as stack:
        old = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        _unpack_release(old)
        sources = {"release": old, "plain": _ROOT}
        if _COMPILED.is_dir():
            sources["compiled"] = _COMPILED
        workers = {name: stack.enter_context(_start(path, old)) for name, path in sources.items()}
        bench = _in_turns(workers, "bench", _BENCH_TURNS)
        ticks = _in_turns(workers, "tick", _TICK_TURNS)
    note = "" if "compiled" in sources else "run make compiled to measure that build too"
    tick = {name: Spread.of(costs) for name, costs in ticks.items()}
    old_bench, old_tick = sum(bench["release"]), tick["release"]
    found = []
    for name, least in (("plain", 1 / 1.15), ("compiled", 2.0)):
        if name in sources:
            cost, target = sum(bench[name]), Target.at_least(round(least, 2))
            work = f"{name}: 8-axis bench, four cycles"
            found.append(Row(work, cost, RELEASE, old_bench, "s", old_bench / cost, target, note))
    found.append(
        within("plain: tick, median", tick["plain"].median, RELEASE, old_tick.median, 1.15)
    )
    if ours := tick.get("compiled"):
        found += [
            within("compiled: tick, median", ours.median, RELEASE, old_tick.median),
            within("compiled: tick, median", ours.median, "the period", _PERIOD, 0.10),
            within("compiled: tick, p99", ours.p99, RELEASE, old_tick.p99),
            within("compiled: tick, p99", ours.p99, "the period", _PERIOD, 0.25),
        ]
    return found


def _unpack_release(folder: Path) -> None:
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
    except (OSError, subprocess.CalledProcessError):
        raise UnavailableError(f"it needs a git checkout that has the commit {RELEASE}") from None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def _start(source: Path, release: Path) -> subprocess.Popen[str]:
    script = Path(__file__).with_name("contender.py")
    return subprocess.Popen(
        [sys.executable, "-P", script, release / "config"],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _in_turns(
    workers: dict[str, subprocess.Popen[str]], work: str, turns: int
) -> dict[str, list[float]]:
    costs: dict[str, list[float]] = {name: [] for name in workers}
    for _ in range(turns):
        for name, worker in workers.items():
            print(work, file=worker.stdin, flush=True)
            costs[name] += json.loads(worker.stdout.readline())
    return costs
