"""What a CANopen device's description file (EDS or DCF) declares."""

from dataclasses import dataclass
from typing import NamedTuple


class Declared(NamedTuple):
    """One entry of an object dictionary."""

    key: int  # index << 8 | sub-index
    size: int  # in bytes; 0 for text and other data of no fixed length
    signed: bool = False
    readable: bool = True
    writable: bool = True
    in_rpdo: bool = True  # it may be mapped to a PDO that the device receives
    in_tpdo: bool = True  # it may be mapped to a PDO that the device sends
    value: int | None = None  # None if it is not stated
    low: int | None = None
    high: int | None = None
    text: str = ""  # the value of an entry that holds text

    def allows(self, value: int) -> bool:
        return (self.low is None or value >= self.low) and (self.high is None or value <= self.high)


@dataclass(frozen=True, slots=True)
class Description:
    path: str
    maker: str
    product: str
    vendor_id: int  # 0 if it is not stated
    objects: tuple[Declared, ...]
    flaws: tuple[str, ...] = ()  # the parts of the file that could not be understood
