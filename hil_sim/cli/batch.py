"""Runs scenarios side by side, and keeps going when one fails."""

import multiprocessing
import os
import signal
import time
import traceback
from collections.abc import Callable, MutableSequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from threading import Thread
from typing import Any, cast

from hil_sim.lockstep import Lockstep
from hil_sim.recording import finish_recorded
from hil_sim.reports.case import Case
from hil_sim.reports.timeline import Chronicler
from hil_sim.scenario.director import refusal
from hil_sim.scenario.file import Setup
from hil_sim.scenario.result import Result

INTERRUPTED = "the run was interrupted"
_REFRESH = 0.2  # s
_STOP = -1

# This array is shared with the workers. It holds each scenario's elapsed time in seconds. Its last
# element is a flag that asks all workers to stop.
_board: MutableSequence[float] = []


class _InterruptedError(Exception):
    pass


class Batch:
    def __init__(
        self,
        setups: list[Setup],
        jobs: int,
        realtime: bool,
        plotted: bool,
        mcap: Path | None = None,
    ) -> None:
        """`mcap` is the file for the black box trace. It is only for a single lockstep run."""
        self._mcap = mcap
        self._setups = setups
        self._jobs = min(jobs, len(setups))
        self._realtime = realtime
        self._plotted = plotted
        self._context = multiprocessing.get_context("spawn")
        self._board = cast(MutableSequence[float], self._context.RawArray("d", len(setups) + 1))

    @property
    def interrupted(self) -> bool:
        return bool(self._board[_STOP])

    def stop(self) -> None:
        """Ask all scenarios to stop. It is safe to call this from a signal handler."""
        self._board[_STOP] = 1.0

    def run(self, progress: Callable[[float], None], done: Callable[[Case], None]) -> list[Case]:
        """Run all scenarios, and return their cases in the order of the setups.

        `progress` is called with the total of simulated seconds, and `done` with each case as it
        ends.
        """
        cases: dict[int, Case] = {}
        with self._pool() as pool:
            waiting = {
                pool.submit(
                    _run_case, number, setup, self._realtime, self._plotted, self._mcap
                ): number
                for number, setup in enumerate(self._setups)
            }
            try:
                while waiting:
                    for future in sorted(wait(waiting, _REFRESH).done, key=waiting.__getitem__):
                        number = waiting.pop(future)
                        setup, error = self._setups[number], future.exception()
                        cases[number] = _broken(setup, error) if error else future.result()
                        self._board[number] = setup.scenario.duration_s
                        done(cases[number])
                    progress(sum(self._board[:_STOP]))
            except BaseException:
                self.stop()  # Otherwise, leaving the pool would wait for every scenario to finish.
                raise
        return [cases[number] for number in sorted(cases)]

    def _pool(self) -> Executor:
        shared: Any = (self._board,)
        # Threads are enough for one job, and for real-time runs, which start their own processes.
        if self._realtime or self._jobs == 1:
            return ThreadPoolExecutor(self._jobs, initializer=_share, initargs=shared)
        return ProcessPoolExecutor(self._jobs, self._context, _start_worker, shared)


def _share(board: MutableSequence[float]) -> None:
    global _board
    _board = board


def _start_worker(board: MutableSequence[float]) -> None:
    # A worker ignores Ctrl-C. The parent stops it through the flag in `_board`.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()
    _share(board)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_case(number: int, setup: Setup, realtime: bool, plotted: bool, mcap: Path | None) -> Case:
    def progress(seconds: float) -> None:
        _board[number] = seconds
        if _board[_STOP]:
            raise _InterruptedError

    began = time.perf_counter()
    try:
        progress(0.0)
        case = (
            _in_real_time(setup, plotted, progress)
            if realtime
            else _in_lockstep(setup, plotted, progress, mcap)
        )
    except _InterruptedError:
        return Case(setup, skipped=INTERRUPTED)
    return replace(case, wall_time=time.perf_counter() - began)


def _in_lockstep(
    setup: Setup, plotted: bool, progress: Callable[[float], None], mcap: Path | None
) -> Case:
    if reason := setup.scenario.needs_realtime():
        return Case(setup, skipped=reason)
    if refused := refusal(setup):
        return Case(setup, refused)
    bench = Lockstep(setup)
    chronicler = Chronicler(bench.director) if plotted else None
    result = finish_recorded(bench, setup, mcap, progress) if mcap else bench.finish(progress)
    if chronicler is None:
        return Case(setup, result)
    for event in bench.events:
        chronicler.observe(event, event.time)
    return Case(setup, result, timeline=chronicler.timeline())


def _in_real_time(setup: Setup, plotted: bool, progress: Callable[[float], None]) -> Case:
    # This import is late because the module needs ptys, which some systems do not have.
    from hil_sim.realtime.runner import RealtimeRun

    def stop_in_order(seconds: float) -> None:
        try:
            progress(seconds)
        except _InterruptedError:
            bench.stop()

    bench = RealtimeRun(setup, ["--opcua-port=0"], plotted=plotted)
    result = bench.run(stop_in_order)
    # This raises if the batch was interrupted, so that an unfinished run gets no verdict.
    progress(0.0)
    return Case(setup, result, timeline=bench.timeline, log=tuple(bench.notices))


def _broken(setup: Setup, error: BaseException) -> Case:
    cause = f"the run broke off with {error!r}\n{''.join(traceback.format_exception(error))}"
    return Case(setup, Result(scenario=setup.name, recipe=setup.recipe.name, failures=[cause]))
