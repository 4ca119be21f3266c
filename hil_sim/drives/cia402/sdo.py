"""The SDO server. It writes objects of up to four bytes, and reads longer ones in segments."""

from struct import Struct

from controller.description import Declared
from hil_sim.drives.cia402 import dictionary as od
from hil_sim.drives.cia402.device import Device

_HEAD = Struct("<BHB")
_DOWNLOAD, _UPLOAD, _NEXT_SEGMENT, _CLIENT_ABORT = 1, 2, 3, 4
_UNKNOWN_COMMAND = 0x05040001
_UNSUPPORTED_ACCESS = 0x06010000
_WRITE_ONLY = 0x06010001
_READ_ONLY = 0x06010002
_NO_OBJECT = 0x06020000
_NOT_MAPPABLE = 0x06040041
_PDO_TOO_LONG = 0x06040042
_WRONG_SIZE = 0x06070010
_NO_SUB_INDEX = 0x06090011
_OUT_OF_RANGE = 0x06090030
_PDO_KINDS = (od.RPDO_PARAMETERS, od.TPDO_PARAMETERS)


class SdoServer:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._indices = {key >> 8 for key in device.objects}
        self._unsent = b""  # of an object that is being read in segments

    def serve(self, request: bytes) -> tuple[bytes, int | None]:
        """The reply, empty if none is due, and the key of the object that was written."""
        command, index, sub = _HEAD.unpack_from(request)
        key, kind = index << 8 | sub, command >> 5
        unsent, self._unsent = self._unsent, b""
        entry = self._device.objects.get(key)
        if kind == _CLIENT_ABORT:
            return b"", None
        if kind == _NEXT_SEGMENT and unsent:
            data, self._unsent = unsent[:7], unsent[7:]
            first = command & 0x10 | (7 - len(data)) << 1 | (not self._unsent)
            return bytes([first]) + data.ljust(7, b"\0"), None
        if kind != _UPLOAD and not (kind == _DOWNLOAD and command & 0x02):
            abort = _UNKNOWN_COMMAND
        elif entry is None:
            abort = _NO_SUB_INDEX if index in self._indices else _NO_OBJECT
        elif kind == _UPLOAD:
            if entry.readable:
                return self._upload(entry), None
            abort = _WRITE_ONLY
        elif not 1 <= entry.size <= 4 or (command & 0x01 and 4 - (command >> 2 & 3) != entry.size):
            abort = _WRONG_SIZE
        else:
            value = int.from_bytes(request[4 : 4 + entry.size], "little", signed=entry.signed)
            abort = _refusal(self._device, key, value)
            if not abort:
                self._device.values[key] = value
                return _HEAD.pack(0x60, index, sub) + bytes(4), key
        return _HEAD.pack(0x80, index, sub) + abort.to_bytes(4, "little"), None

    def _upload(self, entry: Declared) -> bytes:
        number = self._device.values[entry.key] % 256**entry.size
        data = number.to_bytes(entry.size, "little") or entry.text.encode() or b"\0"
        index, sub = divmod(entry.key, 256)
        if len(data) <= 4:
            return _HEAD.pack(0x43 | (4 - len(data)) << 2, index, sub) + data.ljust(4, b"\0")
        self._unsent = data
        return _HEAD.pack(0x41, index, sub) + len(data).to_bytes(4, "little")


def _refusal(device: Device, key: int, value: int) -> int:
    if not device.objects[key].writable:
        return _READ_ONLY
    if not device.accepts(key, value):
        return _OUT_OF_RANGE
    values, group, sub = device.values, key & 0xFE0000, key & 0xFF
    if group in _PDO_KINDS and sub == 1:
        in_use = not (values[key] | value) & od.PDO_INVALID
        if value & 0x3FFF_F800 or (in_use and (value ^ values[key]) & 0x7FF):
            return _OUT_OF_RANGE
    elif group in _PDO_KINDS and sub == 3:  # An inhibit time may not change while its PDO is on.
        return 0 if values[key - 2] & od.PDO_INVALID else _OUT_OF_RANGE
    elif group - od.TO_MAPPING in _PDO_KINDS:
        return _mapping_refusal(device, key, value)
    return 0


def _mapping_refusal(device: Device, key: int, value: int) -> int:
    values, sub = device.values, key & 0xFF
    length_key, received = key - sub, key < od.TPDO_PARAMETERS
    if not values[length_key - od.TO_MAPPING + 1] & od.PDO_INVALID or (sub and values[length_key]):
        return _UNSUPPORTED_ACCESS
    if not sub and value and length_key + value not in device.objects:
        return _PDO_TOO_LONG
    words = [value] if sub else [values[length_key + n + 1] for n in range(value)]
    for word in words:
        mapped = device.objects.get(word >> 8)
        if mapped is None or not (mapped.in_rpdo if received else mapped.in_tpdo):
            return 0 if sub and not word else _NOT_MAPPABLE
        if word & 0xFF != 8 * mapped.size or not od.struct_code(mapped):
            return _NOT_MAPPABLE
    return _PDO_TOO_LONG if sum(word & 0xFF for word in words) > 64 else 0
