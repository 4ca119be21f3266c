"""An SDO client that never waits: it runs a procedure, with one transfer under way at a time."""

from collections.abc import Generator
from struct import Struct
from typing import Final, NamedTuple, TypeVar

from controller.drives.cia402.frames import SDO_REQUEST, Frame
from controller.drives.cia402.objects import Entry

WRITE_ONLY: Final = 0x06010001
READ_ONLY: Final = 0x06010002
ABSENT: Final = (0x06020000, 0x06090011)  # There is no such object, or no such sub-index.

_FRAME: Final = Struct("<BHBI")
# The top three bits of the first byte say what a frame is.
_KIND: Final = 0xE0
_SEGMENT, _UPLOAD, _DOWNLOADED, _NEXT_SEGMENT, _ABORT = 0x00, 0x40, 0x60, 0x60, 0x80
_EXPEDITED, _SIZED, _LAST_SEGMENT, _TOGGLE = 0x02, 0x01, 0x01, 0x10
_LONGEST_TEXT: Final = 256  # bytes
_RETRY_AFTER: Final = 0.03  # s
_GIVE_UP_AFTER: Final = 1.0  # s
_ABORT_REASONS: Final = {
    READ_ONLY: "it is read-only",
    0x06020000: "no such object",
    0x06040041: "it cannot be mapped",
    0x06070010: "wrong size",
    0x06090011: "no such sub-index",
    0x06090030: "value out of range",
    0x06090031: "value too high",
    0x06090032: "value too low",
    0x08000022: "not in this state",
}


class Request(NamedTuple):
    entry: Entry
    value: int | None = None  # None reads the object.
    size: int = 0  # in bytes, where the device's object differs from `entry`


class Reply(NamedTuple):
    abort: int = 0  # the device's code if it refused
    data: bytes = b""
    sized: bool = True  # False if the device did not say how many of the four bytes count
    ticks: int = 1  # that the transfer took

    def holds(self, value: int, size: int) -> bool:
        """Whether the data that was read is this value."""
        size = len(self.data) if self.sized else size
        return not self.abort and int.from_bytes(self.data[:size], "little") == value % 256**size


Result = TypeVar("Result")
# A procedure yields each request, is sent its reply, and returns its result.
Procedure = Generator[Request, Reply, Result]


def explain_abort(code: int) -> str:
    return f"SDO abort 0x{code:08X}, {_ABORT_REASONS.get(code, 'see its manual')}"


def request_frame(node_id: int, request: Request) -> Frame:
    entry, value, size = request
    if value is None:
        return SDO_REQUEST + node_id, _FRAME.pack(_UPLOAD, entry.address, entry.sub, 0)
    size = size if 1 <= size <= 4 else entry.size
    command = 0x23 | (4 - size) << 2
    return SDO_REQUEST + node_id, _FRAME.pack(command, entry.address, entry.sub, value % 256**size)


def value_read(data: bytes) -> tuple[int, int] | None:
    """The key and the value in the answer to a read of up to four bytes, or None for any other."""
    command, address, sub, value = _FRAME.unpack(data)
    return (address << 8 | sub, value) if command & 0xE2 == _UPLOAD | _EXPEDITED else None


class SdoClient:
    """Time is counted in ticks, so that a stall of the host is not held against the device."""

    def __init__(self, node_id: int, period: float) -> None:
        self.busy = False  # True while a transfer is under way.
        self.timed_out = False
        self.transfers = 0  # that the present procedure has completed
        self._node_id = node_id
        self._retry_ticks = 2 + round(_RETRY_AFTER / period)
        self._give_up_ticks = round(_GIVE_UP_AFTER / period)
        self._procedure: Procedure[None] | None = None
        self._request: Request | None = None
        self._ticks = self._waited = 0  # in this transfer, and since its last frame was first sent
        self._text: bytes | None = None  # the segments so far of a long object
        self._toggle = 0

    @property
    def unanswered(self) -> bool:
        """Whether nothing has been answered yet, or the last frame is still waiting."""
        return self.transfers == 0 or self._waited > 0

    def run(self, procedure: Procedure[None]) -> None:
        self._procedure, self.timed_out, self.transfers = procedure, False, 0
        self._begin(next(procedure, None))

    def cancel(self) -> None:
        self._procedure = None
        self._begin(None)

    def next_frame(self) -> Frame | None:
        """Call once a tick."""
        if self._request is None:
            return None
        waited = self._waited
        self._waited += 1
        self._ticks += 1
        if waited >= self._give_up_ticks or self._ticks > 10 * self._give_up_ticks:
            self.timed_out = True
            self.cancel()
            return None
        if waited % self._retry_ticks:
            return None
        if self._text is not None and not waited:
            return SDO_REQUEST + self._node_id, _FRAME.pack(_NEXT_SEGMENT | self._toggle, 0, 0, 0)
        self._text = None  # A lost segment starts the whole transfer again.
        return request_frame(self._node_id, self._request)

    def on_reply(self, data: bytes) -> None:
        if self._request is None or not self._waited:
            return
        command, address, sub, word = _FRAME.unpack(data)
        entry, reading, kind = self._request.entry, self._request.value is None, command & _KIND
        if self._text is not None and kind == _SEGMENT:
            self._take_segment(self._text, data)
        elif (address, sub) != (entry.address, entry.sub):
            return
        elif kind == _ABORT:
            self._finish(Reply(abort=word or 1))
        elif reading and kind == _UPLOAD and command & _EXPEDITED:
            sized = bool(command & _SIZED)
            self._finish(Reply(0, data[4 : 8 - (command >> 2 & 3 if sized else 0)], sized))
        elif reading and kind == _UPLOAD:
            self._text, self._toggle, self._waited = b"", 0, 0
        elif not reading and kind == _DOWNLOADED:
            self._finish(Reply())

    def _take_segment(self, text: bytes, data: bytes) -> None:
        if data[0] & _TOGGLE != self._toggle:
            return
        self._text = text = text + data[1 : 8 - (data[0] >> 1 & 7)]
        self._toggle ^= _TOGGLE
        self._waited = 0
        if data[0] & _LAST_SEGMENT or len(text) >= _LONGEST_TEXT:
            self._finish(Reply(0, text))

    def _finish(self, reply: Reply) -> None:
        assert self._procedure is not None
        self.transfers += 1
        try:
            self._begin(self._procedure.send(reply._replace(ticks=self._ticks)))
        except StopIteration:
            self.cancel()

    def _begin(self, request: Request | None) -> None:
        self._request, self._text, self.busy = request, None, request is not None
        self._ticks = self._waited = 0
