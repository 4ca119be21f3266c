"""What carries an emulated adapter's bytes: a pty, a local socket, or a real device."""

import os
import socket
import tty
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from controller.drives.cia402.socketcan import SocketStream, open_socketcan
from controller.drives.cia402.stream import READ_SIZE, SerialStream, open_serial
from controller.machine import Port


class Pty:
    """A pty behind a symbolic link. As with udev, the link keeps its name after a reconnection."""

    def __init__(self, link: Path) -> None:
        self.device = str(link)
        self.descriptor: int | None = None
        self._link = link
        self.plug_in()

    def plug_in(self) -> None:
        # Keep the daemon's end open here too. Otherwise, reading our end would fail whenever the
        # daemon has closed the port.
        ours, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(ours, False)
        self._link.symlink_to(os.ttyname(self._far_end))
        self.descriptor = ours

    def unplug(self) -> None:
        if self.descriptor is not None:
            self._link.unlink(missing_ok=True)
            os.close(self.descriptor)
            os.close(self._far_end)
            self.descriptor = None

    def read(self) -> bytes:
        return b"" if self.descriptor is None else os.read(self.descriptor, 16 * READ_SIZE)

    def write(self, data: bytes) -> None:
        if self.descriptor is not None:
            # If nobody reads, the data is dropped, as it is when a real adapter overflows.
            with suppress(BlockingIOError):
                os.write(self.descriptor, data)


class CanSocket:
    """Stands in for a SocketCAN interface: each message on it is one `struct can_frame`."""

    def __init__(self, path: Path) -> None:
        self.device = str(path)
        # This is the listening socket's descriptor until a controller connects.
        self.descriptor: int | None = None
        self._path = path
        self._stream: SocketStream | None = None
        self.plug_in()

    def plug_in(self) -> None:
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(self.device)
        self._listener.listen()
        self.descriptor = self._listener.fileno()

    def unplug(self) -> None:
        if self.descriptor is not None:
            self._hang_up()
            self._path.unlink(missing_ok=True)
            self._listener.close()
            self.descriptor = None

    def read(self) -> bytes:
        if self._stream is None:
            self._stream = SocketStream(self._listener.accept()[0])
            self.descriptor = self._stream.fileno()
        try:
            return self._stream.read()
        except OSError:
            self._hang_up()
            return b""

    def write(self, data: bytes) -> None:
        if self._stream is not None:
            # A write fails if the controller is not reading, or if it has disconnected. The next
            # read detects a disconnection.
            with suppress(OSError):
                self._stream.write(data)

    def _hang_up(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream, self.descriptor = None, self._listener.fileno()


class RealDevice:
    """Raises an OSError, which names the device, if it cannot be opened or goes away."""

    def __init__(self, port: Port, device: str) -> None:
        self.device = device
        self.descriptor: int | None = None
        self._port = replace(port, device=device)
        self.plug_in()

    def plug_in(self) -> None:
        try:
            opener = open_socketcan if self._port.kind == "socketcan" else open_serial
            self._stream: SerialStream | SocketStream = opener(self._port)
        except OSError as error:
            raise OSError(f"{self.device}: cannot be opened: {error}") from None
        self.descriptor = self._stream.fileno()

    def unplug(self) -> None:
        if self.descriptor is not None:
            self._stream.close()
            self.descriptor = None

    def read(self) -> bytes:
        """Call this only after `select` reports data, as an empty read counts as a lost device."""
        with suppress(OSError):
            if data := self._stream.read():
                return data
        raise OSError(f"{self.device}: the device has gone")

    def write(self, data: bytes) -> None:
        with suppress(OSError):  # If the device has gone, the next read reports it.
            self._stream.write(data)


Carrier = Pty | CanSocket | RealDevice


def open_carrier(port: Port, device: str | None, link: Path) -> Carrier:
    """Without a real `device`, an emulated one appears at `link`."""
    if device:
        return RealDevice(port, device)
    return CanSocket(link) if port.kind == "socketcan" else Pty(link)
