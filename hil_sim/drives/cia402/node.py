"""The CiA 301 half of an emulated device: NMT, heartbeats, node guarding, SDO, PDOs and EMCY."""

import math
import struct
from collections.abc import Iterator
from operator import itemgetter
from typing import Final

from controller.drives.cia402.frames import Frame
from hil_sim.drives.cia402 import dictionary as od
from hil_sim.drives.cia402.device import Device
from hil_sim.drives.cia402.sdo import SdoServer

STOPPED: Final = 4
OPERATIONAL: Final = 5
PRE_OPERATIONAL: Final = 127
_LAST_SYNCHRONOUS_TYPE: Final = 240
_INHIBIT_UNIT: Final = 100e-6  # s


class Pdo:
    def __init__(self, device: Device, parameters: int, keys: tuple[int, ...]) -> None:
        values = device.values
        self.can_id = values[parameters + 1] & 0x7FF
        self.keys = list(keys)
        self.transmission = values[parameters + 2]
        self.synchronous = self.transmission <= _LAST_SYNCHRONOUS_TYPE
        self.inhibit_time = values[parameters + 3] * _INHIBIT_UNIT
        self.sent_at, self.sent = -math.inf, b""
        self._entries = [device.objects[key] for key in keys]
        codec = struct.Struct("<" + "".join(map(od.struct_code, self._entries)))
        self.size, self.unpack, self._pack = codec.size, codec.unpack_from, codec.pack
        self._select, self._several = itemgetter(*keys), len(keys) > 1

    def pack(self, values: dict[int, int]) -> bytes:
        pack, selected = self._pack, self._select(values)
        try:
            return pack(*selected) if self._several else pack(selected)
        except struct.error:  # A file may give an object another sign or size than the profile.
            sizes = ((values[each.key], each.size) for each in self._entries)
            return b"".join((value % 256**size).to_bytes(size, "little") for value, size in sizes)


