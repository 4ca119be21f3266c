"""Absolute deadlines for asyncio, whose own timers round up to whole milliseconds."""

import asyncio
import contextlib
import ctypes
import os
import sys
import time
from collections.abc import Callable

_ABSOLUTE = 1  # TFD_TIMER_ABSTIME
_NANOSECONDS = 1_000_000_000


class CycleTimer:
    """Calls `beat(deadline, lateness)`, in seconds since `origin`, for the latest deadline passed.

    Deadlines that passed during a stall are skipped, so no burst follows it.
    """

    def __init__(self, period: float, beat: Callable[[float, float], None]) -> None:
        self._period = round(period * _NANOSECONDS)
        self._beat = beat
        self._origin = time.monotonic_ns() + self._period
        self._last = -1
        self._loop = asyncio.get_running_loop()
        self._descriptor: int | None = None
        self._handle: asyncio.TimerHandle | None = None
        if sys.platform == "linux":
            self._descriptor = _open_timerfd(self._origin, self._period)
            self._loop.add_reader(self._descriptor, self._wake)
        else:
            self._schedule()

    @property
    def origin(self) -> float:
        """On the monotonic clock, which no step of the wall clock moves."""
        return self._origin / _NANOSECONDS

    def close(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            os.close(self._descriptor)
        elif self._handle is not None:
            self._handle.cancel()

    def _wake(self) -> None:
        if self._descriptor is not None:
            with contextlib.suppress(BlockingIOError):
                os.read(self._descriptor, 8)
        index, lateness = divmod(time.monotonic_ns() - self._origin, self._period)
        due = index > self._last
        self._last = max(index, self._last)
        if self._descriptor is None:
            self._schedule()
        if due:
            self._beat(index * self._period / _NANOSECONDS, lateness / _NANOSECONDS)

    def _schedule(self) -> None:
        deadline = self._origin + (self._last + 1) * self._period
        self._handle = self._loop.call_at(deadline / _NANOSECONDS, self._wake)


def _open_timerfd(first: int, period: int) -> int:
    # os.timerfd_create needs Python 3.13.
    libc = ctypes.CDLL(None, use_errno=True)
    descriptor: int = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
    schedule = (ctypes.c_long * 4)(*divmod(period, _NANOSECONDS), *divmod(first, _NANOSECONDS))
    if descriptor < 0 or libc.timerfd_settime(descriptor, _ABSOLUTE, schedule, None) < 0:
        raise OSError(ctypes.get_errno(), "cannot set up the loop's timer")
    return descriptor
