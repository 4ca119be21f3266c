"""Finds the nodes on a port and asks what they can do. It sends nothing but SDO reads."""

from dataclasses import dataclass
from typing import Final

from controller.drives.cia402 import objects as o
from controller.drives.cia402.abilities import Abilities
from controller.drives.cia402.frames import HEARTBEAT, SDO_REPLY, Frame
from controller.drives.cia402.port import CanPort
from controller.drives.cia402.sdo import Procedure, Request, SdoClient, request_frame
from controller.drives.cia402.setup import Survey
from controller.drives.cia402.stream import OpenStream
from controller.drives.cia402.suitability import Suitability, assess
from controller.machine import Machine, Port

_NODE_IDS: Final = range(1, 128)
_CALLS: Final = 2  # of each id, in case a frame is lost
_QUIET_TIME: Final = 0.3  # s after the last call, for the answers
_BITS_IN_AN_EXCHANGE: Final = 2 * 135
_BITS_ON_A_UART: Final = 220
_LOAD: Final = 0.25  # The bus may have another master's traffic on it.
_SHORTEST_PERIOD: Final = 0.002  # s


@dataclass(slots=True)
class FoundNode:
    node_id: int
    vendor_id: int | None = None
    product_code: int | None = None
    name: str = ""
    suitability: Suitability | None = None  # None if it stopped answering, or never did


class Scan:
    """Call `step` every `period` seconds until it returns False. It sends one frame in each."""

    def __init__(self, port: Port, machine: Machine, open_stream: OpenStream) -> None:
        on_bus = _BITS_IN_AN_EXCHANGE / port.bitrate / _LOAD
        on_line = 2 * _BITS_ON_A_UART / port.baud if port.is_uart else 0.0
        self.period = max(_SHORTEST_PERIOD, on_bus, on_line)
        self.found: dict[int, FoundNode] = {}
        self.port = CanPort(port, open_stream, self.period)
        self._machine, self._uart = machine, port.is_uart
        self._calls = [*_NODE_IDS] * _CALLS
        self._quiet_ticks = round(_QUIET_TIME / self.period)
        self._clients: dict[int, SdoClient] = {}
        self.port.open()

    def step(self) -> bool:
        for can_id, data in self.port.receive():
            self._take(can_id, data)
        frame = self._next_frame()
        self.port.send([frame] if frame else [])
        busy = self._quiet_ticks > 0 or any(client.busy for client in self._clients.values())
        return busy and not self.port.problem

    def _take(self, can_id: int, data: bytes) -> None:
        node_id = can_id & 0x7F
        answer = can_id - node_id == SDO_REPLY and len(data) == 8
        # A stopped node answers no SDO, but it may send heartbeats.
        if node_id and (answer or (can_id - node_id == HEARTBEAT and len(data) == 1)):
            if node_id not in self.found:
                self.found[node_id] = FoundNode(node_id)
                self._clients[node_id] = SdoClient(node_id, self.period)
                self._clients[node_id].run(self._ask(self.found[node_id]))
            elif answer:
                self._clients[node_id].on_reply(data)

    def _next_frame(self) -> Frame | None:
        if self._calls:
            return request_frame(self._calls.pop(0), Request(o.DEVICE_TYPE))
        if self._quiet_ticks:
            self._quiet_ticks -= 1
            return None
        busy = next((client for client in self._clients.values() if client.busy), None)
        return busy.next_frame() if busy else None

    def _ask(self, node: FoundNode) -> Procedure[None]:
        abilities = Abilities(None)
        survey = Survey(abilities, self._uart)
        for entry in (o.DEVICE_TYPE, o.VENDOR_ID, o.PRODUCT_CODE):
            abilities.learn(entry, (yield from survey.read(entry)))
        node.vendor_id = abilities.value(o.VENDOR_ID)
        node.product_code = abilities.value(o.PRODUCT_CODE)
        name = (yield from survey.read(o.DEVICE_NAME)).data
        node.name = name.partition(b"\0")[0].decode("utf-8", "replace").strip()
        machine = self._machine
        node.suitability = yield from survey.settle(
            lambda known: assess(known, machine, node.node_id)
        )
