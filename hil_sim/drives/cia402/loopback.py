"""Joins the master to emulated adapters in memory, for lockstep."""

from collections.abc import Callable, Mapping

from controller.drives.cia402.stream import ByteStream, OpenStream
from controller.machine import Port
from hil_sim.drives.cia402.adapter import Adapter


class _Loopback:
    def __init__(self, adapter: Adapter, clock: Callable[[], float]) -> None:
        self._adapter = adapter
        self._clock = clock

    def read(self) -> bytes:
        return self._plugged_in().transmit()

    def write(self, data: bytes) -> None:
        if not self._plugged_in().receive(self._clock(), data):
            raise BlockingIOError

    def close(self) -> None:
        self._adapter.transmit()  # unread bytes do not outlive a port

    def _plugged_in(self) -> Adapter:
        if self._adapter.unplugged:
            raise OSError("the device has gone")
        return self._adapter


def loopback(adapters: Mapping[str, Adapter], clock: Callable[[], float]) -> OpenStream:
    """An `open_stream` for `Cia402Drives`. `adapters` is by port name; `clock` is the plant's."""

    def open_stream(port: Port) -> ByteStream:
        if adapters[port.name].unplugged:
            raise OSError("no such device")
        return _Loopback(adapters[port.name], clock)

    return open_stream
