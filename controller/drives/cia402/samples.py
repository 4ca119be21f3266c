"""Turns a drive's sample PDOs into a position, a torque and the time that they were taken."""

import math
from typing import Final

from controller.drives.cia402.filters import WRAP, Debounce, Despike, PositionFilter, unwrap
from controller.drives.cia402.frames import Tally
from controller.machine import Axis

CONFIRMATIONS: Final = 3  # frames in a row before a changed status or input is accepted
UNKNOWN: Final = -1

_STATUS_BITS: Final = 0x306F
_TARGET_REACHED: Final = 0x0400  # some drives toggle it in CSP, so it counts only while homing
_USUAL_ACCELERATION: Final = 20.0  # rad/s²; the position filter adapts to higher accelerations
_TORQUE_TOLERANCE: Final = 50  # thousandths of rated torque
_GARBLED_TORQUE: Final = 1000  # A spike of more than the rated torque counts as a bad frame.
_MAX_LATE_READS: Final = 8
_MAX_OWED: Final = 256  # SYNCs
# For this many reads after a burst of frames, a valid sample may have been given the wrong time.
_SETTLING_READS: Final = 8


class Samples:
    """Matches one drive's sample PDOs to their SYNCs, and filters their values.

    A PDO does not say which SYNC it answers, so `owed` keeps the times of the unanswered SYNCs.
    """

    def __init__(self, axis: Axis, tally: Tally) -> None:
        scale = abs(axis.drive.counts_per_rad)
        self.track = PositionFilter(
            floor=max(12.0, axis.following_error / 8 * scale),
            acceleration=_USUAL_ACCELERATION * scale,
            max_speed=axis.motor.max_speed * scale,
        )
        self.arrived: list[tuple[int, ...]] = []  # samples received in this read
        self.owed: list[float] = []  # tick times of the unanswered SYNCs
        self.unanswered = 0  # SYNCs since the last good sample
        self.counts = self._zero = axis.drive.zero_counts
        self.torque = 0
        self.sampled_at = -1.0
        self.status = Debounce(UNKNOWN, CONFIRMATIONS)
        self._status_bits = _STATUS_BITS
        self._torque_filter = Despike(_TORQUE_TOLERANCE)
        self._late_reads = self._unsettled = 0
        self._tally = tally
        self._span = WRAP

    def restart(self, span: int) -> None:
        """Reset after a reconnection. The count is kept, so that earlier wraps are not lost."""
        self.track.restart(0.0, math.inf, 0.0)
        self.status = Debounce(UNKNOWN, CONFIRMATIONS)
        self._span = span  # counts, after which the position wraps
        self.owed.clear()
        self.unanswered = 0

    def set_homing(self, homing: bool) -> None:
        self._status_bits = _STATUS_BITS | (_TARGET_REACHED if homing else 0)

    def forget_wraps(self) -> None:
        """Discard the counted wraps, because homing has given the counter a new origin."""
        counts = unwrap(self.counts, self._zero, self._span)
        self.track.position += counts - self.counts
        self.counts = counts

    def expect(self, now: float) -> None:
        """A SYNC is sent in this tick."""
        self.unanswered += 1
        self.owed.append(now)
        if len(self.owed) > _MAX_OWED:
            del self.owed[0]

    def take(self, latency: int) -> None:
        """Process the samples that have arrived.

        `latency` is the number of ticks that an answer usually takes, in addition to the first
        tick.
        """
        owed, track, arrived = self.owed, self.track, self.arrived
        while arrived:
            status, counts, torque = arrived.pop(0)
            counts = unwrap(counts, self.counts, self._span)
            in_step = not arrived and not self._unsettled and len(owed) == latency + 1
            if not in_step and not self._find_sync(latency, counts):
                continue
            at = owed.pop(0)
            refused = track.refused
            if not track.accept(at, counts):
                continue
            if refused == 1 and not self._unsettled:
                # One rejected sample was a bad frame. Several in a row were real motion.
                self._tally.bad += 1
            self.counts = counts
            self.sampled_at = at
            self.unanswered = 0
            self.torque = self._torque_filter.filter(torque)
            if abs(self.torque - torque) > _GARBLED_TORQUE:
                self._tally.bad += 1
            status &= self._status_bits
            if status != self.status.value or self.status.pending:
                self._tally.bad += self.status.update(status)

    def _find_sync(self, latency: int, counts: int) -> bool:
        """Bring the SYNC that a frame answers to the front of `owed`. False if there is none."""
        behind = len(self.arrived)
        if behind or self._late_reads:
            self._unsettled = _SETTLING_READS + 1
        elif self._unsettled:
            self._unsettled -= 1
        spare = len(self.owed) - behind - 1
        if spare > latency:
            self._write_off(spare - latency, counts)
            if self._late_reads:
                self._unsettled = _SETTLING_READS
        elif spare >= 0:
            self._late_reads = 0
        return spare >= 0  # Otherwise the frame is unexpected, or it was already counted as lost.

    def _write_off(self, overdue: int, counts: int) -> None:
        """Count overdue answers as lost, unless the position shows that this frame is one of them.

        A missing answer is treated as late, not lost, for at most `_MAX_LATE_READS` reads in a row.
        Frames that are really late catch up in that time, so a wrong guess cannot last.
        """
        owed, lost = self.owed, overdue
        if self._late_reads < _MAX_LATE_READS:
            track = self.track
            best = min(range(overdue + 1), key=lambda n: abs(counts - track.predict(owed[n])))
            if track.prefers(owed[best], owed[overdue], counts, overdue):
                lost = best
        self._late_reads = self._late_reads + 1 if lost < overdue else 0
        if self.status.value != UNKNOWN:
            self._tally.lost += lost
        del owed[:lost]
