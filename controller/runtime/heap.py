"""Keeps the supervisor's resident memory flat."""

import ctypes
import sys

from controller.runtime.messages import LoopTiming

_TRIM_PERIOD = 10.0  # s of the loop's time


class HeapTrimmer:
    """A listener. The black box's ring and each saved trace leave holes that glibc would keep."""

    def __init__(self) -> None:
        libc = ctypes.CDLL(None) if sys.platform == "linux" else None
        self._trim = getattr(libc, "malloc_trim", None)  # other C libraries have none
        self._due = 0.0

    def __call__(self, message: object) -> None:
        if self._trim and isinstance(message, LoopTiming) and message.time >= self._due:
            self._due = message.time + _TRIM_PERIOD
            self._trim(0)
