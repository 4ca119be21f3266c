"""One port's cyclic traffic through `canopen` and python-can's slcan, as the codec's peer.

It is spared what our master also does in that time: heartbeats, supervision, reading the valves
back and the filters against garbled frames. It holds on to each variable, and receives without
canopen's thread.
"""

import math
from typing import Any

import can
import canopen
from canopen import objectdictionary as od

from controller.drives.cia402 import objects
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.filters import COUNTER_MASK, unwrap
from controller.drives.cia402.plan import Plan
from controller.drives.cia402.planning import expected_plans
from controller.drives.interface import AxisFeedback, Setpoints
from controller.machine import Machine

_TYPES = {
    "B": od.UNSIGNED8,
    "H": od.UNSIGNED16,
    "h": od.INTEGER16,
    "I": od.UNSIGNED32,
    "i": od.INTEGER32,
}
_OPERATION_ENABLED = 0x0F


class CanopenPort:
    def __init__(self, machine: Machine, port: str, device: str) -> None:
        self.bus = can.Bus(interface="slcan", channel=device, sleep_after_open=0)
        self._network = canopen.Network(self.bus)
        on_port = [each for each in expected_plans(machine) if each[0].port == port]
        self._nodes = [
            (_Drive if d.axis else _Module)(d, plan, self._network) for d, plan in on_port
        ]

    def read(self, axes: list[AxisFeedback], frames: int) -> None:
        """Knowing the number of frames saves it a last, fruitless poll."""
        for _ in range(frames):
            message = self.bus.recv(1.0)
            self._network.notify(message.arbitration_id, message.data, message.timestamp)
        for node in self._nodes:
            node.read(axes)

    def write(self, setpoints: Setpoints) -> None:
        for node in self._nodes:
            node.write(setpoints)
        self._network.sync.transmit()


class _Node:
    def __init__(self, duty: Duty, plan: Plan, network: Any) -> None:
        node = network.add_node(canopen.RemoteNode(duty.node_id, od.ObjectDictionary()))
        self._variables, self._rpdos = {}, []
        for pdo in (*plan.rpdos, *plan.tpdos):
            from_device = pdo.slot.from_device
            mapping = canopen.pdo.PdoMap(node.tpdo if from_device else node.rpdo, None, None)
            mapping.cob_id, mapping.enabled = pdo.can_id, True
            for entry in pdo.entries:
                variable = od.ODVariable(entry.name, entry.address)
                variable.data_type = _TYPES[entry.code]
                node.object_dictionary.add_object(variable)
                self._variables[entry] = mapping.add_variable(entry.address)
            if from_device:
                mapping.subscribe()
            else:
                self._rpdos.append(mapping)
        signals = (
            objects.STATUSWORD,
            objects.INPUT_BYTE,
            objects.RISING_EDGES,
            objects.RISING_LATCH,
        )
        self._signals = [self._variables[entry] for entry in signals if entry in self._variables]
        self.signals: list[int] = []

    def read(self, axes: list[AxisFeedback]) -> None:
        self.signals = [variable.raw for variable in self._signals]

    def write(self, setpoints: Setpoints) -> None:
        for mapping in self._rpdos:
            mapping.transmit()


class _Module(_Node):
    def __init__(self, duty: Duty, plan: Plan, network: Any) -> None:
        super().__init__(duty, plan, network)
        self._outputs = self._variables[objects.OUTPUT_BYTE]

    def write(self, setpoints: Setpoints) -> None:
        self._outputs.raw = setpoints.valves
        super().write(setpoints)


class _Drive(_Node):
    def __init__(self, duty: Duty, plan: Plan, network: Any) -> None:
        super().__init__(duty, plan, network)
        axis, variables = duty.axis, self._variables
        self._index, self._drive = duty.index, axis.drive
        self._per_rad_s = axis.drive.counts_per_rad / plan.velocity_unit
        self._per_newton_metre = math.copysign(1000 / axis.motor.rated_torque, self._per_rad_s)
        variables[objects.CONTROLWORD].raw = _OPERATION_ENABLED
        self._position, self._torque = variables[objects.POSITION], variables[objects.TORQUE]
        self._target = variables[objects.TARGET]
        self._velocity_offset = variables[objects.VELOCITY_OFFSET]
        self._torque_offset = variables[objects.TORQUE_OFFSET]

    def read(self, axes: list[AxisFeedback]) -> None:
        axis, zero = axes[self._index], self._drive.zero_counts
        axis.position = (unwrap(self._position.raw, zero) - zero) / self._drive.counts_per_rad
        axis.torque = self._torque.raw / self._per_newton_metre
        super().read(axes)

    def write(self, setpoints: Setpoints) -> None:
        setpoint = setpoints.axes[self._index]
        counts = self._drive.zero_counts + round(setpoint.position * self._drive.counts_per_rad)
        self._target.raw = counts & COUNTER_MASK
        self._velocity_offset.raw = round(setpoint.velocity * self._per_rad_s)
        self._torque_offset.raw = round(setpoint.torque * self._per_newton_metre)
        super().write(setpoints)
