"""Estimates the offset between the gateway's clock and the loop's clock from the exchanges."""

from math import inf
from typing import Final

from controller.drives.opcua.frames import MICROSECONDS, ahead, clock_word

_FIRST_BLOCK: Final = 10  # exchanges for the first estimate, which is needed before the link is up
_BLOCK: Final = 100
# s/s; the fastest change of the offset, several times the drift between two crystals
_SLEW: Final = 500e-6


class ClockMap:
    """Converts times between the loop's clock and the gateway's clock.

    A command arrives after it is sent, and a sample is taken before it is received. This gives an
    upper and a lower bound for the offset, and the fastest exchanges give the tightest bounds.

    Setpoints and samples use the same offset, so a constant error cancels out in tracking. A sudden
    change would not cancel out, so the offset changes slowly.
    """

    def __init__(self) -> None:
        self.known = False
        self._offset = self._wanted = 0.0  # s; the gateway's time minus the loop's time
        self._low, self._high = -inf, inf
        self._exchanges = 0
        self._slewed_at: float | None = None

    def to_gateway(self, time: float) -> int:
        return clock_word(time + self._offset)

    def to_loop(self, word: int, now: float) -> float:
        return now + ahead(word, self.to_gateway(now)) / MICROSECONDS

    def observe(self, sent: float, arrived: int, sampled: int, now: float) -> None:
        """Update the offset from one exchange.

        `sent` and `now` are loop times in s. `arrived` and `sampled` are gateway times in µs.
        """
        if self._slewed_at is None:
            self._offset, self._slewed_at = sampled / MICROSECONDS - now, now
        self._high = min(self._high, self._offset + self.to_loop(arrived, now) - sent)
        self._low = max(self._low, self._offset + self.to_loop(sampled, now) - now)
        self._exchanges += 1
        if self._exchanges >= (_BLOCK if self.known else _FIRST_BLOCK):
            self._wanted = (self._low + self._high) / 2
            self._low, self._high, self._exchanges = -inf, inf, 0
            if not self.known:
                self._offset, self.known = self._wanted, True
        if self.known:
            step = _SLEW * (now - self._slewed_at)
            self._offset += max(-step, min(step, self._wanted - self._offset))
        self._slewed_at = now
