"""SLCAN: CAN frames as lines of text. It has no checksum, so a valid line may still be wrong."""

import re
from binascii import hexlify, unhexlify
from typing import Final

from controller.drives.cia402.frames import REMOTE, Frame, Tally

BITRATE_COMMANDS: Final = {
    bitrate * 1000: b"S%d" % code
    for code, bitrate in enumerate((10, 20, 50, 100, 125, 250, 500, 800, 1000))
}
REFUSAL: Final = b"\a"
HEADER: Final = 5  # characters before the data: "t", the id and the length
LONGEST_LINE: Final = 32

_UPPER_HEX: Final = bytes.maketrans(b"abcdef", b"ABCDEF")  # Some adapters take no other.
_ACKNOWLEDGEMENTS: Final = (b"", b"z", b"Z")
_HEADER: Final = re.compile(rb"t[0-7][0-9A-Fa-f]{2}[0-8]")
_REMOTE_FRAME: Final = re.compile(rb"r[0-7][0-9A-Fa-f]{2}[0-8]")
_EXTENDED_FRAME: Final = re.compile(rb"[TR][01][0-9A-Fa-f]{7}[0-8][0-9A-Fa-f]*")
_STAMPED_FRAME: Final = re.compile(rb"t[0-7][0-9A-Fa-f]{2}([0-8])([0-9A-Fa-f]+)")
# A bus uses few different headers, and making or parsing one is slow, so each is remembered.
_headers: Final[dict[bytes, tuple[int, int]]] = {}  # the id and the length in each
_written_headers: Final[dict[int, bytes]] = {}


def encode(frames: list[Frame]) -> bytes:
    lines = []
    for can_id, data in frames:
        key = 16 * can_id + len(data)
        header = _written_headers.get(key)
        if header is None:
            kind = b"t" if can_id < REMOTE else b"r"
            header = _written_headers[key] = b"%b%03X%d" % (kind, can_id % REMOTE, len(data))
        lines.append(header + hexlify(data) if can_id < REMOTE else header)
    lines.append(b"")
    return b"\r".join(lines).translate(_UPPER_HEX)


def decode(line: bytes) -> Frame | None:
    """The standard frame in a line, or None for any other line."""
    header = line[:HEADER]
    known = _headers.get(header)
    if known is None:
        if _REMOTE_FRAME.fullmatch(line):
            return REMOTE | int(line[1:4], 16), bytes(int(line[4:]))
        if not _HEADER.fullmatch(header):
            return None
        known = _headers[header] = (int(header[1:4], 16), int(header[4:]))
    try:
        data = unhexlify(line[HEADER:])
    except ValueError:
        return None
    return (known[0], data) if len(data) == known[1] else None


class Lines:
    """Cuts a byte stream into lines, however it is chunked. Some adapters add LF to each CR."""

    def __init__(self) -> None:
        self._tail = b""

    def feed(self, data: bytes) -> list[bytes]:
        lines = (self._tail + data).replace(b"\n", b"").split(b"\r")
        # What is cut off belongs to a line that is too long to be valid anyway.
        self._tail = lines.pop()[:LONGEST_LINE]
        return lines


class SlcanCodec:
    """The host's end of the conversation with an adapter."""

    def __init__(self, bitrate: int, tally: Tally) -> None:
        self._bitrate_command = BITRATE_COMMANDS[bitrate]
        self._tally = tally
        self._lines = Lines()
        self._time_stamped = False
        self._heard = False

    def opening(self) -> bytes:
        # An adapter keeps Z in its EEPROM, so it is sent only to one that needs it.
        no_stamps, self._time_stamped = b"Z0\r" if self._time_stamped else b"", False
        return b"\rC\r%b%b\rO\r" % (no_stamps, self._bitrate_command)

    def encode(self, frames: list[Frame]) -> bytes:
        return encode(frames)

    def decode(self, data: bytes) -> list[Frame]:
        if REFUSAL in data:
            # Until a frame has come, a refusal may answer the opening commands, and is harmless.
            self._tally.refused += data.count(REFUSAL) if self._heard else 0
            data = data.replace(REFUSAL, b"")  # It has no CR, and would spoil the next line.
        frames = []
        for line in self._lines.feed(data):
            frame = decode(line)
            if frame is not None:
                frames.append(frame)
                self._heard = True
            elif line not in _ACKNOWLEDGEMENTS and not _EXTENDED_FRAME.fullmatch(line):
                self._tally.bad += 1
                # After the command Z1, an adapter adds four digits of time to each frame.
                stamped = _STAMPED_FRAME.fullmatch(line)
                if stamped and len(stamped[2]) == 2 * int(stamped[1]) + 4:
                    self._time_stamped = True
        return frames
