"""The object dictionaries of emulated devices. A key is index << 8 | sub-index."""

from collections.abc import Iterator
from pathlib import Path
from typing import Final

from controller.config.eds import read_description
from controller.description import Declared, Description

DEVICE_TYPE: Final = 0x1000_00
ERROR_REGISTER: Final = 0x1001_00
SYNC_ID: Final = 0x1005_00
SYNC_PERIOD: Final = 0x1006_00
DEVICE_NAME: Final = 0x1008_00
GUARD_TIME: Final = 0x100C_00
LIFE_TIME_FACTOR: Final = 0x100D_00
CONSUMER_HEARTBEAT: Final = 0x1016_01
PRODUCER_HEARTBEAT: Final = 0x1017_00
VENDOR_ID: Final = 0x1018_01
ERROR_BEHAVIOUR: Final = 0x1029_01

ABORT_OPTION: Final = 0x6007_00
ERROR_CODE: Final = 0x603F_00
CONTROLWORD: Final = 0x6040_00
STATUSWORD: Final = 0x6041_00
QUICK_STOP_OPTION: Final = 0x605A_00
FAULT_OPTION: Final = 0x605E_00
MODE: Final = 0x6060_00
MODE_SHOWN: Final = 0x6061_00
POSITION: Final = 0x6064_00
VELOCITY: Final = 0x606C_00
TORQUE_LIMIT: Final = 0x6072_00
CURRENT_LIMIT: Final = 0x6073_00
RATED_TORQUE: Final = 0x6076_00
TORQUE: Final = 0x6077_00
CURRENT: Final = 0x6078_00
TARGET: Final = 0x607A_00
HOMING_METHOD: Final = 0x6098_00
POSITION_UNIT: Final = 0x60A8_00
VELOCITY_UNIT: Final = 0x60A9_00
VELOCITY_OFFSET: Final = 0x60B1_00
TORQUE_OFFSET: Final = 0x60B2_00
PROBE_FUNCTION: Final = 0x60B8_00
PROBE_STATUS: Final = 0x60B9_00
PROBE_POSITION: Final = 0x60BA_00
PROBE_FALLING_POSITION: Final = 0x60BB_00
INTERPOLATION_TARGET: Final = 0x60C1_01
PERIOD_VALUE: Final = 0x60C2_01
PERIOD_EXPONENT: Final = 0x60C2_02
PROBE_EDGES: Final = 0x60D5_00
PROBE_FALLING_EDGES: Final = 0x60D6_00
POSITIVE_TORQUE_LIMIT: Final = 0x60E0_00
NEGATIVE_TORQUE_LIMIT: Final = 0x60E1_00
INPUTS: Final = 0x60FD_00
OUTPUTS: Final = 0x60FE_01
OUTPUT_MASK: Final = 0x60FE_02
SUPPORTED_MODES: Final = 0x6502_00

# An I/O module's objects have eight pins in each sub-index after these.
INPUT_BYTES, INPUT_POLARITY = 0x6000_00, 0x6002_00
OUTPUT_BYTES, OUTPUT_POLARITY, OUTPUT_FILTER = 0x6200_00, 0x6202_00, 0x6208_00
ERROR_MODE, ERROR_VALUE = 0x6206_00, 0x6207_00
COUNTERS_16, COUNTERS_32 = 0x6401_00, 0x6402_00  # These have one counter in each sub-index.

ENCODER_SETTINGS, SCALED_RANGE, ENCODER_POSITION = 0x6000_00, 0x6002_00, 0x6004_00
STEPS_PER_TURN, TURNS = 0x6501_00, 0x6502_00

RPDO_PARAMETERS, TPDO_PARAMETERS = 0x1400_00, 0x1800_00
TO_MAPPING: Final = 0x0200_00  # from a PDO's parameters
PDO_INVALID: Final = 1 << 31

HOMING, INTERPOLATED, CSP = 6, 7, 8

Dictionary = dict[int, Declared]
_CODES: Final = {1: "B", 2: "H", 4: "I"}
_SIZES: Final = {code: size for size, code in _CODES.items()}


def struct_code(entry: Declared) -> str:
    """It is empty for an object that the emulator cannot put in a PDO."""
    code = _CODES.get(entry.size, "")
    return code.lower() if entry.signed else code


def from_file(description: Description, node_id: int) -> Dictionary:
    """Everything that the file declares, with the maker's own objects, and nothing else."""
    whole = read_description(Path(description.path), node_id)
    objects = {each.key: each for each in whole.objects}
    if VENDOR_ID in objects and objects[VENDOR_ID].value is None:
        objects[VENDOR_ID] = objects[VENDOR_ID]._replace(value=whole.vendor_id)
    if DEVICE_NAME in objects and not objects[DEVICE_NAME].text:
        objects[DEVICE_NAME] = objects[DEVICE_NAME]._replace(text=whole.product)
    return objects


def _object(key: int, code: str, access: str, value: int | None = None) -> Declared:
    """In `access`, "w" lets it be written and "p" lets it be mapped to a PDO."""
    writable, mappable = "w" in access, "p" in access
    size = _SIZES[code.upper()]
    return Declared(
        key, size, code.islower(), True, writable, mappable and writable, mappable, value
    )


