"""The plant's process as the runner sees it."""

from contextlib import suppress
from multiprocessing import Pipe
from typing import Any, cast

from controller.process.children import reap, spawn
from hil_sim.realtime.exchange import News, Order, Snapshot

_ANSWER_TIMEOUT = 60.0  # s. It is long because the plant must finish its imports first.
EXIT_TIMEOUT = 5.0


class PlantLostError(Exception):
    """The plant's process has ended, or does not answer."""


class PlantProcess:
    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._process = spawn("hil_sim.realtime.plant_server", theirs.fileno())

    def start(self, order: Order) -> tuple[dict[str, str], str]:
        """Send the order, and return each port's device and a notice for the user."""
        return cast(tuple[dict[str, str], str], self._ask(order))

    def exchange(self, news: News) -> Snapshot:
        return cast(Snapshot, self._ask(news))

    def close(self) -> None:
        self._connection.close()
        reap(self._process, EXIT_TIMEOUT)

    def _ask(self, message: Order | News) -> Any:
        answer: object = PlantLostError("the plant's process ended or stopped answering")
        with suppress(OSError):  # If the plant has ended, its error may still be in the pipe.
            self._connection.send(message)
        with suppress(EOFError, OSError):
            if self._connection.poll(_ANSWER_TIMEOUT):
                answer = self._connection.recv()
        if isinstance(answer, Exception):
            raise PlantLostError(str(answer))
        return answer
