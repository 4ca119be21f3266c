"""The byte stream to one adapter."""

import errno
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from controller.machine import Port

if TYPE_CHECKING:
    import serial

READ_SIZE = 4096  # bounds the work of one tick
MAX_BACKLOG = 1024


class ByteStream(Protocol):
    """Nothing blocks. Any OSError but BlockingIOError means that the adapter is unplugged."""

    def read(self) -> bytes: ...

    def write(self, data: bytes) -> None:
        """Send `data`, or raise BlockingIOError if the adapter has no room for all of it."""

    def close(self) -> None: ...


OpenStream = Callable[[Port], ByteStream]


class SerialStream:
    """pyserial sets the line up. The tick uses its descriptor, as pyserial's write may spin."""

    def __init__(self, line: "serial.Serial") -> None:
        self._line = line
        self._descriptor = line.fileno()
        self._backlog = b""
        os.set_blocking(self._descriptor, False)

    def fileno(self) -> int:
        return self._descriptor

    def read(self) -> bytes:
        # An unplugged device may read as empty, like an idle one. The next write finds it out.
        try:
            return os.read(self._descriptor, READ_SIZE)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        has_room = len(self._backlog) < MAX_BACKLOG
        if has_room:  # Otherwise it is dropped whole, so that no line is torn.
            self._backlog += data
        try:
            self._backlog = self._backlog[os.write(self._descriptor, self._backlog) :]
        except BlockingIOError:
            if has_room:
                return
        if not has_room:
            raise BlockingIOError

    def close(self) -> None:
        self._line.close()


def open_serial(port: Port) -> SerialStream:
    """Open and lock the port's device, or raise an OSError that says what to do about it."""
    if os.name != "posix":
        raise OSError("serial drives need Linux or another POSIX system")
    import termios

    import serial

    try:
        return SerialStream(serial.Serial(port.device, port.baud, timeout=0, exclusive=True))
    except termios.error as error:  # no OSError, and pyserial lets it through
        raise OSError(f"its line cannot be set up: {error.args[-1]}") from error
    except (OSError, ValueError) as error:
        reasons: dict[int | None, str] = {
            errno.EAGAIN: "it is in use by another program; is a second fillctl running?",
            errno.EBUSY: "it is in use by another program",
            errno.ENOENT: "no such device; plug the adapter in, or correct the machine file",
            errno.EACCES: "permission denied; add this user to the device's group",
        }
        raise OSError(reasons.get(getattr(error, "errno", None), str(error))) from error
