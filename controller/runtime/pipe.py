"""`fillctl run --pipe`: the machine on standard input and output, as JSON lines."""

import asyncio
import logging
import os
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from controller.check import check
from controller.core.messages import Command, Event, Status
from controller.runtime import wire
from controller.runtime.log_writer import LogWriter
from controller.runtime.messages import Started
from controller.runtime.supervisor import Supervisor

_LONGEST_LINE = 1 << 16

log = logging.getLogger("fillctl")


@asynccontextmanager
async def serve_pipe(
    supervisor: Supervisor, ask_to_stop: Callable[[], None]
) -> AsyncIterator[None]:
    """The end of standard input stops the machine: whoever was in charge has gone."""
    writer = LogWriter(sys.stdout.fileno())
    loop = asyncio.get_running_loop()

    def report(message: object) -> None:
        if isinstance(message, Event | Status | Started):
            writer.write(wire.encode(message))

    def read_commands() -> None:
        # Unbuffered, since a daemon thread must not hold the lock of sys.stdin at exit.
        with suppress(RuntimeError), os.fdopen(os.dup(0), "rb", buffering=0) as lines:
            while line := lines.readline(_LONGEST_LINE):
                if command := _parse(line, supervisor):
                    loop.call_soon_threadsafe(supervisor.send, command)
            loop.call_soon_threadsafe(ask_to_stop)

    supervisor.listeners.append(report)
    threading.Thread(target=read_commands, daemon=True).start()
    try:
        yield
    finally:
        writer.close()


def _parse(line: bytes, supervisor: Supervisor) -> Command | None:
    try:
        command = wire.decode(line)
        if not isinstance(command, Command):
            raise ValueError("it is not a Command")
        if command.tour:
            raise ValueError("only fillctl identify may give a tour, as it proves each one")
        if command.retained is not None and command.retained.lot is not None:
            raise ValueError("only the daemon may restore a lot, as the records must know it")
        if command.recipe is not None:
            result = check(supervisor.machine, command.recipe)
            if not result.ok:
                raise ValueError("; ".join(result.problems))
    except (ValueError, ArithmeticError) as error:
        log.warning("ignored %r on standard input: %s", line[:80], error)
        return None
    return command
