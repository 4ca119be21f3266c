"""What the machine asks of each node on its CAN buses."""

from dataclasses import dataclass

from controller.description import Description
from controller.drives.cia402.objects import BRAKE_OUTPUT
from controller.machine import BELT, Axis, Drive, IoModule, Loop, Machine, Pin, Protection


@dataclass(frozen=True, slots=True)
class Duty:
    name: str
    place: str  # its table in the machine file
    port: str
    node_id: int
    description: Description | None
    preset: tuple[Protection, ...]
    loop: Loop
    host_id: int  # the node id of the heartbeat that it is to watch
    valves: tuple[tuple[int, Pin], ...]  # each with its nozzle
    inputs: tuple[Pin, ...]
    axis: Axis | None = None  # None for an I/O module
    index: int = -1  # of the axis in `Machine.axes`
    driven: bool = False  # False for a module, and for a belt that the line drives
    probed: Pin | None = None  # the bottle sensor, if it is also wired to this drive's touch probe
    ejector: Pin | None = None
    meters: tuple[tuple[int, Pin], ...] = ()  # each with its nozzle

    @property
    def outputs(self) -> list[Pin]:
        """The valves and the ejector. All of them must go off when we fall silent."""
        return [pin for _, pin in self.valves] + ([self.ejector] if self.ejector else [])

    @property
    def output_mask(self) -> int:
        """The digital outputs that are ours to switch."""
        brake = self.driven and self.axis is not None and self.axis.drive.brake == "output"
        return sum(1 << pin.bit for pin in self.outputs) | (BRAKE_OUTPUT if brake else 0)

    @property
    def idle_outputs(self) -> int:
        """The levels of the outputs that shut the valves, divert bottles and set the brake."""
        brake = self.driven and self.axis is not None and self.axis.drive.brake_inverted
        levels = sum(pin.active_low << pin.bit for pin in self.outputs)
        return levels | (BRAKE_OUTPUT if brake else 0)


def duties(machine: Machine) -> list[Duty]:
    """The axes in their order, and then the I/O modules."""
    drives_host, modules_host = host_ids(machine)
    sensor = machine.wiring.input("bottle_sensor") if machine.belt.touch_probe else None

    def duty(name: str, group: str, node: Drive | IoModule, index: int = -1) -> Duty:
        axis = machine.axes[index] if index >= 0 else None
        driven = axis is not None and (index != BELT or machine.belt.driven)
        # The outputs of a drive that the line owns are not ours. `check` refuses valves there.
        ours = driven or axis is None
        valves = enumerate(machine.wiring.valves if ours else ())
        ejector, meters = machine.wiring.ejector, enumerate(machine.wiring.meters)
        return Duty(
            name=name,
            place=f"{group}.{name}",
            port=node.port,
            node_id=node.node_id,
            description=node.description,
            preset=node.preset,
            loop=machine.loop,
            host_id=modules_host if axis is None else drives_host,
            valves=tuple((nozzle, pin) for nozzle, pin in valves if pin.node == name),
            inputs=tuple(pin for pin in machine.wiring.inputs if pin.node == name),
            axis=axis,
            index=index,
            driven=driven,
            probed=sensor if index == BELT else None,
            ejector=ejector if ours and ejector and ejector.node == name else None,
            meters=tuple((nozzle, pin) for nozzle, pin in meters if pin.node == name),
        )

    axes = [
        duty(axis.name, "feed" if index > BELT else "axis", axis.drive, index)
        for index, axis in enumerate(machine.axes)
    ]
    return [*axes, *(duty(module.name, "io", module) for module in machine.modules)]


def host_ids(machine: Machine) -> tuple[int, int]:
    """The node ids of our two heartbeats, which are the highest that no device has.

    The drives watch the first and the I/O modules the second. So we can make the modules shut
    their valves, by withholding their heartbeat, while the arm goes on following its bottles.
    """
    taken = {axis.drive.node_id for axis in machine.axes}
    free = sorted(set(range(1, 128)) - taken - {module.node_id for module in machine.modules})
    return free[-1], free[-2]
