"""The process that ticks. It touches no disk and writes no log: the supervisor does."""

import asyncio
import gc
import math
import os
import select
import signal
import sys
import time
import traceback

from controller.core.messages import Action, Command
from controller.core.state.packml import RUNNING, SWITCHED_OFF
from controller.drives.factory import open_drives
from controller.drives.interface import Drives, Power
from controller.process.children import link_to_parent
from controller.process.link import Link
from controller.process.memory import lock_memory
from controller.process.priority import drop_priority, take_priority
from controller.runtime.messages import (
    Failed,
    LoopTiming,
    Notice,
    Perishable,
    Setup,
    Shutdown,
    Started,
)
from controller.runtime.recorder import Recorder
from controller.runtime.tick import Tick
from controller.runtime.timer import CycleTimer

STATUS_PERIOD = 0.04  # s
SHUTDOWN_TIMEOUT = 8.0  # s for an orderly stop; after it the drives stop where they are
# It is counted in ticks, so that a stall of the whole host is not blamed on the supervisor.
SUPERVISOR_TIMEOUT = 5.0  # s
_COMMANDS_PER_TICK = 16
_NEVER_STALE = (Action.STOP, Action.ABORT)


class MotionLoop:
    def __init__(self, setup: Setup, drives: Drives, link: Link) -> None:
        self._loop_settings = setup.machine.loop
        self._tick = Tick(setup.machine, setup.recipe, drives)
        self._recorder = self._tick.recorder = Recorder(self._tick.core, drives.lead)
        self._link = link
        self._commands: list[Command] = []
        self._lateness: list[float] = []
        self._work: list[float] = []
        self._status_due = 0.0
        self._unsupervised = 0.0  # s of ticks since the supervisor's last message
        self._leave_by: float | None = None
        self._ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            loop.add_signal_handler(number, self._shut_down)
        loop.add_reader(self._link.fileno(), self._listen)
        self._link.send(self._recorder.preamble)
        # The tick makes no reference cycles, so it needs no collector and must not wait for one.
        gc.collect()
        gc.freeze()
        gc.disable()
        notice = f"{take_priority(self._loop_settings.priority)}; {lock_memory()}"
        timer = CycleTimer(self._loop_settings.period, self._beat)
        self._link.send(Started(timer.origin, notice, os.getpid()))
        try:
            await self._ended
        finally:
            timer.close()
            self._link.send(self._tick.core.status())
            for piece in self._recorder.drain():
                self._link.send(piece)

    def take(self, message: object) -> None:
        self._unsupervised = 0.0
        if isinstance(message, Perishable):
            if time.monotonic() < message.until or message.command.action in _NEVER_STALE:
                self.take(message.command)
        elif isinstance(message, Shutdown):
            self._shut_down()
        elif isinstance(message, Command) and (
            self._leave_by is None or message.action is Action.ABORT
        ):
            self._commands.append(message)

    def _listen(self) -> None:
        for message in self._link.receive():
            self.take(message)
        if self._link.closed:
            asyncio.get_running_loop().remove_reader(self._link.fileno())
            self._shut_down()

    def _shut_down(self) -> None:
        if self._leave_by is None:
            self._leave_by = math.inf  # set by the next tick, as this may come after a stall
            self._commands = [each for each in self._commands if each.action is Action.ABORT]

    def _beat(self, now: float, lateness: float) -> None:
        if self._ended.done():
            return
        try:
            self._run_tick(now, lateness)
        except Exception as error:  # asyncio would log it and tick on
            self._ended.set_exception(error)
            self._stop_drives(now)

    def _run_tick(self, now: float, lateness: float) -> None:
        began = time.perf_counter()
        commands = self._commands[:_COMMANDS_PER_TICK]
        del self._commands[:_COMMANDS_PER_TICK]
        if self._leave_by is not None and self._tick.core.state in RUNNING:
            commands.append(Command(Action.STOP, who="shutdown"))
        last = self._leave_by is not None and self._tick.core.state in SWITCHED_OFF
        if last:
            commands.append(Command(Action.END_RUN, who="shutdown"))
        self._unsupervised += self._loop_settings.period
        self._tick.feedback.supervisor_ok = self._unsupervised < SUPERVISOR_TIMEOUT
        events = self._tick.run(now, commands)
        self._work.append(time.perf_counter() - began)
        self._lateness.append(lateness)
        if events:
            self._link.send(events)
        if now >= self._status_due:
            self._status_due = now + STATUS_PERIOD - self._loop_settings.period / 2
            self._link.send(self._tick.core.status(), replaceable=True)
            self._tick.core.restart_peaks()
            for text in self._tick.drives.take_notices():
                self._link.send(Notice(text))
        elif len(self._work) * self._loop_settings.period >= 1.0:
            self._report_timing(now)
        elif self._recorder.ring:
            self._link.flush()
            if not self._link.backlog:  # or it waits in the ring, and delays no event
                self._link.send(self._recorder.ring.popleft())
        if self._leave_by is not None:
            self._leave_by = min(self._leave_by, now + SHUTDOWN_TIMEOUT)
            state = self._tick.core.state
            if last:
                self._ended.set_result(None)
            elif now > self._leave_by:
                raise TimeoutError(f"still in {state} {SHUTDOWN_TIMEOUT:g} s after the shutdown")

    def _report_timing(self, now: float) -> None:
        late, work = sorted(self._lateness), sorted(self._work)
        timing = LoopTiming(
            now, late[len(late) * 99 // 100], late[-1], work[len(work) // 2], work[-1]
        )
        self._link.send(timing, replaceable=True)
        self._lateness.clear()
        self._work.clear()
        gc.collect(0)  # what a failed reconnection or the like has left

    def _stop_drives(self, now: float) -> None:
        """Sooner than their watchdogs would."""
        setpoints = self._tick.core.setpoints
        setpoints.valves, setpoints.ejector_pass = 0, False
        for axis in setpoints.axes:
            axis.power = Power.QUICK_STOP
        self._tick.drives.write(now, setpoints)


async def _serve(link: Link) -> None:
    messages = link.wait_and_receive()
    if link.closed or Shutdown() in messages:
        return  # before any port is touched
    setup, *early = messages
    assert isinstance(setup, Setup)
    drives = open_drives(setup.machine)
    try:
        motion = MotionLoop(setup, drives, link)
        for message in early:
            motion.take(message)
        await motion.run()
    finally:
        drives.close()
        drop_priority()


def main(link: Link) -> int:
    try:
        asyncio.run(_serve(link))
    except Exception:
        link.send(Failed(traceback.format_exc().rstrip()))  # standard error may be blocked
        return 1
    finally:
        while link.backlog and select.select([], [link], [], 1.0)[1]:
            link.flush()
    return 0


if __name__ == "__main__":
    sys.exit(main(link_to_parent()))