class Node:
    def __init__(self, node_id: int, device: Device, out: list[Frame]) -> None:
        self.node_id = node_id
        self.device = device
        self.values = device.values
        self.rpdos: list[Pdo] = []
        self.remapped = False  # `rpdos` has changed. Whoever reads this clears it.
        self._server = SdoServer(device)
        self._pdo_keys = sorted({key & ~0xFF for key in device.objects if 0x14 <= key >> 16 < 0x1C})
        self._fresh: dict[int, int] = {}  # received, and waiting for the SYNC
        self._out = out
        self._syncs = self._toggle = 0
        self.reboot()

    @property
    def period(self) -> float:
        """Of SYNC, in seconds. It is 0 if the device has not been told."""
        values = self.values
        if values[od.SYNC_PERIOD]:
            return values[od.SYNC_PERIOD] * 1e-6
        return values[od.PERIOD_VALUE] * 10.0 ** values[od.PERIOD_EXPONENT]

    def reboot(self) -> None:
        self.device.power_up()
        self._reset_communication()

    def _reset_communication(self) -> None:
        for key in [key for key in self.values if key < 0x2000_00]:
            self.values[key] = self.device.stored.get(key, 0)
        self._heartbeat_due = 0.0 if self.values[od.PRODUCER_HEARTBEAT] else math.inf
        self._host_due = math.inf
        self._host_overdue = self._host_is_lost = False
        self.state = PRE_OPERATIONAL
        self._map_pdos()
        self._send(0x700, b"\0")

    def _send(self, can_id: int, data: bytes) -> None:
        self._out.append((can_id + self.node_id, data))

    def _enter(self, state: int) -> None:
        if state != OPERATIONAL and (self.state == OPERATIONAL or state == STOPPED):
            self.device.leave_operation()
        if state != self.state:
            self.state = state
            self._map_pdos()

    def _map_pdos(self) -> None:
        operational = self.state == OPERATIONAL
        self.rpdos = list(self._mapped(od.RPDO_PARAMETERS)) if operational else []
        tpdos = list(self._mapped(od.TPDO_PARAMETERS)) if operational else []
        self._cyclic = [pdo for pdo in tpdos if pdo.synchronous and pdo.transmission]
        self._on_change = [pdo for pdo in tpdos if pdo not in self._cyclic]
        received, sent = ({key for pdo in way for key in pdo.keys} for way in (self.rpdos, tpdos))
        self.device.map(received, sent)
        self._fresh.clear()
        self.remapped = True

    def _mapped(self, base: int) -> Iterator[Pdo]:
        values, objects = self.values, self.device.objects
        for key in self._pdo_keys:
            if base <= key < base + od.TO_MAPPING and not values[key + 1] & od.PDO_INVALID:
                mapping = key + od.TO_MAPPING
                keys = tuple(values[mapping + n + 1] >> 8 for n in range(min(values[mapping], 8)))
                known = all(each in objects and od.struct_code(objects[each]) for each in keys)
                if keys and known and sum(objects[each].size for each in keys) <= 8:
                    yield Pdo(self.device, key, keys)

    def on_nmt(self, command: int) -> None:
        if command == 0x81:
            self.reboot()
        elif command == 0x82:
            self._enter(PRE_OPERATIONAL)
            self._reset_communication()
        elif state := {0x01: OPERATIONAL, 0x02: STOPPED, 0x80: PRE_OPERATIONAL}.get(command):
            self._enter(state)

    def on_heartbeat(self, now: float, producer: int) -> None:
        watched, milliseconds = divmod(self.values[od.CONSUMER_HEARTBEAT] & 0xFF_FFFF, 1 << 16)
        if producer == watched and milliseconds:
            self._hear_host(now, milliseconds)

    def on_guard_request(self, now: float) -> None:
        """A node that sends heartbeats does not take part in node guarding."""
        values = self.values
        if od.GUARD_TIME in self.device.objects and not values[od.PRODUCER_HEARTBEAT]:
            self._send(0x700, bytes((self.state | self._toggle,)))
            self._toggle ^= 0x80
            if life_time := values[od.GUARD_TIME] * values[od.LIFE_TIME_FACTOR]:
                self._hear_host(now, life_time)

    def _hear_host(self, now: float, milliseconds: int) -> None:
        if self._host_is_lost:
            self.device.host_back()
        self._host_due = now + milliseconds / 1000
        self._host_overdue = self._host_is_lost = False

    def on_sdo(self, now: float, request: bytes) -> None:
        if self.state == STOPPED:
            return
        self.device.supervise(now)
        self.device.sample(0.0, everything=True)
        reply, key = self._server.serve(request)
        if reply:
            self._send(0x580, reply)
        if key == od.PRODUCER_HEARTBEAT:
            self._heartbeat_due = now if self.values[key] else math.inf
        elif key in (od.CONSUMER_HEARTBEAT, od.GUARD_TIME, od.LIFE_TIME_FACTOR):
            self._host_due = math.inf  # The watch begins with the first heartbeat.
        elif key is not None and od.RPDO_PARAMETERS <= key < 0x1C00_00:
            self._map_pdos()
        elif key is not None:
            self.device.written(now, key)

    def on_pdo(self, now: float, pdo: Pdo, data: bytes) -> None:
        if len(data) < pdo.size:
            return
        fresh, received = self._fresh, pdo.unpack(data)
        for place, key in enumerate(pdo.keys):
            fresh[key] = received[place]
        if not pdo.synchronous:
            self.values.update(self._fresh)
            for key in pdo.keys:
                self.device.written(now, key)

    def on_sync(self, now: float, slot: float, period: float) -> None:
        if self.state != OPERATIONAL:
            return
        values, fresh, device = self.values, self._fresh, self.device
        values |= fresh
        slot = device.sync(slot, period, fresh)
        fresh.clear()
        device.sample(now - slot)
        self._syncs += 1
        for pdo in self._cyclic:
            if self._syncs % pdo.transmission == 0 and now - pdo.sent_at >= pdo.inhibit_time:
                pdo.sent_at = now
                self._out.append((pdo.can_id, pdo.pack(values)))

    def advance(self, now: float) -> None:
        device = self.device
        device.supervise(now)
        if now >= self._host_due:
            self._host_lost()
        if now >= self._heartbeat_due:
            self._heartbeat_due = now + self.values[od.PRODUCER_HEARTBEAT] / 1000 - 1e-6
            self._send(0x700, bytes((self.state,)))
        while device.errors:
            code = device.errors.pop(0)
            if self.state != STOPPED:
                self._send(0x80, struct.pack("<HB5x", code, self.values[od.ERROR_REGISTER]))
        if self._on_change:
            self._send_changes(now)

    def _host_lost(self) -> None:
        # It takes two looks: after a stall of the emulator, the heartbeat may be waiting unread.
        if not self._host_overdue:
            self._host_overdue = True
            return
        self._host_due, self._host_is_lost = math.inf, True
        self.device.host_lost()
        behaviour = self.values[od.ERROR_BEHAVIOUR]
        if behaviour != 1 and self.state == OPERATIONAL:
            self._enter(STOPPED if behaviour else PRE_OPERATIONAL)

    def _send_changes(self, now: float) -> None:
        self.device.sample(0.0)
        for pdo in self._on_change:
            data = pdo.pack(self.values)
            if data != pdo.sent and now - pdo.sent_at >= pdo.inhibit_time:
                pdo.sent, pdo.sent_at = data, now
                self._out.append((pdo.can_id, data))
