"""What the nodes on one port share: where frames go, and the times of the SYNCs."""

from collections import deque
from collections.abc import Callable

from controller.drives.cia402.frames import Tally
from controller.drives.pulses import PulseTotals
from controller.machine import Port

Handler = Callable[[bytes], None]


class Route:
    """The length that the frames of one CAN id must have, and the handlers that want them."""

    def __init__(self, length: int, handlers: list[Handler]) -> None:
        self.length = length
        self.handlers = handlers


class Traffic:
    def __init__(self, port: Port, tally: Tally, pulses: PulseTotals) -> None:
        self.port = port
        self.tally = tally
        self.pulses = pulses  # All ports add to the same totals.
        self.routes: dict[int, Route] = {}  # by CAN id
        self.latency = 0  # ticks beyond the first that an answer usually takes
        self._sync_times = deque([-1.0], maxlen=256)  # tick times, the newest last
        self._lifeline_times = deque([-1.0], maxlen=32)  # those of our heartbeats
        # Each of these takes the time of the tick in which such a frame is sent.
        self.note_sync: Callable[[float], None] = self._sync_times.append
        self.note_lifeline: Callable[[float], None] = self._lifeline_times.append

    def sync_time(self, ago: int) -> float:
        """The tick time of the SYNC that was sent this many before the newest."""
        return self._sync_times[-1 - ago if ago < len(self._sync_times) else 0]

    def lifeline_before(self, time: float) -> float:
        """The tick time of the last heartbeat of ours that was sent no later than `time`."""
        return max((sent for sent in self._lifeline_times if sent <= time), default=time)
