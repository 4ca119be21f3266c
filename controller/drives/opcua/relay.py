"""The process that holds the OPC UA client. It ends when the motion process does."""

import asyncio
import gc
import logging
import signal
from collections.abc import Awaitable, Callable

from asyncua import ua

from controller.drives.opcua.channel import Connect, Disconnect
from controller.drives.opcua.client import Connection, GatewayError
from controller.drives.opcua.frames import Frame
from controller.gateway import Gateway
from controller.machine import Machine
from controller.process.children import link_to_parent
from controller.process.link import Link
from controller.process.priority import take_priority

_CONNECT_TIMEOUT = 6.0  # s for the whole connection set-up; asyncua only times single requests
_FAREWELL_TIMEOUT = 1.0  # s allowed for sending the last command before disconnecting


class _Attempt:
    """One connection, from opening to closing.

    Only the newest command is queued, because it repeats the points that are not confirmed yet.
    """

    def __init__(self, link: Link, number: int, machine: Machine, gateway: Gateway) -> None:
        self._link, self._number, self._gateway = link, number, gateway
        self._waiting: list[Frame | None] = []
        self._wake = asyncio.Event()
        self._ending = False
        self.task = asyncio.create_task(self._run(machine))

    def exchange(self, command: Frame | None) -> None:
        self._waiting = [command]
        self._wake.set()

    def end(self) -> None:
        self._ending = True
        self._wake.set()
        asyncio.get_running_loop().call_later(_FAREWELL_TIMEOUT, self.task.cancel)

    async def _run(self, machine: Machine) -> None:
        connection = Connection(machine, self._gateway)
        connected = False
        try:
            await asyncio.wait_for(connection.open(), _CONNECT_TIMEOUT)
            connected = True
            take_priority(max(0, machine.loop.priority - 1))
            while self._waiting or not self._ending:
                await self._wake.wait()
                self._wake.clear()
                while self._waiting:
                    status = await connection.exchange(self._waiting.pop())
                    self._link.send((self._number, status), replaceable=True)
        except Exception as error:  # Every failure must be reported to the tick, whatever its type.
            self._link.send((self._number, self._explain(error, connected)))
        finally:
            await connection.close()

    def _explain(self, error: Exception, connected: bool) -> str:
        if isinstance(error, GatewayError):
            return str(error)
        if isinstance(error, ua.UaStatusCodeError):
            cause = type(error).__name__
        else:
            cause = str(error) or "no answer"
        if connected:
            return f"connection lost: {cause}"
        if self._gateway.security and not isinstance(error, ConnectionRefusedError):
            cause += ". Check the login, gateway.server_certificate, and that it trusts ours"
        return f"cannot connect: {cause}"


async def _relay(link: Link) -> None:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(link.fileno(), readable.set)
    attempts: list[_Attempt] = []
    while not link.closed:
        await readable.wait()
        readable.clear()
        for message in link.receive():
            if isinstance(message, Connect) and message.machine.gateway:
                attempts = [attempt for attempt in attempts if not attempt.task.done()]
                machine = message.machine
                attempts.append(_Attempt(link, message.attempt, machine, message.machine.gateway))
            elif isinstance(message, Disconnect):
                attempts[-1].end()
            elif message is None or isinstance(message, tuple):
                attempts[-1].exchange(message)
    loop.remove_reader(link.fileno())
    for attempt in attempts:
        attempt.end()
    await asyncio.gather(*(attempt.task for attempt in attempts), return_exceptions=True)


def run_child(serve: Callable[[Link], Awaitable[None]]) -> None:
    """Run `serve` as the main function of a process started by `children.start_child`."""

    async def main() -> None:
        await serve(link_to_parent())

    # Ignore these signals. A service manager sends them to every process at once, but the motion
    # process needs this one until the machine has stopped.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    logging.disable()  # a blocked terminal must not hold up a command
    # A full garbage collection of asyncua's classes takes longer than the setpoint buffer lasts.
    gc.freeze()
    asyncio.run(main())


if __name__ == "__main__":
    run_child(_relay)