def _communication(name: str, device_type: int, node_id: int) -> Iterator[Declared]:
    yield _object(DEVICE_TYPE, "I", "r", device_type)
    yield _object(ERROR_REGISTER, "B", "rp")
    yield _object(SYNC_ID, "I", "r", 0x80)
    yield _object(SYNC_PERIOD, "I", "rw")
    yield Declared(DEVICE_NAME, 0, writable=False, in_rpdo=False, in_tpdo=False, text=name)
    yield _object(0x1014_00, "I", "r", 0x80 + node_id)
    yield _object(PRODUCER_HEARTBEAT, "H", "rw")
    for key, code, access in ((CONSUMER_HEARTBEAT, "I", "rw"), (VENDOR_ID, "I", "r")):
        yield _object(key - 1, "B", "r", 1)
        yield _object(key, code, access)
    yield _object(ERROR_BEHAVIOUR - 1, "B", "r", 1)
    yield _object(ERROR_BEHAVIOUR, "B", "rw")._replace(high=2)


def _pdos(base: int, first_id: int, factory: int) -> Iterator[Declared]:
    """Four PDOs, of which only the first is on. `factory` is its one mapping entry."""
    for number in range(4):
        key, first = base + (number << 8), number == 0
        yield _object(key, "B", "r", 2)
        yield _object(key + 1, "I", "rw", first_id + 0x100 * number | (0 if first else PDO_INVALID))
        yield _object(key + 2, "B", "rw", 255)
        yield _object(key + TO_MAPPING, "B", "rw", int(first))
        for sub in range(1, 9):
            yield _object(key + TO_MAPPING + sub, "I", "rw", factory if first and sub == 1 else 0)


def own_drive(node_id: int) -> Dictionary:
    """The drive of an axis that names no `eds`. It has everything that the master can use."""
    by_type = {
        ("H", "rp"): (ERROR_CODE, STATUSWORD, PROBE_STATUS, PROBE_EDGES, PROBE_FALLING_EDGES),
        ("H", "rwp"): (CONTROLWORD,),
        ("H", "rw"): (TORQUE_LIMIT, PROBE_FUNCTION),
        ("h", "rw"): (QUICK_STOP_OPTION, FAULT_OPTION),
        ("h", "rp"): (TORQUE,),
        ("h", "rwp"): (TORQUE_OFFSET,),
        ("b", "rwp"): (MODE,),
        ("b", "rp"): (MODE_SHOWN,),
        ("b", "rw"): (HOMING_METHOD,),
        ("i", "rp"): (POSITION, VELOCITY, PROBE_POSITION, PROBE_FALLING_POSITION),
        ("i", "rwp"): (TARGET, VELOCITY_OFFSET),
        ("I", "r"): (RATED_TORQUE,),
        ("I", "rp"): (INPUTS,),
        ("I", "rwp"): (OUTPUTS,),
        ("I", "rw"): (OUTPUT_MASK,),
    }
    objects = [
        *_communication("Emulated drive", 0x0002_0192, node_id),
        *_pdos(RPDO_PARAMETERS, 0x200 + node_id, CONTROLWORD << 8 | 16),
        *_pdos(TPDO_PARAMETERS, 0x180 + node_id, STATUSWORD << 8 | 16),
        *(_object(key, *kind) for kind, keys in by_type.items() for key in keys),
        _object(ABORT_OPTION, "h", "rw", 3),
        _object(PERIOD_VALUE - 1, "B", "r", 2),
        _object(PERIOD_VALUE, "B", "rw", 1),
        _object(PERIOD_EXPONENT, "b", "rw", -3)._replace(low=-6, high=-2),
        _object(OUTPUTS - 1, "B", "r", 2),
        _object(SUPPORTED_MODES, "I", "r", 1 << HOMING - 1 | 1 << CSP - 1),
    ]
    return {each.key: each for each in objects}


def own_module(node_id: int, length: int, counters: int = 0) -> Dictionary:
    """The I/O module of a table that names no `eds`. It has `length` bytes of pins each way."""
    arrays = ((INPUT_BYTES, "rp"), (OUTPUT_BYTES, "rwp"), (ERROR_MODE, "rw"), (ERROR_VALUE, "rw"))
    objects = [
        *_communication("Emulated I/O module", 0x0003_0191, node_id),
        *_pdos(RPDO_PARAMETERS, 0x200 + node_id, OUTPUT_BYTES + 1 << 8 | 8),
        *_pdos(TPDO_PARAMETERS, 0x180 + node_id, INPUT_BYTES + 1 << 8 | 8),
        *(_object(key, "B", "r", length) for key, _ in arrays),
        *(_object(key + n + 1, "B", access) for key, access in arrays for n in range(length)),
        *(_object(COUNTERS_16 + n + 1, "h", "rp") for n in range(counters)),
    ]
    if counters:
        objects.append(_object(COUNTERS_16, "B", "r", counters))
    return {each.key: each for each in objects}
