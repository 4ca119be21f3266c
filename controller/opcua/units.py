"""Engineering units, by their UNECE codes."""

from enum import Enum
from math import degrees

from asyncua import ua

_UNECE = "http://www.opcfoundation.org/UA/units/un/cefact"


class Unit(Enum):
    """Each unit has a UNECE code, a symbol, a name, and the factor that converts SI to it."""

    DEGREE = ("DD", "°", "degree", degrees(1.0))
    DEGREE_PER_SECOND = ("E96", "°/s", "degree per second", degrees(1.0))
    NEWTON_METRE = ("NU", "N·m", "newton metre", 1.0)
    PERCENT = ("P1", "%", "percent", 100.0)
    MILLIMETRE = ("MMT", "mm", "millimetre", 1e3)
    MILLIMETRE_PER_SECOND = ("C16", "mm/s", "millimetre per second", 1e3)
    MICROSECOND = ("B98", "µs", "microsecond", 1e6)
    MILLISECOND = ("C26", "ms", "millisecond", 1e3)
    SECOND = ("SEC", "s", "second", 1.0)
    MILLILITRE = ("MLT", "ml", "millilitre", 1e6)
    PER_MINUTE = ("C94", "1/min", "reciprocal minute", 60.0)
    ONE = ("C62", "1", "one", 1.0)

    def __init__(self, code: str, symbol: str, full_name: str, scale: float) -> None:
        self.scale = scale
        self.information = ua.EUInformation(
            _UNECE,
            ua.Int32(int.from_bytes(code.encode(), "big")),
            ua.LocalizedText(symbol),
            ua.LocalizedText(full_name),
        )
