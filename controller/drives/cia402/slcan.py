"""SLCAN: CAN frames as lines of text. It has no checksum, so a valid line may still be wrong."""

import re
from binascii import hexlify, unhexlify

BITRATE_COMMANDS = {
    bitrate * 1000: b"S%d" % code
    for code, bitrate in enumerate((10, 20, 50, 100, 125, 250, 500, 800, 1000))
}
UPPER_HEX = bytes.maketrans(b"abcdef", b"ABCDEF")  # some adapters take no other
HEADER = 5  # characters before the data: "t", the id and the length
IN_HEADER, IN_DATA = slice(HEADER), slice(HEADER, None)
LONGEST_LINE = 32

_FRAME = re.compile(rb"t([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2})*)")


def has_time_stamp(line: bytes) -> bool:
    """Whether it is a frame with the four more digits that an adapter adds after `Z1`."""
    return decode(line[:-4]) is not None and _FRAME.fullmatch(line) is not None


def header(can_id: int, size: int) -> bytes:
    return b"t%03X%d" % (can_id, size)


def encode(can_id: int, data: bytes = b"") -> bytes:
    return b"%b%b\r" % (header(can_id, len(data)), hexlify(data).upper())


def decode(line: bytes) -> tuple[int, bytes] | None:
    """The id and data of a standard frame, or None for any other line."""
    match = _FRAME.fullmatch(line)
    if match is None or len(match[3]) != 2 * int(match[2]):
        return None
    return int(match[1], 16), unhexlify(match[3])


class Lines:
    """Cuts a byte stream into lines, however it is chunked."""

    __slots__ = ("_tail",)

    def __init__(self) -> None:
        self._tail = b""

    def feed(self, data: bytes) -> list[bytes]:
        lines = (self._tail + data).split(b"\r")
        # What is cut off belongs to a line that is too long to be valid anyway.
        self._tail = tail = lines.pop()
        if tail:
            self._tail = tail[:LONGEST_LINE]
        return lines
