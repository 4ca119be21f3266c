"""Carries frames to the gateway: through a separate process, or a queue in lockstep simulation."""

from dataclasses import dataclass
from typing import Protocol

from controller.drives.opcua.frames import Frame
from controller.machine import Machine
from controller.process.children import end_child, start_child

# The relay process is replaced after this many unanswered connection attempts. It gets more than
# one because it may be slow to start.
_PATIENCE = 3


class Channel(Protocol):
    """No method raises or waits for the gateway, except that `close` may wait briefly."""

    def connect(self) -> None:
        """Start a new connection. Nothing of an earlier one is received after this."""

    def exchange(self, command: Frame | None) -> None:
        """Write the command, if any, and read the status. A newer call may supersede it."""

    def receive(self) -> list[Frame | str]:
        """Return the status frames received. A string in the list says why the connection ended."""

    def disconnect(self) -> None:
        """Close the connection after the last requested exchange is complete."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class Connect:
    machine: Machine
    attempt: int  # Every answer repeats this number, so that old answers can be ignored.


@dataclass(frozen=True, slots=True)
class Disconnect:
    pass


class RelayChannel:
    """Runs the OPC UA client in a child process.

    A thread would not work: asyncua would compete with the tick for the GIL, and it needs the
    garbage collector.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._attempt = 0
        self._problems: list[Frame | str] = []
        self._unanswered = 0
        self.process, self._link = start_child("controller.drives.opcua.relay")

    def connect(self) -> None:
        self._attempt += 1
        if self._link.closed or self.process.poll() is not None or self._unanswered >= _PATIENCE:
            self._unanswered = 0
            self.process.kill()
            self._link.close()
            try:
                self.process, self._link = start_child("controller.drives.opcua.relay")
            except OSError as error:
                self._problems = [f"cannot start the OPC UA client: {error.strerror}"]
        self._unanswered += 1
        self._link.send(Connect(self._machine, self._attempt))

    def exchange(self, command: Frame | None) -> None:
        self._link.send(command, replaceable=True)

    def receive(self) -> list[Frame | str]:
        received, self._problems = self._problems, []
        for message in self._link.receive():
            if isinstance(message, tuple) and message[0] == self._attempt:
                self._unanswered = 0
                received.append(message[1])
        if self._link.closed:
            received.append("the OPC UA client's process has ended")
        return received

    def disconnect(self) -> None:
        self._link.send(Disconnect())

    def close(self) -> None:
        end_child(self.process, self._link)
