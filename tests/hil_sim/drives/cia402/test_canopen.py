"""A master that we did not write enables and moves the emulated drive, over a pty."""

import os
import queue
import select
import threading
import tty

import canopen
import pytest
from canopen import objectdictionary as od
from canopen.profiles.p402 import BaseNode402

from tests.controller.drives.cia402.rig import MACHINE, Rig

VARIABLES = {
    od.UNSIGNED16: (0x6040, 0x6041),
    od.INTEGER8: (0x6060, 0x6061),
    od.INTEGER32: (0x6064, 0x607A),
    od.UNSIGNED32: (0x6502,),
}


def dictionary():
    def variable(index, sub, kind):
        entry = od.ODVariable(f"{index:X}:{sub}", index, sub)
        entry.data_type = kind
        return entry

    objects = canopen.ObjectDictionary()
    for kind, indices in VARIABLES.items():
        for index in indices:
            objects.add_object(variable(index, 0, kind))
    parameters = [od.UNSIGNED8, od.UNSIGNED32, od.UNSIGNED8]
    mapping = [od.UNSIGNED8] + [od.UNSIGNED32] * 8
    for index in (0x1400, 0x1600, 0x1800, 0x1A00):
        record = od.ODRecord(f"{index:X}", index)
        for sub, kind in enumerate(mapping if index & 0x200 else parameters):
            record.add_member(variable(index, sub, kind))
        objects.add_object(record)
    return objects


@pytest.fixture
def bench():
    """The emulator's time is its count of SYNCs, so a slow test machine changes nothing."""
    rig = Rig()
    adapter, servos = rig.adapters["arm"], rig.cabinet.servos
    far, near = os.openpty()
    tty.setraw(near)
    done = threading.Event()

    def serve():
        now = 0.0
        while not done.is_set():
            data = os.read(far, 4096) if select.select([far], [], [], 0.005)[0] else b""
            now += 0.001 * data.count(b"t0800")
            servos["j1"].step(now)
            adapter.receive(now, data)
            adapter.advance(now)
            os.write(far, adapter.transmit())

    thread = threading.Thread(target=serve)
    thread.start()
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.05
    network.connect(interface="slcan", channel=os.ttyname(near), bitrate=10**6, sleep_after_open=0)
    yield network, adapter, servos["j1"]
    network.disconnect()
    done.set()
    thread.join()
    os.close(far)
    os.close(near)


@pytest.mark.realtime
def test_canopen_enables_and_moves_the_drive(bench):
    network, adapter, servo = bench
    node = network.add_node(BaseNode402(1, dictionary()))
    node.sdo.RESPONSE_TIMEOUT = node.TIMEOUT_SWITCH_STATE_SINGLE = 10
    node.TIMEOUT_SWITCH_STATE_FINAL = node.TIMEOUT_SWITCH_OP_MODE = 10
    # Not the layout of our own master.
    for pdo, indices in ((node.rpdo[1], [0x607A]), (node.tpdo[1], [0x6064, 0x6061, 0x6041])):
        pdo.read()
        pdo.clear()
        for index in indices:
            pdo.add_variable(index)
        pdo.trans_type, pdo.enabled = 1, True
        pdo.save()
    samples = queue.Queue()
    node.tpdo[1].add_callback(lambda pdo: samples.put([entry.raw for entry in pdo]))
    node.nmt.state = "OPERATIONAL"
    node.op_mode = "CYCLIC SYNCHRONOUS POSITION"
    node.state = "OPERATION ENABLED"
    assert servo.following

    start = node.sdo[0x6064].raw
    for step in range(51):
        node.rpdo[1][0x607A].raw = start + 4 * step**2
        node.rpdo[1].transmit()
        network.sync.transmit()
        sample = samples.get(timeout=10)
    assert sample == [start + 4 * 49**2, 8, 0x1237]
    assert servo.aimed[1] == pytest.approx(
        0.5 + 10_000 / MACHINE.axes[0].drive.counts_per_rad, 1e-5
    )

    with pytest.raises(canopen.SdoAbortedError, match="0x06010002"):
        node.sdo.download(0x6064, 0, bytes(4))
    codes = queue.Queue()
    node.emcy.add_callback(lambda error: codes.put(error.code))
    adapter.trip("j1", 0x4210)
    assert codes.get(timeout=10) == 0x4210
