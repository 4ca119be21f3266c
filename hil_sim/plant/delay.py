"""Delays a signal by a fixed time."""

from collections import deque


class DelayLine:
    """Takes one value a step, and interpolates where the delay is not a whole number of steps."""

    def __init__(self, steps: float, initial: float) -> None:
        length = int(steps) + 2
        self._fraction = steps % 1.0
        self._past = deque([initial] * length, maxlen=length)

    def shift(self, value: float) -> float:
        past = self._past
        past.append(value)
        return past[1] + (past[0] - past[1]) * self._fraction
