"""The machine's terminals, and the wires that join them to valves and sensors."""

from collections.abc import Mapping
from dataclasses import dataclass

from controller.machine import Machine
from hil_sim.drives.servo import Servo


@dataclass(slots=True)
class Terminals:
    """The pins of an I/O module. A set bit is a high level."""

    outputs: int = 0
    inputs: int = 0


class Cabinet:
    """The plant reads the valves here and sets the inputs. The emulators work the other ends."""

    def __init__(self, machine: Machine, servos: Mapping[str, Servo]) -> None:
        self.servos = servos  # by axis name
        self.modules = {module.name: Terminals() for module in machine.modules}
        self._wiring = machine.wiring
        self._nodes: dict[str, Servo | Terminals] = {**servos, **self.modules}
        names = dict.fromkeys(pin.node for pin in machine.wiring.valves)
        self._valve_nodes = [self._nodes[name] for name in names]
        self._seen: list[int] = []  # their outputs when `_valves` was last worked out
        self._valves = 0
        self.switch_valves(0)

    @property
    def valves(self) -> int:
        """Bit n is set while nozzle n's valve is driven open."""
        outputs = [node.outputs for node in self._valve_nodes]
        if outputs != self._seen:
            self._seen = outputs
            self._valves = sum(
                (self._nodes[pin.node].outputs >> pin.bit & 1 != pin.active_low) << nozzle
                for nozzle, pin in enumerate(self._wiring.valves)
            )
        return self._valves

    def switch_valves(self, valves: int) -> None:
        if valves == self.valves:
            return
        for nozzle, pin in enumerate(self._wiring.valves):
            node, high = self._nodes[pin.node], valves >> nozzle & 1 != pin.active_low
            node.outputs = node.outputs & ~(1 << pin.bit) | high << pin.bit

    def signal(self, name: str) -> bool:
        pin = self._wiring.input(name)
        return self._nodes[pin.node].inputs >> pin.bit & 1 != pin.active_low

    def set_signal(self, name: str, true: bool) -> None:
        pin = self._wiring.input(name)
        node = self._nodes[pin.node]
        node.inputs = node.inputs & ~(1 << pin.bit) | (true != pin.active_low) << pin.bit
