"""SocketCAN: a CAN interface of Linux, whose frames are records of `struct can_frame`."""

import errno
import socket
from contextlib import ExitStack
from struct import Struct
from typing import Final

from controller.drives.cia402.frames import REMOTE, Frame, Tally
from controller.machine import Port

RECORD: Final = Struct("=IB3x8s")  # the id with its flags, the length, and the data
_STANDARD_ID: Final = 0x7FF
_EXTENDED_OR_ERROR: Final = 1 << 31 | 1 << 29
_MOST_READ: Final = 256  # frames; it bounds the work of one tick
_LONGEST_RECORD: Final = 72  # of CAN FD, which we have not asked for


def encode(frames: list[Frame]) -> bytes:
    return b"".join([RECORD.pack(can_id, len(data), data) for can_id, data in frames])


def decode(data: bytes, tally: Tally) -> list[Frame]:
    """The standard frames among these records."""
    torn = len(data) % RECORD.size
    tally.bad += bool(torn)
    frames = []
    for word, length, payload in RECORD.iter_unpack(data[: len(data) - torn]):
        if word & _EXTENDED_OR_ERROR:
            continue
        if length > len(payload) or word & ~REMOTE > _STANDARD_ID:
            tally.bad += 1
        else:
            frames.append((word, payload[:length]))
    return frames


class SocketCanCodec:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally

    def opening(self) -> bytes:
        """The system's administrator opens the interface and sets its bit rate."""
        return b""

    def encode(self, frames: list[Frame]) -> bytes:
        return encode(frames)

    def decode(self, data: bytes) -> list[Frame]:
        return decode(data, self._tally)


class SocketStream:
    """A `ByteStream` of whole records, over a socket that carries one in each message."""

    def __init__(self, carrier: socket.socket, lock: socket.socket | None = None) -> None:
        carrier.setblocking(False)
        self._socket, self._lock = carrier, lock

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> bytes:
        records: list[bytes] = []
        for _ in range(_MOST_READ):
            try:
                record = self._socket.recv(_LONGEST_RECORD)
            except BlockingIOError:
                break
            if not record:
                if records:
                    break  # The next read finds it closed again.
                raise OSError("the other end has closed")
            if len(record) == RECORD.size:
                records.append(record)
        return b"".join(records)

    def write(self, data: bytes) -> None:
        """A full queue drops the rest, because a setpoint that waited would come too late."""
        try:
            for start in range(0, len(data), RECORD.size):
                self._socket.send(data[start : start + RECORD.size])
        except OSError as error:
            if error.errno == errno.ENOBUFS:  # This is how a CAN interface says that it is full.
                raise BlockingIOError from error
            raise

    def close(self) -> None:
        self._socket.close()
        if self._lock is not None:
            self._lock.close()


def open_socketcan(port: Port) -> SocketStream:
    """Open and lock the port's interface, or raise an OSError that says what to do about it.

    A device with a slash is no interface, but a local socket on which the bench emulates one.
    """
    if not hasattr(socket, "AF_CAN"):
        raise OSError('SocketCAN needs Linux; use an adapter with kind = "slcan"')
    name = port.device
    try:
        with ExitStack() as opened:
            # Any number of programs may open an interface. This name can be held by only one.
            lock = opened.enter_context(socket.socket(socket.AF_UNIX))
            lock.bind(f"\0fillctl {name[-90:]}")
            if "/" in name:
                carrier = opened.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
                carrier.setblocking(False)
                carrier.connect(name)
            else:
                carrier = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
                opened.enter_context(carrier).bind((name,))
                if pending := carrier.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    raise OSError(pending, errno.errorcode.get(pending, "unknown error"))
            opened.pop_all()
    except (OSError, ValueError) as error:
        bring_up = f"ip link set {name} up type can bitrate {port.bitrate}"
        no_can = "this kernel has no SocketCAN; load the modules can and can_raw"
        reasons: dict[int | None, str] = {
            errno.EADDRINUSE: "it is in use by another program; is a second fillctl running?",
            errno.ENODEV: "no such CAN interface; plug the adapter in, or correct the machine file",
            errno.ENETDOWN: f"the interface is down; run {bring_up}",
            errno.EAFNOSUPPORT: no_can,
            errno.EPROTONOSUPPORT: no_can,
        }
        raise OSError(reasons.get(getattr(error, "errno", None), str(error))) from error
    return SocketStream(carrier, lock)
