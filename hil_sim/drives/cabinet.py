"""The machine's terminals, and the wires that join them to valves and sensors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.machine import Machine, Pin
from hil_sim.drives.servo import Servo


@dataclass(slots=True)
class Terminals:
    """The pins of an I/O module. A set bit is a high level."""

    outputs: int = 0
    inputs: int = 0
    pulses: dict[int, int] = field(default_factory=dict)  # by counter, since the module started

    def restart_counters(self) -> None:
        for counter in self.pulses:
            self.pulses[counter] = 0


class Cabinet:
    """The plant reads the outputs here and sets the inputs. The emulators work the other ends."""

    def __init__(self, machine: Machine, servos: Mapping[str, Servo]) -> None:
        self.servos = servos  # by axis name
        self.modules = {module.name: Terminals() for module in machine.modules}
        self._wiring = machine.wiring
        self._nodes: dict[str, Servo | Terminals] = {**servos, **self.modules}
        names = dict.fromkeys(pin.node for pin in machine.wiring.valves)
        self._valve_nodes = [self._nodes[name] for name in names]
        self._seen: list[int] = []  # their outputs when `_valves` was last worked out
        self._valves = 0
        self._inputs = {pin.signal: pin for pin in machine.wiring.inputs}
        self._meters = [(self.modules[pin.node].pulses, pin.bit) for pin in machine.wiring.meters]
        for pulses, counter in self._meters:
            pulses[counter] = 0
        self.switch_valves(0)
        self.switch_ejector(False)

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
            self._switch(pin, bool(valves >> nozzle & 1))

    @property
    def ejector_pass(self) -> bool:
        """It is False while the ejector is driven to divert, and if no ejector is wired."""
        pin = self._wiring.ejector
        return pin is not None and self._nodes[pin.node].outputs >> pin.bit & 1 != pin.active_low

    def switch_ejector(self, to_pass: bool) -> None:
        if self._wiring.ejector is not None:
            self._switch(self._wiring.ejector, to_pass)

    def _switch(self, pin: Pin, active: bool) -> None:
        node = self._nodes[pin.node]
        node.outputs = node.outputs & ~(1 << pin.bit) | (active != pin.active_low) << pin.bit

    @property
    def pulses(self) -> list[int]:
        """By nozzle, what its counter has seen since it started. These do not wrap."""
        return [pulses[counter] for pulses, counter in self._meters]

    def add_pulses(self, nozzle: int, count: int) -> None:
        """Nothing happens if that nozzle has no meter."""
        if nozzle < len(self._meters):
            pulses, counter = self._meters[nozzle]
            pulses[counter] += count

    def has_input(self, name: str) -> bool:
        return name in self._inputs

    def signal(self, name: str) -> bool:
        pin = self._inputs[name]
        return self._nodes[pin.node].inputs >> pin.bit & 1 != pin.active_low

    def set_signal(self, name: str, true: bool) -> None:
        pin = self._inputs[name]
        node = self._nodes[pin.node]
        node.inputs = node.inputs & ~(1 << pin.bit) | (true != pin.active_low) << pin.bit
