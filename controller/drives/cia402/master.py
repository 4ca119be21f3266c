"""`Drives` for CiA 402 drives on one or several SLCAN ports."""

from controller.drives.cia402.bus import Bus
from controller.drives.cia402.layout import axes_on
from controller.drives.cia402.samples import Tally
from controller.drives.cia402.stream import OpenStream, open_serial
from controller.drives.interface import Feedback, LinkState, Setpoints
from controller.machine import Machine

_UP = LinkState.UP


class Cia402Drives:
    """It reads no clock: set-up, retries and timeouts all advance with `read` and `write`."""

    def __init__(self, machine: Machine, open_stream: OpenStream = open_serial) -> None:
        self._period = machine.loop.period
        self._tally = Tally()
        self._buses = [
            Bus(machine, port, open_stream, self._tally)
            for port in machine.ports
            if axes_on(machine, port.name)
        ]

    @property
    def lead(self) -> float:
        """A drive takes its target at one SYNC, and is there by the next."""
        return self._period

    def read(self, now: float, feedback: Feedback) -> None:
        feedback.latched = None
        online = True
        for bus in self._buses:
            if not bus.read(feedback):
                online = False
        feedback.bad_frames = self._tally.bad
        feedback.lost_frames = self._tally.lost
        if online:
            feedback.link, feedback.link_problem = _UP, ""
        else:
            feedback.link_problem = "; ".join(filter(None, (bus.problem for bus in self._buses)))
            feedback.link = LinkState.FAILED if feedback.link_problem else LinkState.CONNECTING

    def write(self, now: float, setpoints: Setpoints) -> None:
        for bus in self._buses:
            bus.write(now, setpoints)

    def close(self) -> None:
        for bus in self._buses:
            bus.close()
