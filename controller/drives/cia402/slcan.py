"""SLCAN: CAN frames as lines of text. It has no checksum, so a valid line may still be wrong."""

import binascii
import re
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
_REMOTE_FRAME: Final = re.compile(rb"r[0-7][0-9A-Fa-f]{2}[0-8]")
_EXTENDED_FRAME: Final = re.compile(rb"[TR][01][0-9A-Fa-f]{7}[0-8][0-9A-Fa-f]*")
_STAMPED_FRAME: Final = re.compile(rb"t[0-7][0-9A-Fa-f]{2}([0-8])([0-9A-Fa-f]+)")
_STANDARD_IDS: Final = 0x800
# A frame's header is looked up by its length and its id, since formatting one is slow.
_HEADERS: Final = [
    [b"t%03X%d" % (can_id, length) for can_id in range(_STANDARD_IDS)] for length in range(9)
]
# Bytes are searched faster for one code than for a string of length one.
_FRAME_CODE: Final = ord("t")
_LINE_FEED_CODE: Final = ord("\n")
_REFUSAL_CODE: Final = ord(REFUSAL)
# Compiled code calls a `Final` function without a look-up by name.
_hexlify: Final = binascii.hexlify
_unhexlify: Final = binascii.unhexlify


def encode(frames: list[Frame]) -> bytes:
    lines = []
    for can_id, data in frames:
        if can_id < _STANDARD_IDS:
            lines.append(_HEADERS[len(data)][can_id] + _hexlify(data))
        else:
            lines.append(b"r%03X%d" % (can_id % REMOTE, len(data)))
    lines.append(b"")
    return b"\r".join(lines).translate(_UPPER_HEX)


def decode(line: bytes) -> Frame | None:
    """The standard frame in a line, or None for any other line."""
    if len(line) < HEADER:
        return None
    if line[0] != _FRAME_CODE:
        remote = _REMOTE_FRAME.fullmatch(line)
        return (REMOTE | int(line[1:4], 16), bytes(int(line[4:]))) if remote else None
    try:
        # The three digits of the id and the one of the length make the first two bytes.
        raw = _unhexlify(line[1:])
    except ValueError:
        return None
    header, data = raw[0] * 256 + raw[1], raw[2:]
    can_id, length = header >> 4, header & 0xF
    return (can_id, data) if len(data) == length <= 8 and can_id < _STANDARD_IDS else None


class Lines:
    """Cuts a byte stream into lines, however it is chunked. Some adapters add LF to each CR."""

    def __init__(self) -> None:
        self._tail = b""

    def feed(self, data: bytes) -> list[bytes]:
        if self._tail:
            data = self._tail + data
        if _LINE_FEED_CODE in data:
            data = data.replace(b"\n", b"")
        lines = data.split(b"\r")
        tail = lines.pop()
        # What is cut off belongs to a line that is too long to be valid anyway.
        self._tail = tail[:LONGEST_LINE] if tail else tail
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
        if _REFUSAL_CODE in data:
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
