"""The belt drive's digital inputs and touch probe."""

from collections import deque

from controller.drives.cia402.filters import Debounce, unwrap
from controller.drives.cia402.samples import CONFIRMATIONS, UNKNOWN, Samples, Tally
from controller.drives.interface import Feedback
from controller.machine import BELT, Machine

_BOUNCE_TICKS = 16


class Signals:
    """Every frame repeats the edge count and the last latch, so a lost frame loses no edge."""

    def __init__(self, machine: Machine, samples: Samples, tally: Tally) -> None:
        wiring = machine.wiring
        self._drive = machine.axes[BELT].drive
        self._period = machine.loop.period
        self._sensor = 1 << wiring.bottle_sensor_bit
        self._estop_ok = 1 << wiring.estop_ok_bit
        self._blocked = 1 << wiring.blocked_bit
        self._wired = self._sensor | self._estop_ok | self._blocked
        self._samples = samples
        self._tally = tally
        self._latches: deque[int] = deque(maxlen=16)  # counts, not yet reported
        self._fleeting: dict[int, int] = {}  # latches by edge count, not yet confirmed
        self.restart()

    def restart(self) -> None:
        self._inputs = Debounce(UNKNOWN, CONFIRMATIONS)
        self._probe: Debounce[tuple[int, ...]] = Debounce((), CONFIRMATIONS)
        self._latches.clear()
        self._fleeting.clear()

    @property
    def known(self) -> bool:
        return self._inputs.value != UNKNOWN and bool(self._probe.value)

    def on_inputs(self, fields: tuple[int, ...]) -> None:
        inputs = fields[0] & self._wired
        if inputs != self._inputs.value or self._inputs.pending:
            self._tally.bad += self._inputs.update(inputs)

    def on_probe(self, fields: tuple[int, ...]) -> None:
        probe = self._probe
        before = probe.value
        if fields == before and not probe.pending:
            return
        self._tally.bad += probe.update(fields)
        if probe.pending:
            if len(self._fleeting) < _BOUNCE_TICKS:
                self._fleeting[fields[0]] = fields[1]
            return
        if before and fields[0] != before[0]:
            self._queue(before[0], *fields)
        self._fleeting.clear()

    def _queue(self, edges_before: int, edges: int, counter: int) -> None:
        latch = unwrap(counter, self._samples.counts)
        # A bouncing sensor overwrites a latch before it is confirmed. The count vouches for it.
        reach = 12 + abs(self._samples.track.speed) * self._period * _BOUNCE_TICKS
        new_edges = (edges - edges_before) & 0xFFFF
        for edge, fleeting in self._fleeting.items():
            earlier = unwrap(fleeting, latch)
            if 0 < (edge - edges_before) & 0xFFFF < new_edges and abs(earlier - latch) <= reach:
                self._latches.append(earlier)
        self._latches.append(latch)

    def report(self, feedback: Feedback) -> None:
        inputs = self._inputs.value
        feedback.bottle_sensor = inputs & self._sensor != 0
        feedback.estop_ok = inputs & self._estop_ok != 0
        feedback.blocked = inputs & self._blocked != 0
        if self._latches:
            drive = self._drive
            feedback.latched = (self._latches.popleft() - drive.zero_counts) / drive.counts_per_rad
