"""Publishes the motion process's status as tags, and marks them Bad if the status times out."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from enum import Enum, auto
from typing import Any

from controller.core.messages import AlarmCleared, AlarmRaised, StateChanged, Status
from controller.opcua.methods import status_code
from controller.opcua.space import WAITING, Tag
from controller.runtime.supervisor import Supervisor

SILENCE = 0.5  # s without a status, after which every live value is Bad
_BACKLOG = 256  # messages

log = logging.getLogger("fillctl")
_SILENT = status_code("BadNoCommunication")

Source = Callable[[Status], Any]


class Pace(Enum):
    STATE = auto()  # with every status, and also at every change of state, however brief
    STATUS = auto()
    MEASURED = auto()  # always changing, so published less often
    SLOW = auto()


_PERIODS = {Pace.MEASURED: 0.2, Pace.SLOW: 1.0}  # s
_SLACK = 0.01  # s, so that a status which comes a tick early still counts


class Publisher:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._bindings: dict[Pace, list[tuple[Tag, Source]]] = {pace: [] for pace in Pace}
        self._inbox: deque[object] = deque(maxlen=_BACKLOG)
        self._arrived = asyncio.Event()
        self._status: Status | None = None
        self._heard_at = float("-inf")
        self._published_at: dict[Pace, float] = {}
        self._faulty: set[Tag] = set()
        self.sequence = 0  # statuses published
        self.alarm_handlers: list[Callable[[AlarmRaised | AlarmCleared], Awaitable[None]]] = []

    def bind(self, tag: Tag, source: Source, pace: Pace = Pace.STATUS) -> None:
        """Update `tag` from `source`, which returns the value for a status, or None if unknown."""
        self._bindings[pace].append((tag, source))

    def hear(self, message: object) -> None:
        if isinstance(message, Status | StateChanged | AlarmRaised | AlarmCleared):
            self._inbox.append(message)
            self._arrived.set()

    def moment(self, loop_time: float) -> datetime:
        return datetime.fromtimestamp(self._supervisor.wall_time(loop_time), UTC)

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(SILENCE / 5):
                    await self._arrived.wait()
            self._arrived.clear()
            while self._inbox:
                await self._take(self._inbox.popleft())
            if self._status and time.monotonic() - self._heard_at > SILENCE:
                await self._fall_silent()

    async def _take(self, message: object) -> None:
        """Publish one message. The slower tags are updated only when their period has passed."""
        if isinstance(message, Status):
            self._status, self._heard_at = message, time.monotonic()
            self.sequence += 1
            paces = [Pace.STATE, Pace.STATUS]
            for pace, period in _PERIODS.items():
                if (
                    not 0.0
                    <= message.time - self._published_at.get(pace, -period)
                    < period - _SLACK
                ):
                    self._published_at[pace] = message.time
                    paces.append(pace)
            await self._publish(message, paces)
        elif isinstance(message, StateChanged) and self._status:
            now = replace(self._status, time=message.time, state=message.state, mode=message.mode)
            await self._publish(now, [Pace.STATE])
        elif isinstance(message, AlarmRaised | AlarmCleared):
            for handle in self.alarm_handlers:
                try:
                    await handle(message)
                except Exception:
                    log.exception("%s could not be sent to every OPC UA client", message.name)

    async def _publish(self, status: Status, paces: list[Pace]) -> None:
        when = self.moment(status.time)
        for pace in paces:
            for tag, source in self._bindings[pace]:
                try:
                    value = source(status)
                    await tag.set(WAITING if value is None else value, when)
                except Exception:
                    # One failing tag must not leave the other tags frozen at their last Good value.
                    if tag not in self._faulty:
                        self._faulty.add(tag)
                        log.exception("%s cannot be published", tag.node.Identifier)
                    await tag.set(status_code("BadInternalError"))

    async def _fall_silent(self) -> None:
        self._status = None
        self._published_at.clear()
        for bindings in self._bindings.values():
            for tag, _ in bindings:
                await tag.set(_SILENT)
