"""Our master sets up and runs a CANopen device that we did not write."""

from dataclasses import replace

import durand
import pytest
from durand import DatatypeEnum as Type
from durand.network import NetworkABC
from durand.scheduler import VirtualScheduler

from controller.drives.cia402.master import Cia402Drives
from controller.drives.interface import (
    AxisFeedback,
    AxisSetpoint,
    DriveState,
    Feedback,
    LinkState,
    Power,
    Setpoints,
)
from tests.controller.drives.cia402.rig import ON_DRIVES

J3 = replace(ON_DRIVES, axes=ON_DRIVES.axes[2:3])  # the axis with the valves
OBJECTS = {
    Type.UNSIGNED16: (0x603F, 0x6040, 0x6041, 0x6072),
    Type.INTEGER8: (0x6060, 0x6061),
    Type.INTEGER16: (0x6007, 0x605A, 0x605E, 0x6077, 0x60B2),
    Type.INTEGER32: (0x6064, 0x607A, 0x60B1),
    Type.UNSIGNED32: (0x6076,),
}
RECORDS = {
    0x1016: [Type.UNSIGNED32],
    0x60C2: [Type.UNSIGNED8, Type.INTEGER8],
    0x60FE: [Type.UNSIGNED32, Type.UNSIGNED32],
}


class Wire(NetworkABC):
    """durand's network at one end, the master's byte stream at the other."""

    def __init__(self):
        self.subscriptions = {}
        self.waiting = b""

    def add_subscription(self, cob_id, callback):
        self.subscriptions[cob_id] = callback

    def remove_subscription(self, cob_id):
        self.subscriptions.pop(cob_id, None)

    def send(self, cob_id, msg):
        self.waiting += f"t{cob_id:03X}{len(msg)}{msg.hex().upper()}\r".encode()

    def read(self):
        data, self.waiting = self.waiting, b""
        return data

    def write(self, data):
        for line in data.decode().split("\r"):
            if line.startswith("t") and (can_id := int(line[1:4], 16)) in self.subscriptions:
                self.subscriptions[can_id](can_id, bytes.fromhex(line[5:]))


@pytest.fixture
def scheduler():
    before = durand.get_scheduler()
    durand.set_scheduler(VirtualScheduler())
    yield durand.get_scheduler()
    durand.set_scheduler(before)


def run(scheduler, without=None):
    wire = Wire()
    objects = durand.MinimalNode(wire, 3).object_dictionary
    for kind, indices in OBJECTS.items():
        for index in set(indices) - {without}:
            objects[index] = durand.Variable(kind, "rw", 0)
    for index, kinds in RECORDS.items():
        objects[index] = record = durand.Record()
        for sub, kind in enumerate(kinds, 1):
            record[sub] = durand.Variable(kind, "rw", 0)
    objects.write(0x6076, 0, 320)
    objects.write(0x6064, 0, -(2**21))
    drives = Cia402Drives(J3, lambda port: wire)
    feedback = Feedback([AxisFeedback()])
    setpoints = Setpoints([AxisSetpoint(Power.ON, -1.5708, 0.5, -0.08)], valves=5)
    for tick in range(400):
        # durand has no drive profile, so these lines stand in for one.
        status = {0x06: 0x21, 0x07: 0x23, 0x0F: 0x1027}.get(objects.read(0x6040, 0), 0x40)
        objects.write(0x6041, 0, status)
        objects.write(0x6061, 0, objects.read(0x6060, 0))
        objects.write(0x6077, 0, objects.read(0x60B2, 0))
        scheduler.run(0.002)
        drives.read(tick * 0.002, feedback)
        drives.write(tick * 0.002, setpoints)
    return objects, feedback


def test_the_master_configures_and_enables_a_durand_node(scheduler):
    objects, feedback = run(scheduler)
    axis = feedback.axes[0]
    assert (feedback.link, axis.state, feedback.bad_frames) == (LinkState.UP, DriveState.ENABLED, 0)
    assert (axis.position, axis.torque) == pytest.approx((-1.570796, -0.08))
    expected = {
        (0x1016, 1): 127 << 16 | 100,
        (0x1017, 0): 20,
        (0x1600, 2): 0x607A0020,
        (0x6060, 0): 8,
        (0x607A, 0): -2_097_157,
        (0x60B1, 0): 667_544,
        (0x60B2, 0): -250,
        (0x60C2, 1): 2,
        (0x60C2, 2): -3,
        (0x60FE, 1): 5 << 16,
    }
    assert {key: objects.read(*key) for key in expected} == expected


def test_a_missing_object_is_named(scheduler):
    _, feedback = run(scheduler, without=0x6072)
    assert feedback.link is LinkState.FAILED
    assert "j3 (node 3) torque_limit: nothing limits its torque" in feedback.link_problem
    assert "it lacks 0x6072 (torque limit)" in feedback.link_problem
