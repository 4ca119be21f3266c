"""Defences against a changed digit. A plausible value passes at once, so they add no lag."""

import math
from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")

WRAP = 1 << 32
COUNTER_MASK = WRAP - 1
HALF_WRAP = WRAP >> 1


def unwrap(counter: int, near: int, span: int = WRAP) -> int:
    """The count closest to `near` that a counter which wraps after `span` shows as `counter`."""
    half = span >> 1
    return counter if abs(counter - near) < half else near + (counter - near + half) % span - half


class Debounce(Generic[T]):
    """Believes a new value once it has come `needed` times in a row."""

    __slots__ = ("_needed", "candidate", "pending", "value")

    def __init__(self, value: T, needed: int) -> None:
        self.value = self.candidate = value
        self.pending = 0
        self._needed = needed

    def update(self, value: T) -> bool:
        """True if this shows the value before it to have been a glitch."""
        if value == self.value:
            glitch, self.pending = self.pending > 0, 0
            self.candidate = value
            return glitch
        self.pending = self.pending + 1 if value == self.candidate else 1
        self.candidate = value
        if self.pending >= self._needed:
            self.value, self.pending = value, 0
        return False


class Despike:
    """Passes a value that continues the last ones, and answers any other with their median."""

    __slots__ = ("_tolerance", "recent")

    def __init__(self, tolerance: float) -> None:
        self._tolerance = math.floor(tolerance)  # integers compare fastest with integers
        self.recent = deque([0] * 5, maxlen=5)

    def filter(self, value: int) -> int:
        self.recent.append(value)
        return value if abs(value - self.recent[3]) <= self._tolerance else self.reconsider()

    def reconsider(self) -> int:
        """The newest of `recent` is a step away from the one before it."""
        _, _, old, last, value = self.recent
        return value if abs(value - 2 * last + old) <= self._tolerance else sorted(self.recent)[2]


class Track:
    """Follows a position in counts, and refuses a sample that its motion does not explain.

    A real jolt, such as a jam, is believed as soon as three samples in a row agree on it.
    """

    __slots__ = (
        "_bend", "_floor", "_max_speed", "_scatter", "_suspects",
        "at", "position", "refused", "speed",
    )  # fmt: skip

    def __init__(self, floor: float, acceleration: float, max_speed: float) -> None:
        self._floor = floor
        self._bend = acceleration / 2
        self._max_speed = max_speed
        self._scatter = 0.0  # the usual miss, from noise and acceleration
        self._suspects: deque[tuple[float, float]] = deque(maxlen=2)
        self.restart(0.0, math.inf, 0.0)

    def restart(self, at: float, position: float, speed: float) -> None:
        """With an infinite position, the track starts from the first samples that agree."""
        self.at = at
        self.position = position
        self.speed = speed
        self.refused = 0  # samples in a row

    def predict(self, at: float) -> float:
        return self.position + self.speed * (at - self.at)

    def prefers(self, earlier: float, later: float, position: float, ticks: int = 1) -> bool:
        """Whether `position` clearly belongs to the earlier of two times.

        Noise in the speed adds up over the `ticks` that the prediction bridges.
        """
        miss = abs(position - self.predict(later))
        return miss > 3 * abs(position - self.predict(earlier)) + 2 * self._scatter * ticks + 2

    def accept(self, at: float, position: float) -> bool:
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
        if self.refused >= 2:
            (first_at, first), (second_at, second) = self._suspects
            if first_at < second_at < at:
                elapsed = at - second_at
                speed = (position - second) / elapsed
                miss = abs(speed - (second - first) / (second_at - first_at)) * elapsed
                in_line = miss <= self._floor + 4 * self._scatter
                # Motion too rough to line up must not blind us: it widens the gate instead.
                possible = abs(position - first) <= 2 * self._max_speed * (at - first_at)
                if in_line or (possible and self.refused >= 4):
                    self._scatter = max(self._scatter, miss / 2)
                    self.restart(at, position, speed)
                    return True
        self._suspects.append((at, position))
        self.refused += 1
        return False
