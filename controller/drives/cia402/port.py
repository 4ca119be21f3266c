"""One port of either kind, as something that sends and receives frames."""

from contextlib import suppress
from typing import Final

from controller.drives.cia402.frames import Frame, Tally
from controller.drives.cia402.slcan import BITRATE_COMMANDS, SlcanCodec
from controller.drives.cia402.socketcan import SocketCanCodec, open_socketcan
from controller.drives.cia402.stream import ByteStream, OpenStream, open_serial
from controller.machine import Port

_REOPEN_AFTER: Final = 0.2  # s without a frame, while connecting


def open_device(port: Port) -> ByteStream:
    return open_socketcan(port) if port.kind == "socketcan" else open_serial(port)


class CanPort:
    """Nothing blocks, and nothing raises: `problem` says why the port is closed."""

    def __init__(self, port: Port, open_stream: OpenStream, period: float) -> None:
        self.tally = Tally()
        self.problem = "closed"
        self._port = port
        self._open_stream = open_stream
        self._buffer_frames = port.buffer_frames
        self._reopen_ticks = round(_REOPEN_AFTER / period)
        self._stream: ByteStream | None = None
        self._codec: SlcanCodec | SocketCanCodec = SocketCanCodec(self.tally)
        self._unheard_ticks: int | None = 0  # It is None once a frame has come.

    def open(self) -> None:
        """If it is open already, the adapter is only told to join the bus again."""
        port, self._unheard_ticks = self._port, 0
        if port.kind == "slcan":
            if port.bitrate not in BITRATE_COMMANDS:
                self.close(f"SLCAN has no bit rate of {port.bitrate} bit/s")
                return
            self._codec = SlcanCodec(port.bitrate, self.tally)
        if self._stream is None:
            try:
                self._stream, self.problem = self._open_stream(port), ""
            except OSError as error:
                self.close(f"cannot be opened: {error}")

    def close(self, reason: str = "closed") -> None:
        if self._stream is not None:
            with suppress(OSError):
                self._stream.close()
        self._stream, self.problem = None, reason

    def receive(self) -> list[Frame]:
        if self._stream is None:
            return []
        try:
            frames = self._codec.decode(self._stream.read())
        except OSError as error:
            self.close(f"unplugged ({error})")
            return []
        if frames:
            self._unheard_ticks = None
        return frames

    def send(self, frames: list[Frame]) -> None:
        """Call once a tick. More frames than the adapter's buffer holds go in several writes."""
        opening = b""
        if self._unheard_ticks is not None:
            if self._unheard_ticks % self._reopen_ticks == 0:
                opening = self._codec.opening()
            self._unheard_ticks += 1
        most = self._buffer_frames
        while len(frames) > most:
            self._write(opening + self._codec.encode(frames[:most]))
            opening, frames = b"", frames[most:]
        self._write(opening + self._codec.encode(frames))

    def _write(self, data: bytes) -> None:
        if self._stream is None:
            return
        try:
            self._stream.write(data)
        except BlockingIOError:
            self.tally.refused += 1
        except OSError as error:
            self.close(f"unplugged ({error})")
