"""Memory and the tick's cost over a shift in simulated time.

The core, the black box, the ledger and the database are the real ones, in one process. Drives that
do exactly as they are told stand in for the codec and the plant, which would take an hour more.
"""

import asyncio
import gc
import os
import pickle
import sys
import time
from collections.abc import Iterator
from math import floor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.machines import shipped
from benchmarks.memory import growth_row, resident_mb
from benchmarks.row import Row, within
from controller.core.messages import Action, Command
from controller.core.state.packml import State
from controller.doctor.rehearsal import ObedientDrives
from controller.drives.interface import Feedback
from controller.machine import BELT
from controller.records.service import Records
from controller.runtime.motion_process import STATUS_PERIOD
from controller.runtime.recorder import Recorder
from controller.runtime.supervisor import Supervisor
from controller.runtime.tick import Tick
from hil_sim.scenario.file import Setup

MINUTES = 480.0
_WARM_UP = 120  # s: the ring is full, every feed is geared and a trace has been saved
_BREAK_EVERY = 1800  # s between an operator's Hold, with a saved trace
_COMPARED_CYCLES = 10
_NEXT = {State.STOPPED: Action.RESET, State.IDLE: Action.START, State.HELD: Action.UNHOLD}


class _FullBelt(ObedientDrives):
    """A bottle in every pitch."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup.machine, setup.recipe)
        self._pitch = setup.recipe.pitch / setup.machine.belt.pulley_radius  # rad
        self._neck = setup.recipe.neck_outer / setup.machine.belt.pulley_radius
        belt = setup.machine.belt
        self._between_sensors = (
            (belt.confirm_sensor_x or 0.0) - belt.sensor_x
        ) / belt.pulley_radius
        self._bottles = 0

    def read(self, now: float, feedback: Feedback) -> None:
        super().read(now, feedback)
        angle = feedback.axes[BELT].position
        bottles = floor(angle / self._pitch)
        edge = bottles * self._pitch
        feedback.bottle_sensor = bottles > 0 and angle - edge < self._neck
        feedback.latched = edge if bottles > self._bottles else None
        self._bottles = bottles
        beyond = angle - self._between_sensors
        feedback.confirm_sensor = beyond > self._pitch and beyond % self._pitch < self._neck
        feedback.bottle_sensor_at = feedback.confirm_sensor_at = now


class Filler:
    """What the motion process does, and an operator who keeps it running."""

    def __init__(self, setup: Setup) -> None:
        self._period = setup.machine.loop.period
        self._tick = Tick(setup.machine, setup.recipe, _FullBelt(setup))
        self._recorder = self._tick.recorder = Recorder(self._tick.core, self._period)
        self._ticks = 0
        self.core = self._tick.core

    def run_second(self, hold: bool = False) -> Iterator[object]:
        """Yields what would go to the supervisor."""
        if not self._ticks:
            yield self._recorder.preamble
        action = Action.HOLD if hold else _NEXT.get(self.core.state)
        commands = [Command(action, who="benchmark")] if action else []
        ticks_per_status = round(STATUS_PERIOD / self._period)
        for _ in range(round(1 / self._period)):
            self._ticks += 1
            yield from self._tick.run(self._ticks * self._period, commands)
            commands = []
            if self._ticks % ticks_per_status == 0:
                yield self.core.status()
            elif self._recorder.ring:
                yield self._recorder.ring.popleft()

    def time_ticks(self, seconds: int) -> float:
        """CPU seconds a tick."""
        began = time.thread_time()
        for _ in range(seconds):
            for _ in self.run_second():
                pass
        return (time.thread_time() - began) * self._period / seconds


def rows(minutes: float = MINUTES, rate: int = 500) -> list[Row]:
    """A lower loop rate, in Hz, fills as many bottles in fewer ticks."""
    setup = shipped(loop={"rate_hz": rate})
    aged, young = Filler(setup), Filler(setup)
    with TemporaryDirectory(prefix="fillctl-shift-") as folder:
        gc.disable()  # as in the motion process, where a leak of cycles would go uncollected
        try:
            samples = asyncio.run(_work(setup, aged, Path(folder), round(60 * minutes)))
        finally:
            gc.enable()
    filled = aged.core.status().filled
    young.time_ticks(_WARM_UP)
    cycle = round(setup.recipe.cycle_time)
    costs = [(aged.time_ticks(cycle), young.time_ticks(cycle)) for _ in range(_COMPARED_CYCLES)]
    late, early = map(median, zip(*costs, strict=True))
    span = f"{minutes:g} simulated minutes at {rate} Hz"
    return [
        growth_row(f"memory growth over {span}", samples, f"{filled} bottles filled"),
        within(f"core and black box after {span}", late, "a new machine", early, 1.1),
    ]


async def _work(setup: Setup, filler: Filler, folder: Path, seconds: int) -> list[float]:
    """The resident memory at each minute."""
    supervisor, samples = Supervisor(setup.machine, setup.recipe), []
    saving: list[asyncio.Task[str]] = []
    async with Records(folder, supervisor) as records:
        for second in range(-_WARM_UP, seconds + 1):
            on_break = second % _BREAK_EVERY == _BREAK_EVERY - _WARM_UP // 2
            if on_break:
                saving = [asyncio.create_task(records.capture("benchmark"))]
            for message in filler.run_second(hold=on_break):
                received = pickle.loads(pickle.dumps(message))
                for listener in supervisor.listeners:
                    listener(received)
            gc.collect(0)
            await asyncio.sleep(0)
            if saving and second % 10 == 5:
                await saving.pop()
            if second >= 0 and (second % 60 == 0 or second == seconds):
                if filler.core.state not in (State.EXECUTE, State.HOLDING) or records.problem:
                    alarms = [alarm.name for alarm in filler.core.status().alarms]
                    raise RuntimeError(f"in {filler.core.state}: {alarms} {records.problem}")
                samples.append(resident_mb(os.getpid()))
                if second % _BREAK_EVERY == 0:
                    print(f"minute {second // 60}: {samples[-1]:.1f} MB", file=sys.stderr)
    return samples
