"""The named inputs that are wired to one node."""

from typing import Final

from controller.drives.cia402 import objects as o
from controller.drives.cia402.filters import BitDebounce
from controller.drives.cia402.pdos import Pdo
from controller.drives.cia402.samples import CONFIRMATIONS, UNKNOWN
from controller.drives.cia402.traffic import Traffic
from controller.drives.interface import Feedback
from controller.machine import Pin

_MAX_LATE_READS: Final = 8


def input_entry(pin: Pin, on_drive: bool) -> tuple[o.Entry, int]:
    """The object that has this pin, and its bit there."""
    return (o.INPUTS, pin.bit) if on_drive else (o.INPUT_BYTE.at(pin.bit // 8 + 1), pin.bit % 8)


class Inputs:
    """All of them travel in one PDO. A word here has a bit set for each signal that is true."""

    def __init__(self, pins: tuple[Pin, ...], pdo: Pdo, traffic: Traffic) -> None:
        self.masks: dict[str, int] = {}  # by signal
        for pin in pins:
            entry, bit = input_entry(pin, o.INPUTS in pdo.entries)
            self.masks[pin.signal] = 1 << 8 * pdo.offset(entry) + bit
        self._wired = sum(self.masks.values())
        self._inverted = sum(self.masks[pin.signal] for pin in pins if pin.active_low)
        self._traffic = traffic
        self._believed = BitDebounce(UNKNOWN)
        self._reported = UNKNOWN
        self._owed = self._late_reads = 0
        self._in_a_row = 0  # frames since the last silence
        self._believed_at = -1.0
        self.unanswered = 0  # SYNCs since the last frame
        self.arrived: list[int] = []  # the words that have come since the last SYNC was sent

    @property
    def known(self) -> bool:
        return self._believed.value != UNKNOWN

    def on_sync(self) -> None:
        latency = self._traffic.latency
        if self._owed <= latency:
            self._late_reads = 0
        elif self.arrived:
            self._late_reads += 1
        if self._late_reads > _MAX_LATE_READS:  # Late frames catch up, so these were lost.
            self._owed = latency
        self._owed += 1
        self.unanswered += 1
        self.arrived.clear()

    def forget_syncs(self) -> None:
        self._owed = 0

    def on_frame(self, data: bytes) -> None:
        word = (int.from_bytes(data, "little") ^ self._inverted) & self._wired
        self.arrived.append(word)
        self._in_a_row = 1 if self.unanswered > CONFIRMATIONS else self._in_a_row + 1
        self.unanswered = 0
        self._owed = max(0, self._owed - 1)
        self._traffic.tally.bad += self._believed.update(word)

    def sampled_between(self, behind: int) -> tuple[float, float]:
        """The earliest and the latest time of a word in `arrived` that has `behind` more after it.

        The two differ while answers are overdue, since those may be either late or lost.
        """
        traffic = self._traffic
        surely_newer = min(self._owed, traffic.latency) + behind
        return traffic.sync_time(self._owed + behind), traffic.sync_time(surely_newer)

    def believed_at(self) -> float:
        """Return the time of the latest sample that has had the chance to be confirmed."""
        traffic = self._traffic
        if self._in_a_row >= CONFIRMATIONS and self.unanswered <= CONFIRMATIONS:
            age = traffic.latency + self.unanswered + CONFIRMATIONS - 1
            self._believed_at = traffic.sync_time(age)
        return self._believed_at

    def report(self, feedback: Feedback) -> None:
        word = self._believed.value
        if word != self._reported:
            self._reported = word
            for signal, mask in self.masks.items():
                setattr(feedback, signal, word & mask != 0)
