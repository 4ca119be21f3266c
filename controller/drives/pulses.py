"""The running totals of the flow meters' pulses, for any transport."""

from typing import Final

MOST_PULSES_PER_SECOND: Final = 100_000
_TIMING_DOUBT: Final = 0.002  # s


def most_pulses(elapsed: float, span: int) -> int:
    """How far a counter that wraps at `span` can have gone in this time.

    Any larger step is a damaged frame or a counter that has restarted, and is not flow.
    """
    return min(round(MOST_PULSES_PER_SECOND * (elapsed + _TIMING_DOUBT)), span // 2 - 1)


class PulseTotals:
    """They outlive the connections to the counters, and never wrap or go back."""

    def __init__(self, nozzles: int) -> None:
        self._totals = [0] * nozzles
        self._reported = tuple(self._totals)
        self._changed = False

    def add(self, nozzle: int, pulses: int) -> None:
        self._totals[nozzle] += pulses
        self._changed = True

    def report(self) -> tuple[int, ...]:
        if self._changed:
            self._reported, self._changed = tuple(self._totals), False
        return self._reported
