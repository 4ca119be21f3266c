"""Writes the server's entries to the audit record."""

import logging
import time
from collections import Counter
from collections.abc import Callable

# Refusals recorded for each user or address, so that a flood from one does not hide the others.
MAX_PER_MINUTE = 60
MAX_SOURCES = 20  # sources counted separately in a minute; further ones share one count

log = logging.getLogger("fillctl")


class Audit:
    """Limits the rate of recorded refusals, so that a client cannot fill the disk with them."""

    def __init__(self, record: Callable[[str, str, str], None]) -> None:
        self.record = record  # who, what, result
        self._minute_began = time.monotonic()
        self._refusals: Counter[str] = Counter()

    def refusal(self, who: str, what: str, result: str) -> None:
        self.turn_minute()
        source = who if who in self._refusals or len(self._refusals) < MAX_SOURCES else "others"
        self._refusals[source] += 1
        if self._refusals[source] <= MAX_PER_MINUTE:
            log.warning("%s from %r refused: %r", what, who, result)
            self.record(who, what, result)

    def turn_minute(self) -> None:
        """Once a minute, record how many refusals were left out. Call this regularly."""
        if time.monotonic() - self._minute_began >= 60.0:
            for source, count in self._refusals.items():
                if (left_out := count - MAX_PER_MINUTE) > 0:
                    self.record(source, f"{left_out} more refusals in a minute", "not listed")
            self._minute_began = time.monotonic()
            self._refusals.clear()
