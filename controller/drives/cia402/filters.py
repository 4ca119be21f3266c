"""Filters that reject values corrupted in transmission.

The position and torque filters pass a plausible value at once, so they add no lag.
"""

import math
from collections import deque
from typing import Final, Generic, TypeVar

T = TypeVar("T")

WRAP: Final = 0x1_0000_0000
COUNTER_MASK: Final = 0xFFFF_FFFF
HALF_WRAP: Final = 0x8000_0000


def unwrap(counter: int, near: int, span: int = WRAP) -> int:
    """Undo the wrap of a counter: return the count nearest `near` that is `counter` mod `span`."""
    half = span >> 1
    return counter if abs(counter - near) < half else near + (counter - near + half) % span - half


class Debounce(Generic[T]):
    """Accepts a new value only after it has been received `needed` times in a row."""

    def __init__(self, value: T, needed: int) -> None:
        self.value = self.candidate = value
        self.pending = 0
        self._needed = needed

    def update(self, value: T) -> bool:
        """Take one sample. Return True if it shows that the previous sample was a glitch."""
        if value == self.value:
            glitch, self.pending = self.pending > 0, 0
            self.candidate = value
            return glitch
        self.pending = self.pending + 1 if value == self.candidate else 1
        self.candidate = value
        if self.pending >= self._needed:
            self.value, self.pending = value, 0
        return False


class BitDebounce:
    """Accepts a new value of a bit after three equal samples, whatever the other bits do.

    So one input that chatters cannot hold back another, such as the emergency stop.
    """

    def __init__(self, unknown: int) -> None:
        self.value = self._last = self._before = self._unknown = unknown

    def update(self, word: int) -> bool:
        """Take one sample. Return True if it shows that the previous sample was a glitch."""
        last, before, value = self._last, self._before, self.value
        self._last, self._before = word, last
        if value == self._unknown:
            self.value = word if word == last == before else value
            return False
        changing = (word ^ last) | (last ^ before)
        self.value = value & changing | word & ~changing
        return (last ^ value) & ~(word ^ value) != 0


class Despike:
    """Passes a value that continues the recent ones, and replaces a spike with their median."""

    def __init__(self, tolerance: int) -> None:
        self._tolerance = tolerance
        self._last = self._second = self._third = self._fourth = 0  # the newest first

    def filter(self, value: int) -> int:
        """A jump is believed if it continues the slope of the two values before it."""
        last, second, passed = self._last, self._second, value
        if abs(value - last) > self._tolerance and abs(value - 2 * last + second) > self._tolerance:
            passed = sorted([value, last, second, self._third, self._fourth])[2]
        self._fourth, self._third = self._third, second
        self._second, self._last = last, value
        return passed


class PositionFilter:
    """Tracks a position in counts, and rejects a sample that is too far from the prediction.

    A real sudden change, such as a jam, is accepted as soon as three samples in a row agree on it.
    """

    def __init__(self, floor: float, acceleration: float, max_speed: float) -> None:
        self._floor = floor
        self._bend = acceleration / 2
        self._max_speed = max_speed
        self._scatter = 0.0  # average prediction error in counts, from noise and acceleration
        self._suspects: deque[tuple[float, float]] = deque(maxlen=2)
        self.restart(0.0, math.inf, 0.0)

    def restart(self, at: float, position: float, speed: float) -> None:
        """Reset the track.

        If `position` is infinite, the track starts from the first samples that agree.
        """
        self.at = at
        self.position = position
        self.speed = speed
        self.refused = 0  # number of samples rejected in a row

    def predict(self, at: float) -> float:
        return self.position + self.speed * (at - self.at)

    def prefers(self, earlier: float, later: float, position: float, ticks: int = 1) -> bool:
        """True if `position` fits the prediction for `earlier` clearly better than for `later`.

        The required margin grows with `ticks`, because noise in the speed adds up over the ticks
        that the prediction covers.
        """
        miss = abs(position - self.predict(later))
        return miss > 3 * abs(position - self.predict(earlier)) + 2 * self._scatter * ticks + 2

    def accept(self, at: float, position: float) -> bool:
        """Return True, and update the track, if the sample is plausible."""
        elapsed = at - self.at
        miss = position - self.position - self.speed * elapsed
        size, scatter = abs(miss), self._scatter
        if elapsed > 0.0 and (
            size <= self._floor
            or size <= self._floor + 4.0 * scatter + self._bend * elapsed * elapsed
        ):
            self._scatter = scatter + 0.1 * (size - scatter)
            self.speed += 0.7 * miss / elapsed
            self.at = at
            self.position = position
            self.refused = 0
            return True
        return self._reconsider(at, position)

    def _reconsider(self, at: float, position: float) -> bool:
        """Decide whether a sample far from the prediction is real motion. If so, restart from it.

        It is real if it lies on a line with the two rejected samples before it. After four
        rejections in a row, any sample that implies at most twice the maximum speed is accepted.
        """
        if self.refused >= 2:
            (first_at, first), (second_at, second) = self._suspects
            if first_at < second_at < at:
                elapsed = at - second_at
                speed = (position - second) / elapsed
                miss = abs(speed - (second - first) / (second_at - first_at)) * elapsed
                in_line = miss <= self._floor + 4 * self._scatter
                # Very rough motion never lies on a line. Accept it and widen the tolerance, so that
                # it does not cause feedback loss.
                possible = abs(position - first) <= 2 * self._max_speed * (at - first_at)
                if in_line or (possible and self.refused >= 4):
                    self._scatter = max(self._scatter, miss / 2)
                    self.restart(at, position, speed)
                    return True
        self._suspects.append((at, position))
        self.refused += 1
        return False
