"""Carries messages between two of our processes. Neither end ever waits for the other."""

import pickle
import select
import socket
import struct

_LENGTH = struct.Struct("<I")
_READ_SIZE = 1 << 16
_BUSY_BACKLOG = 1 << 16  # bytes; beyond it, only what cannot be replaced is queued
_FULL_BACKLOG = 1 << 24


class Link:
    """One end of a socket pair. It carries pickles, which is safe only as nobody else has one."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._socket = end
        self._incoming = bytearray()
        self._outgoing = bytearray()
        self.closed = False

    def fileno(self) -> int:
        return self._socket.fileno()

    @property
    def backlog(self) -> int:
        return len(self._outgoing)

    def send(self, message: object, replaceable: bool = False) -> None:
        """`replaceable`: a newer one will follow, so it is dropped if the reader is behind."""
        if len(self._outgoing) < (_BUSY_BACKLOG if replaceable else _FULL_BACKLOG):
            data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
            self._outgoing += _LENGTH.pack(len(data)) + data
        self.flush()

    def flush(self) -> None:
        if not self._outgoing:
            return
        try:
            del self._outgoing[: self._socket.send(self._outgoing)]
        except BlockingIOError:
            pass
        except OSError:
            self._outgoing.clear()  # the other end has gone; `receive` will find that out

    def receive(self) -> list[object]:
        try:
            data = self._socket.recv(_READ_SIZE)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.closed = not data
        self._incoming += data
        messages = []
        while len(self._incoming) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._incoming)[0]
            if len(self._incoming) < end:
                break
            messages.append(pickle.loads(self._incoming[_LENGTH.size : end]))
            del self._incoming[:end]
        return messages

    def wait_and_receive(self) -> list[object]:
        """For a process that has nothing to do yet. Empty if the other end has gone."""
        messages: list[object] = []
        while not (messages or self.closed):
            select.select([self], [], [])
            messages = self.receive()
        return messages

    def close(self) -> None:
        self._socket.close()
