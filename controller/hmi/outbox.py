"""The data waiting to be sent to one browser. Its size is limited, however slow the browser is."""

import asyncio
import time
from collections import deque
from contextlib import suppress
from typing import Any

Snapshot = dict[str, Any]
SNAPSHOTS = 12  # the most snapshots that are queued, about half a second of data
# The most unacknowledged frames. Without this limit, the socket's buffers could hold minutes of old
# data.
WINDOW = 6
HEARTBEAT = 0.2  # s


class Outbox:
    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._snapshots: deque[Snapshot] = deque()
        self._news = asyncio.Event()
        self._window = asyncio.BoundedSemaphore(WINDOW)

    def put_values(self, values: dict[str, Any]) -> None:
        self._values |= values
        self._news.set()

    def put_snapshot(self, snapshot: Snapshot) -> None:
        self._snapshots.append(snapshot)
        if len(self._snapshots) > SNAPSHOTS:
            oldest = self._snapshots.popleft()
            self._snapshots[0] = with_peaks_of(oldest, self._snapshots[0])
        self._news.set()

    def drop_snapshots(self) -> None:
        self._snapshots.clear()

    def acknowledge(self) -> None:
        with suppress(ValueError):
            self._window.release()

    async def next_frame(self) -> dict[str, Any]:
        """Wait for the next frame to send.

        If nothing changes for `HEARTBEAT` seconds, the frame is empty. This lets the browser tell a
        quiet daemon from a failed network.
        """
        await self._window.acquire()
        with suppress(TimeoutError):
            async with asyncio.timeout(HEARTBEAT):
                await self._news.wait()
        frame = {"stamp": time.monotonic(), "values": self._values, "snapshots": [*self._snapshots]}
        self._values = {}
        self._snapshots.clear()
        self._news.clear()
        return frame


def with_peaks_of(dropped: Snapshot, kept: Snapshot) -> Snapshot:
    """Return `kept` with the larger peak values of the two snapshots.

    The result is a copy, because all browsers share the snapshots.
    """
    merged = _largest(dropped, kept, "peak_needle_error")
    merged["axes"] = [
        _largest(before, after, "peak_torque", "peak_following_error")
        for before, after in zip(dropped["axes"], kept["axes"], strict=True)
    ]
    if dropped["timing"] and kept["timing"]:
        merged["timing"] = _largest(dropped["timing"], kept["timing"], "lateness_max", "work_max")
    return merged


def _largest(before: dict[str, Any], after: dict[str, Any], *keys: str) -> dict[str, Any]:
    return after | {key: max(before[key] or 0.0, after[key] or 0.0) for key in keys}
