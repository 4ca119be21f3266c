"""Where the belt was when a neck cut the bottle sensor's beam: latched, or else timed."""

from collections import deque
from struct import Struct
from typing import Final

from controller.drives.cia402.filters import Debounce, unwrap
from controller.drives.cia402.frames import Tally
from controller.drives.cia402.inputs import Inputs
from controller.drives.cia402.samples import CONFIRMATIONS, Samples

_BOUNCE_TICKS: Final = 16


class TouchProbe:
    """Every frame repeats the edge count and the last latch, so a lost frame loses no edge."""

    def __init__(self, codec: Struct, belt: Samples, period: float, tally: Tally) -> None:
        """`codec` gives the count of edges, if the drive has one, and then the latch."""
        self.latches: deque[int] = deque(maxlen=16)  # in counts, not yet reported
        self.unanswered = 0  # SYNCs since the last frame
        self._codec = codec
        self._belt = belt
        self._period = period
        self._tally = tally
        self._believed: Debounce[tuple[int, ...]] = Debounce((), CONFIRMATIONS)
        self._fleeting: dict[int, int] = {}  # latches by edge count, not yet confirmed
        self._last_latch = self._changes = 0

    @property
    def known(self) -> bool:
        return bool(self._believed.value)

    def on_frame(self, data: bytes) -> None:
        self.unanswered = 0
        fields = self._codec.unpack(data)
        if len(fields) == 1:  # A moving belt gives each edge a new latch, so we count those.
            self._changes = (self._changes + (fields[0] != self._last_latch)) & 0xFFFF
            self._last_latch = fields[0]
            fields = (self._changes, fields[0])
        probe = self._believed
        before = probe.value
        if fields == before and not probe.pending:
            return
        self._tally.bad += probe.update(fields)
        if probe.pending:
            if len(self._fleeting) < _BOUNCE_TICKS:
                self._fleeting[fields[0]] = fields[1]
            return
        if before and fields[0] != before[0]:
            self._queue(before[0], fields[0], fields[1])
        self._fleeting.clear()

    def _queue(self, edges_before: int, edges: int, counter: int) -> None:
        latch = unwrap(counter, self._belt.counts)
        # A bouncing sensor overwrites a latch before it is confirmed. The count vouches for it.
        reach = 12 + abs(self._belt.track.speed) * self._period * _BOUNCE_TICKS
        new_edges = (edges - edges_before) & 0xFFFF
        for edge, fleeting in self._fleeting.items():
            earlier = unwrap(fleeting, latch)
            if 0 < (edge - edges_before) & 0xFFFF < new_edges and abs(earlier - latch) <= reach:
                self.latches.append(earlier)
        self.latches.append(latch)


class EdgeTimer:
    """An edge lies between the last sample with a clear beam and the first with a cut one.

    All positions are the belt's, in counts.
    """

    def __init__(self) -> None:
        self.unseen = 0.0  # how far the belt went between the sensor's last two samples, or since
        self._sampled_at: float | None = None
        self._clear_at: float | None = None  # It is None until the beam is seen to be clear.
        self._cut_at: float | None = None
        self._cut = False
        self._run = 0  # samples in a row that agree with `_cut`

    def read(self, inputs: Inputs | None, belt: Samples) -> tuple[float, float] | None:
        """Call once a tick. It returns a new edge's position, and how far that may be out."""
        track, edge = belt.track, None
        self.unseen = 0.0 if self._sampled_at is None else abs(track.position - self._sampled_at)
        if inputs is None:
            return None
        for place, word in enumerate(inputs.arrived, 1):
            earliest, latest = inputs.sampled_between(len(inputs.arrived) - place)
            cut = word & inputs.masks["bottle_sensor"] != 0
            self._sampled_at = track.predict(latest)
            self._cut, self._run = cut, self._run + 1 if cut == self._cut else 1
            steady = self._run >= CONFIRMATIONS
            if not cut:
                # While the contact bounces, its first cut stands.
                if steady or (self._cut_at is None and self._clear_at is not None):
                    self._clear_at, self._cut_at = track.predict(earliest), None
            elif self._clear_at is not None:
                if self._cut_at is None:
                    self._cut_at = self._sampled_at
                if steady:
                    half = (self._cut_at - self._clear_at) / 2
                    edge = (self._clear_at + half, abs(half))
                    self._clear_at = self._cut_at = None
        return edge
