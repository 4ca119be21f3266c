"""Joins the master to the emulated gateway in memory, over a network with delay and jitter."""

from array import array
from collections import deque
from collections.abc import Callable
from random import Random

from controller.drives.opcua.frames import Frame
from controller.drives.opcua.master import OpcuaDrives
from controller.machine import Machine
from hil_sim.drives.opcua.gateway import GatewayEmulator


class Loopback:
    """A `Channel`. Like TCP it keeps the order, and holds frames back while the link is down."""

    def __init__(
        self, machine: Machine, gateway: GatewayEmulator, clock: Callable[[], float], rng: Random
    ) -> None:
        assert machine.gateway is not None
        self.delay = 0.001  # s, each way
        self.jitter = 0.002  # s: the largest random addition to the delay
        self.spoil: Callable[[Frame], list[Frame]] = lambda status: [status]
        self.connections = 0
        self.drives = OpcuaDrives(machine, machine.gateway, self)
        self._gateway, self._clock, self._rng = gateway, clock, rng
        gateway.before_cycle = self._deliver
        self._precision = "f" if machine.gateway.value_type == "Float" else "d"

    def connect(self) -> None:
        self.connections += 1
        self._commands: deque[tuple[float, Frame | None]] = deque()
        self._statuses: deque[tuple[float, Frame]] = deque()

    def exchange(self, command: Frame | None) -> None:
        self._commands.append((self._arrival(), command and self._rounded(command)))

    def receive(self) -> list[Frame | str]:
        received: list[Frame | str] = []
        while self._statuses and self._due(self._statuses[0][0]):
            received += self.spoil(self._statuses.popleft()[1])
        return received

    def _deliver(self) -> None:
        while self._commands and self._due(self._commands[0][0]):
            if command := self._commands.popleft()[1]:
                self._gateway.receive(self._clock(), command)
            status = self._gateway.status(self._clock())
            self._statuses.append((self._arrival(), self._rounded(status)))

    def disconnect(self) -> None:
        if not self._gateway.reachable:
            self._commands.clear()

    def close(self) -> None:
        self._statuses.clear()

    def _due(self, time: float) -> bool:
        return time <= self._clock() + 1e-9 and self._gateway.reachable

    def _arrival(self) -> float:
        return self._clock() + self.delay + self.jitter * self._rng.random()

    def _rounded(self, frame: Frame) -> Frame:
        return frame[0], [float(value) for value in array(self._precision, frame[1])]
