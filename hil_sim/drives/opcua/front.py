"""The plant's end of the link to the gateway's server process. It blocks only to start and end."""

import select
import time
from dataclasses import dataclass

from controller.drives.opcua.frames import Frame, Layout
from controller.machine import Machine
from controller.process.children import end_child, start_child
from hil_sim.drives.opcua.gateway import GatewayEmulator

_START_TIMEOUT = 50.0  # s


@dataclass(frozen=True, slots=True)
class Guard:
    """Security settings: the server requires encryption, this client certificate and this login.

    The client certificate is a .der file.
    """

    certificate: str
    private_key: str
    client_certificate: str
    user: str
    password: str


@dataclass(frozen=True, slots=True)
class Serve:
    machine: Machine
    layout: Layout
    guard: Guard | None


class GatewayFront:
    def __init__(
        self, machine: Machine, gateway: GatewayEmulator, guard: Guard | None = None
    ) -> None:
        self._gateway = gateway
        self._commands: list[Frame] = []
        self._asked = False
        self.process, self._link = start_child("hil_sim.drives.opcua.server")
        self._link.send(Serve(machine, gateway.layout, guard))
        deadline, answers = time.monotonic() + _START_TIMEOUT, list[object]()
        while not (answers or self._link.closed) and time.monotonic() < deadline:
            select.select([self._link], [], [], 1.0)
            answers = self._link.receive()
        if not answers:
            self.close()
            raise ConnectionError("the gateway's OPC UA server did not start")
        self.endpoint = str(answers[0])

    def serve(self, now: float) -> None:
        """Pass commands to the gateway, and answer status requests. Call this in every cycle.

        While the gateway is unreachable, the two newest commands and any status request wait. This
        imitates a TCP connection that has stalled.
        """
        for message in self._link.receive():
            if isinstance(message, tuple):
                self._commands = [*self._commands[-1:], message]
            else:
                self._asked = True
        if not self._gateway.reachable:
            return
        while self._commands:
            self._gateway.receive(now, self._commands.pop(0))
        if self._asked:
            self._asked = False
            self._link.send(self._gateway.status(now))

    def close(self) -> None:
        end_child(self.process, self._link)
