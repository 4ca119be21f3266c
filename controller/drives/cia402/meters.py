"""The flow meters that one module counts."""

from typing import Final

from controller.drives.cia402.duty import Duty
from controller.drives.cia402.objects import Entry
from controller.drives.cia402.pdos import Pdo
from controller.drives.cia402.samples import CONFIRMATIONS
from controller.drives.cia402.traffic import Traffic
from controller.drives.pulses import most_pulses

_NEVER: Final = -1.0


class Meters:
    """The counters in one PDO, from one set-up of their module to its next failure.

    The first frames only show where the counters stand. So a module that has restarted its counts
    adds nothing to the totals, and neither does what it counted while it was out of reach.
    """

    def __init__(self, duty: Duty, counter: Entry, pdo: Pdo, traffic: Traffic) -> None:
        nozzle_of = {counter.at(pin.bit + 1): nozzle for nozzle, pin in duty.meters}
        self._nozzles = [nozzle_of[entry] for entry in pdo.entries if entry in nozzle_of]
        self._unpack = pdo.codec(list(nozzle_of)).unpack
        self._span = 1 << 8 * counter.size
        self._traffic, self._totals = traffic, traffic.pulses
        self._on_uart = traffic.port.is_uart
        self._counts: list[int] = []  # as they are believed
        self._ahead = [0] * len(self._nozzles)  # pulses that one frame on a UART has shown
        self._settled = b""  # A frame that equals this one brings no pulse.
        self._frame_at = _NEVER
        self._agreeing = self._jumps = 0  # frames in a row
        self.counting = False  # The node sets this while it is online.
        self.sampled_at = _NEVER
        self.arrived = False  # since the last SYNC
        self.unanswered = 0  # SYNCs since the last frame

    @property
    def known(self) -> bool:
        return self._agreeing >= CONFIRMATIONS

    @property
    def jumped(self) -> bool:
        """Whether a count has gone back, or further ahead than any meter could take it."""
        return self._jumps >= CONFIRMATIONS

    def on_sync(self) -> None:
        self.arrived = False
        self.unanswered += 1

    def on_frame(self, data: bytes) -> None:
        self.arrived, self.unanswered = True, 0
        if self.jumped or (data != self._settled and not self._take(data)):
            return
        self._jumps = 0
        if self._agreeing < CONFIRMATIONS:
            self._agreeing += 1
        now = self._traffic.sync_time(self._traffic.latency)
        self.sampled_at = self._frame_at if self._on_uart else now
        self._frame_at = now

    def _take(self, data: bytes) -> bool:
        """Add the new pulses to the totals. It returns False if the frame is not believed."""
        fresh, counts, span = self._unpack(data), self._counts, self._span
        steps = [(fresh[n] - counts[n]) % span for n in range(len(counts))]
        self._settled = b""
        if not steps or max(steps) > most_pulses(
            self._traffic.sync_time(0) - self.sampled_at, span
        ):
            if self.counting:
                self._jumps += 1
                self._traffic.tally.bad += 1
            else:
                self._counts, self._agreeing = list(fresh), 0
            return False
        shown = steps
        if self._on_uart:  # A changed digit must not count as flow, so two frames must show it.
            steps = [min(shown[n], self._ahead[n]) for n in range(len(shown))]
            self._ahead = [shown[n] - steps[n] for n in range(len(shown))]
        if steps == shown:
            self._settled = data
        for n, step in enumerate(steps):
            if step:
                counts[n] = (counts[n] + step) % span
                if self.counting:
                    self._totals.add(self._nozzles[n], step)
        return True
