"""Measures wake-up lateness and tick time on this host, and judges which loop rates it can hold."""

import asyncio
import gc
import os
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from controller.drives.cia402.budget import MAX_BUS_LOAD, bus_loads
from controller.drives.opcua.budget import gateway_problems
from controller.machine import HEARTBEATS_PER_WATCHDOG, Machine
from controller.process.priority import drop_priority, take_priority
from controller.runtime.timer import CycleTimer

RATES = (1000, 500, 250, 200, 100)  # Hz
# Estimated ratio of a whole tick (with frame coding, port I/O and the black box) to the core alone.
TICK_OVER_CORE = 2.5
MOST_BUSY = 0.8  # fraction of a period that wake-up lateness and the tick may use together
# As a fraction of the watchdog time. After a longer stall the core shuts the valves.
LONGEST_STALL = 0.4


@dataclass(frozen=True, slots=True)
class Spread:
    """The median, 99th percentile and maximum of a measured time, in seconds."""

    median: float
    p99: float
    worst: float

    @classmethod
    def of(cls, values: Sequence[float]) -> "Spread":
        ordered = sorted(values)
        return cls(ordered[len(ordered) // 2], ordered[len(ordered) * 99 // 100], ordered[-1])


@dataclass(frozen=True, slots=True)
class Timing:
    lateness: Spread
    core: Spread
    missed_ticks: int
    realtime: bool  # the priority was granted

    @property
    def needed(self) -> float:
        """Seconds from a deadline to the end of its tick, estimated from the 99th percentiles."""
        return self.lateness.p99 + TICK_OVER_CORE * self.core.p99


def measure(period: float, priority: int, seconds: float, work: Callable[[], None]) -> Timing:
    """Time `work` with the daemon's cycle timer, at `priority`, with the garbage collector off."""
    take_priority(priority)
    realtime = False
    if sys.platform == "linux" and priority:
        realtime = os.sched_getparam(0).sched_priority == priority
    gc.disable()
    try:
        beats = asyncio.run(_beat(period, seconds, work))
    finally:
        gc.enable()
        drop_priority()
    return summarise_beats(beats, period, realtime)


def summarise_beats(
    beats: Sequence[tuple[float, float, float]], period: float, realtime: bool
) -> Timing:
    """Summarise the ticks in `beats`, each given as (deadline, lateness, work time) in seconds.

    A skipped deadline counts as late by the time until the next tick that ran.
    """
    lateness: list[float] = []
    expected = 0.0
    for deadline, late, _ in beats:
        skipped = round((deadline - expected) / period)
        lateness += (late + periods * period for periods in range(skipped + 1))
        expected = deadline + period
    work = Spread.of([beat[2] for beat in beats])
    return Timing(Spread.of(lateness), work, len(lateness) - len(beats), realtime)


async def _beat(
    period: float, seconds: float, work: Callable[[], None]
) -> list[tuple[float, float, float]]:
    beats: list[tuple[float, float, float]] = []
    done = asyncio.Event()

    def beat(deadline: float, lateness: float) -> None:
        if deadline >= seconds:
            done.set()
        began = time.perf_counter()
        work()
        beats.append((deadline, lateness, time.perf_counter() - began))

    timer = CycleTimer(period, beat)
    try:
        await done.wait()
    finally:
        timer.close()
    return beats


def host_objection(machine: Machine, timing: Timing, rate: float) -> str:
    """Return why this host cannot hold the rate, or an empty string if it can."""
    watchdog = machine.loop.watchdog
    if timing.lateness.worst > LONGEST_STALL * watchdog:
        return (
            f"the host stalled for {timing.lateness.worst * 1e3:.1f} ms, and a watchdog of "
            f"{watchdog * 1e3:g} ms allows {LONGEST_STALL * watchdog * 1e3:g}"
        )
    if timing.needed > MOST_BUSY / rate:
        return (
            f"waking and ticking take {timing.needed * 1e6:.0f} µs, and the period allows "
            f"{MOST_BUSY / rate * 1e6:.0f}"
        )
    return ""


def objection(machine: Machine, timing: Timing, rate: float) -> str:
    """Return why the host, ports, watchdog or gateway cannot hold the rate. Empty if all can."""
    if host := host_objection(machine, timing, rate):
        return host
    at_rate = replace(machine, loop=replace(machine.loop, period=1.0 / rate))
    for port, load in bus_loads(at_rate).items():
        if load > MAX_BUS_LOAD:
            return f"port {port} would be {load:.0%} loaded"
    if machine.loop.watchdog * rate < HEARTBEATS_PER_WATCHDOG - 1e-9:
        return f"loop.watchdog_ms is shorter than {HEARTBEATS_PER_WATCHDOG} ticks"
    return next(iter(gateway_problems(at_rate)), "")
