"""CAN frames, and the identifiers that CANopen gives them."""

from dataclasses import dataclass
from typing import Final

Frame = tuple[int, bytes]  # the identifier and the data
REMOTE: Final = (
    1 << 30
)  # Added to an identifier, it asks for that frame. Only the data's length counts.

NMT: Final = 0x000
SYNC: Final = 0x080
# A node adds its id to each of these.
EMCY: Final = 0x080
SDO_REPLY: Final = 0x580
SDO_REQUEST: Final = 0x600
HEARTBEAT: Final = 0x700

NMT_START, NMT_STOP, NMT_PRE_OPERATIONAL = 0x01, 0x02, 0x80
BOOT_UP, STOPPED, OPERATIONAL = 0x00, 0x04, 0x05  # the states that a heartbeat reports


def heartbeat(node_id: int) -> Frame:
    return HEARTBEAT + node_id, bytes((OPERATIONAL,))


@dataclass(slots=True)
class Tally:
    """Running totals of what went wrong with one port's frames."""

    bad: int = 0  # torn, garbled or implausible
    lost: int = 0  # samples that never came
    refused: int = 0  # times that the adapter would not take what we sent
