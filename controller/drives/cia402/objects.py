"""The objects of CiA 301, 401, 402 and 406 that the master uses."""

from struct import calcsize
from typing import NamedTuple


class Entry(NamedTuple):
    """An object in a device's dictionary."""

    address: int
    sub: int
    code: str  # its type, as `struct` spells it
    name: str

    @property
    def key(self) -> int:
        return self.address << 8 | self.sub

    @property
    def size(self) -> int:
        return calcsize("<" + self.code)

    @property
    def number(self) -> str:
        return f"0x{self.address:04X}" + (f":{self.sub}" if self.sub else "")

    def at(self, sub: int) -> "Entry":
        return self._replace(sub=sub)

    def __str__(self) -> str:
        return f"{self.number} ({self.name})"


DEVICE_TYPE = Entry(0x1000, 0, "I", "device type")
SYNC_ID = Entry(0x1005, 0, "I", "SYNC id")
SYNC_PERIOD = Entry(0x1006, 0, "I", "SYNC period")
DEVICE_NAME = Entry(0x1008, 0, "0s", "device name")
GUARD_TIME = Entry(0x100C, 0, "H", "guard time")
LIFE_TIME_FACTOR = Entry(0x100D, 0, "B", "life time factor")
CONSUMER_HEARTBEAT = Entry(0x1016, 1, "I", "consumer heartbeat time")
PRODUCER_HEARTBEAT = Entry(0x1017, 0, "H", "producer heartbeat time")
VENDOR_ID = Entry(0x1018, 1, "I", "vendor id")
PRODUCT_CODE = Entry(0x1018, 2, "I", "product code")
ERROR_BEHAVIOUR = Entry(0x1029, 1, "B", "error behaviour")

# CiA 402, drives. Positions wrap, so we carry their bits without a sign and unwrap them ourselves.
ABORT_OPTION = Entry(0x6007, 0, "h", "abort connection option")
ERROR_CODE = Entry(0x603F, 0, "H", "error code")
CONTROLWORD = Entry(0x6040, 0, "H", "controlword")
STATUSWORD = Entry(0x6041, 0, "H", "statusword")
QUICK_STOP_OPTION = Entry(0x605A, 0, "h", "quick stop option")
FAULT_OPTION = Entry(0x605E, 0, "h", "fault reaction option")
MODE = Entry(0x6060, 0, "b", "mode of operation")
MODE_SHOWN = Entry(0x6061, 0, "b", "mode of operation display")
POSITION = Entry(0x6064, 0, "I", "actual position")
MAX_TORQUE = Entry(0x6072, 0, "H", "torque limit")
MAX_CURRENT = Entry(0x6073, 0, "H", "current limit")
RATED_TORQUE = Entry(0x6076, 0, "I", "rated torque")
TORQUE = Entry(0x6077, 0, "h", "actual torque")
CURRENT = Entry(0x6078, 0, "h", "actual current")
TARGET = Entry(0x607A, 0, "I", "target position")
HOMING_METHOD = Entry(0x6098, 0, "b", "homing method")
POSITION_UNIT = Entry(0x60A8, 0, "I", "position unit")
VELOCITY_UNIT = Entry(0x60A9, 0, "I", "velocity unit")
VELOCITY_OFFSET = Entry(0x60B1, 0, "i", "velocity offset")
TORQUE_OFFSET = Entry(0x60B2, 0, "h", "torque offset")
PROBE_FUNCTION = Entry(0x60B8, 0, "H", "touch probe function")
RISING_LATCH = Entry(0x60BA, 0, "I", "position at a rising edge")
FALLING_LATCH = Entry(0x60BB, 0, "I", "position at a falling edge")
INTERPOLATION_KIND = Entry(0x60C0, 0, "h", "interpolation sub mode")
INTERPOLATION_TARGET = Entry(0x60C1, 1, "I", "interpolation data")
PERIOD_VALUE = Entry(0x60C2, 1, "B", "interpolation period")
PERIOD_EXPONENT = Entry(0x60C2, 2, "b", "interpolation period exponent")
BUFFER_ACCESS = Entry(0x60C4, 6, "B", "interpolation buffer clear")
RISING_EDGES = Entry(0x60D5, 0, "H", "count of rising edges")
FALLING_EDGES = Entry(0x60D6, 0, "H", "count of falling edges")
POSITIVE_TORQUE_LIMIT = Entry(0x60E0, 0, "H", "positive torque limit")
NEGATIVE_TORQUE_LIMIT = Entry(0x60E1, 0, "H", "negative torque limit")
INPUTS = Entry(0x60FD, 0, "I", "digital inputs")
OUTPUTS = Entry(0x60FE, 1, "I", "digital outputs")
OUTPUT_MASK = Entry(0x60FE, 2, "I", "digital output mask")
SUPPORTED_MODES = Entry(0x6502, 0, "I", "supported modes")

HOMING_MODE, INTERPOLATED_MODE, CSP_MODE = 6, 7, 8
BRAKE_OUTPUT = 1

# CiA 401, I/O modules. Each sub-index, from 1, has eight pins.
INPUT_BYTE = Entry(0x6000, 1, "B", "inputs")
INPUT_POLARITY = Entry(0x6002, 1, "B", "input polarity")
OUTPUT_BYTE = Entry(0x6200, 1, "B", "outputs")
OUTPUT_POLARITY = Entry(0x6202, 1, "B", "output polarity")
ERROR_MODE = Entry(0x6206, 1, "B", "error mode of the outputs")
ERROR_VALUE = Entry(0x6207, 1, "B", "error value of the outputs")
OUTPUT_FILTER = Entry(0x6208, 1, "B", "output filter mask")
# The profile has no counters, so modules present them as analogue inputs, one in each sub-index.
COUNTER_16 = Entry(0x6401, 1, "H", "16-bit counter")
COUNTER_32 = Entry(0x6402, 1, "I", "32-bit counter")

# CiA 406, encoders
ENCODER_SETTINGS = Entry(0x6000, 0, "H", "operating parameters")
SCALED_RANGE = Entry(0x6002, 0, "I", "total measuring range")
ENCODER_POSITION = Entry(0x6004, 0, "I", "position value")
STEPS_PER_TURN = Entry(0x6501, 0, "I", "single-turn resolution")
TURNS = Entry(0x6502, 0, "H", "number of distinguishable turns")
