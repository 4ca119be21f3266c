"""Runs an excitation on real drives. It needs the ports, so the daemon must not be running."""

import asyncio
import gc
import signal
from collections.abc import Callable
from math import inf

from controller.drives.factory import open_drives
from controller.identify.plan import Plan
from controller.identify.session import Session
from controller.machine import Machine
from controller.process.priority import drop_priority, take_priority
from controller.runtime.motion_process import SHUTDOWN_TIMEOUT
from controller.runtime.tick import Tick
from controller.runtime.timer import CycleTimer
from trajectories.arm.identification import RecordedMotion
from trajectories.fill.recipe import Recipe


def run_live(
    machine: Machine, recipe: Recipe, plan: Plan, say: Callable[[str], None]
) -> RecordedMotion:
    """Move the arm through the plan, and return the measured motion.

    Raises `IdentifyError` if the run ends early. If this process dies, the drives' watchdogs stop
    the arm.
    """
    drives = open_drives(machine)
    tick = Tick(machine, recipe, drives)
    session = Session(tick, plan)
    say(take_priority(machine.loop.priority))
    gc.collect()
    gc.disable()
    try:
        asyncio.run(_tick_until_done(machine.loop.period, tick, session))
    finally:
        drives.close()
        gc.enable()
        drop_priority()
    return session.motion()


async def _tick_until_done(period: float, tick: Tick, session: Session) -> None:
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGTSTP):
        loop.add_signal_handler(number, session.give_up, "it was interrupted")
    done: asyncio.Future[None] = loop.create_future()
    leave_by = inf

    def beat(now: float, _: float) -> None:
        nonlocal leave_by
        if done.done():
            return
        try:
            session.observe(tick.run(now, session.commands()))
        except Exception as error:
            # End the run here. Otherwise asyncio would only log the error, and the ticks would go
            # on.
            done.set_exception(error)
            return
        if session.ending:
            leave_by = min(leave_by, now + SHUTDOWN_TIMEOUT)
        if session.finished or now > leave_by:
            done.set_result(None)

    timer = CycleTimer(period, beat)
    try:
        await done
    finally:
        timer.close()
