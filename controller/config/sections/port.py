"""[port.NAME]"""

from typing import Literal

from pydantic import Field

from controller.config.reading import FileModel
from controller.machine import Port


class PortTable(FileModel):
    kind: Literal["slcan", "socketcan"] = "slcan"
    """An SLCAN adapter on a serial device, or a CAN interface of Linux."""
    device: str = Field(min_length=1, max_length=255)
    """The adapter's serial device, or the interface's name, such as `can0`."""
    bitrate_kbit_s: Literal[10, 20, 50, 100, 125, 250, 500, 800, 1000] = 1000
    """Of the CAN bus. A SocketCAN interface must already be set to it."""
    native_usb: bool = True
    """False for an adapter behind a true UART, whose baud rate limits the bus budget."""
    baud: int = Field(115200, ge=1200, le=12_000_000)
    """Of the serial line; a native USB adapter ignores it."""
    buffer_frames: int = Field(14, ge=3, le=1000)
    """The most frames in one write. 14 fit the 320 bytes of a small adapter."""

    def to_si(self, name: str) -> Port:
        bitrate = int(self.bitrate_kbit_s) * 1000
        return Port(
            name, self.device, self.baud, self.native_usb, bitrate, self.kind, self.buffer_frames
        )
