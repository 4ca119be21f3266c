"""The emulated devices on one CAN bus."""

import math
from typing import Final

from controller.drives.cia402.duty import Duty, duties
from controller.drives.cia402.frames import REMOTE, Frame
from controller.machine import BELT, Machine
from hil_sim.drives.cabinet import Cabinet
from hil_sim.drives.cia402 import dictionary as od
from hil_sim.drives.cia402.device import Device
from hil_sim.drives.cia402.drive import Drive
from hil_sim.drives.cia402.encoder import Encoder
from hil_sim.drives.cia402.grid import Grid
from hil_sim.drives.cia402.module import Module
from hil_sim.drives.cia402.node import OPERATIONAL, Node, Pdo
from hil_sim.drives.quirks import DriveQuirks

_SYNC_ID: Final = 0x080
SYNC: Final[Frame] = (_SYNC_ID, b"")
MAX_WAITING_FRAMES: Final = 2048
_OWN_MODULE_BYTES: Final = 2


def _device(duty: Duty, cabinet: Cabinet, quirks: DriveQuirks) -> Device:
    described = duty.description and od.from_file(duty.description, duty.node_id)
    device: Device
    if duty.axis is None:
        pins = (*duty.inputs, *duty.outputs)
        length = max([_OWN_MODULE_BYTES, *(pin.bit // 8 + 1 for pin in pins)])
        counters = max((pin.bit + 1 for _, pin in duty.meters), default=0)
        objects = described or od.own_module(duty.node_id, length, counters)
        device = Module(duty, objects, cabinet.modules[duty.name])
    elif described and od.STATUSWORD not in described:
        device = Encoder(duty.axis, described, cabinet.servos[duty.name])
    else:
        own = quirks if quirks.axes is None or duty.name in quirks.axes else DriveQuirks()
        objects = described or od.own_drive(duty.node_id)
        device = Drive(duty, duty.axis, objects, cabinet.servos[duty.name], own)
    if "watchdog" in duty.preset:
        device.stored[od.CONSUMER_HEARTBEAT] = duty.host_id << 16 | round(duty.loop.watchdog * 1e3)
    return device


class Network:
    def __init__(self, machine: Machine, port: str, cabinet: Cabinet, quirks: DriveQuirks) -> None:
        self.sent: list[Frame] = []  # by the nodes, and not yet taken by the adapter
        self._machine = machine
        on_port = [duty for duty in duties(machine) if duty.port == port]
        self.nodes = {
            duty.name: Node(duty.node_id, _device(duty, cabinet, quirks), self.sent)
            for duty in on_port
        }
        self.sent.clear()  # Nobody was listening for their boot-up.
        self._nodes = list(self.nodes.values())
        self._valve_nodes = [self.nodes[duty.name] for duty in on_port if duty.outputs]
        self._grid = Grid(machine.loop.period)
        self._routes: dict[int, list[tuple[Node, Pdo]]] = {}

    def carries_valves(self, can_id: int) -> bool:
        return any(
            node in self._valve_nodes
            and any(key == od.OUTPUTS or key & ~0xFF == od.OUTPUT_BYTES for key in pdo.keys)
            for node, pdo in self._routes.get(can_id, ())
        )

    def deliver(self, now: float, frames: list[Frame]) -> None:
        """These frames of the host's arrive together. The servos have been stepped up to `now`."""
        syncs = frames.count(SYNC)
        for can_id, data in frames:
            listeners = self._routes.get(can_id)
            if listeners is not None:
                for node, pdo in listeners:
                    node.on_pdo(now, pdo, data)
            elif can_id == _SYNC_ID and not data:
                syncs -= 1
                slot, period = self._grid.slot(now, syncs), self._grid.period
                for node in self._nodes:
                    node.on_sync(now, slot, period)
            else:
                self._deliver_other(now, can_id, data)
        if len(self.sent) > MAX_WAITING_FRAMES:
            del self.sent[MAX_WAITING_FRAMES:]

    def _deliver_other(self, now: float, can_id: int, data: bytes) -> None:
        for node in self._nodes:
            if can_id == 0x600 + node.node_id and len(data) == 8:
                node.on_sdo(now, data)
            elif 0x700 < can_id < 0x780 and len(data) == 1:
                node.on_heartbeat(now, can_id - 0x700)
            elif can_id == REMOTE | 0x700 + node.node_id:
                node.on_guard_request(now)
            elif can_id == 0 and len(data) == 2 and data[1] in (0, node.node_id):
                node.on_nmt(data[0])
            if node.remapped:
                self._route()

    def advance(self, now: float) -> None:
        for node in self._nodes:
            node.advance(now)
            if node.remapped:
                self._route()
        if len(self.sent) > MAX_WAITING_FRAMES:
            del self.sent[MAX_WAITING_FRAMES:]

    def _route(self) -> None:
        """Follow what the nodes have been told of their PDOs and of the SYNC period."""
        self._routes = {}
        for node in self._nodes:
            node.remapped = False
            for pdo in node.rpdos:
                self._routes.setdefault(pdo.can_id, []).append((node, pdo))
        # A drive that is only read has not been told the period, unless it has 0x1006.
        told = (n for n in self._nodes if n.values[od.SYNC_PERIOD] or n.rpdos)
        period = next((n.period for n in told if n.state == OPERATIONAL and n.period), None)
        # 0x1006 is in whole microseconds; a drive's PLL would trim the rest away.
        if period is not None and abs(period - self._grid.period) > 0.02 * period:
            self._grid = Grid(period)

    def set_counter(self, axis: str, counts: int) -> None:
        """Before bring-up: make the position counter read `counts`, as after a long run.

        A crank's counter moves by whole turns only, to at most a turn nearer zero than `counts`,
        so that its angle stays true.
        """
        device = self.nodes[axis].device
        assert isinstance(device, Drive | Encoder)
        shift = counts - device.counter.before(0.0)
        for crank in self._machine.axes[BELT + 1 :]:
            if crank.name == axis:
                turn = math.tau * abs(crank.drive.counts_per_rad)
                shift = round(math.trunc(shift / turn) * turn)
        device.counter.origin += shift
