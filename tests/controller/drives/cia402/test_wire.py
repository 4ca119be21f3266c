"""Lines, the serial port and the bus budget."""

import errno
import os
import random
import re
import select
import termios
import tracemalloc
from contextlib import suppress
from dataclasses import replace

import pytest

from controller.drives.cia402 import slcan
from controller.drives.cia402.budget import MAX_BUS_LOAD, bus_loads
from controller.drives.cia402.commands import Commands, Outbox
from controller.drives.cia402.master import Cia402Drives
from controller.drives.cia402.objects import Entry
from controller.drives.cia402.planning import expected_plans
from controller.drives.cia402.sdo import Request, request_frame
from controller.drives.cia402.stream import open_serial
from controller.drives.interface import AxisFeedback, Feedback, LinkState
from tests.controller.drives.cia402.rig import MACHINE, ON_DRIVES, Rig, eight_axes


def test_pdos_are_the_lines_that_canopen_sends():
    velocity = 5000 / MACHINE.axes[0].drive.counts_per_rad
    (duty, plan), out = expected_plans(MACHINE)[0], Outbox()
    Commands(duty, duty.axis, plan).send(out, 0x0F, 100_000, velocity, -10.0, 0)
    assert slcan.encode(out.first + out.last) == b"t20180F00A086010006FF\rt301488130000\r"


@pytest.mark.parametrize(
    ("transfer", "line"),
    [
        (Request(Entry(0x6041, 0, "H", "")), b"t60184041600000000000\r"),
        (Request(Entry(0x6060, 0, "b", ""), 8), b"t60182F60600008000000\r"),
        (Request(Entry(0x1600, 2, "I", ""), 0x607A0020), b"t60182300160220007A60\r"),
    ],
)
def test_sdo_requests_are_the_lines_that_canopen_sends(transfer, line):
    assert slcan.encode([request_frame(1, transfer)]) == line


def test_frames_survive_any_chunking():
    rng = random.Random(1)
    frames = [(rng.randrange(0x800), rng.randbytes(rng.randrange(9))) for _ in range(500)]
    data, lines, found = slcan.encode(frames), slcan.Lines(), []
    while data:
        size = rng.randrange(1, 50)
        found += map(slcan.decode, lines.feed(data[:size]))
        data = data[size:]
    assert found == frames


@pytest.mark.parametrize(
    "line", [b"", b"t18", b"t1812AB", b"t8000", b"t1811 A", b"t-810", b"T0800"]
)
def test_a_torn_line_is_no_frame(line):
    assert slcan.decode(line) is None


def test_an_endless_line_takes_no_memory():
    lines = slcan.Lines()
    tracemalloc.start()
    for _ in range(1000):
        lines.feed(b"0" * 4096)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
    assert list(map(slcan.decode, lines.feed(b"\rt0800\r"))) == [None, (0x80, b"")]


@pytest.fixture
def pty():
    far, near = os.openpty()
    with os.fdopen(far, "r+b", buffering=0) as far_end:
        yield far_end, replace(MACHINE.ports[0], device=os.ttyname(near))
    os.close(near)


def problem_of(port):
    drives = Cia402Drives(replace(MACHINE, axes=MACHINE.axes[:3], ports=(port,)))
    feedback = Feedback([AxisFeedback() for _ in range(3)])
    drives.read(0.0, feedback)
    drives.close()
    assert (feedback.link is LinkState.FAILED) == bool(feedback.link_problem)
    return feedback.link_problem


def test_a_second_daemon_is_refused_until_the_first_has_gone(pty):
    _, port = pty
    first = open_serial(port)
    assert "in use by another program" in problem_of(port)
    first.close()
    assert problem_of(port) == ""


def test_a_missing_device_is_named(tmp_path):
    port = replace(MACHINE.ports[0], device=str(tmp_path / "ttyACM0"))
    assert problem_of(port).startswith(f"port arm ({port.device}): cannot be opened: no such dev")


def test_a_port_that_is_not_drained_drops_whole_writes_and_never_blocks(pty):
    far_end, port = pty
    stream = open_serial(port)
    assert stream.read() == b""
    refused = 0
    for _ in range(20_000):
        try:
            stream.write(b"t301488130000\r")
        except BlockingIOError:
            refused += 1
    received = b""
    while select.select([far_end], [], [], 0.05)[0]:
        received += far_end.read(65536)
        with suppress(BlockingIOError):
            stream.write(b"")
    assert len(received) == 14 * (20_000 - refused) < 100_000
    assert set(received.split(b"\r")[:-1]) == {b"t301488130000"}
    far_end.close()
    with pytest.raises(OSError, match="Input/output error"):
        stream.write(b"t0800\r")
    stream.close()


def test_the_reference_machine_fits_its_buses_but_not_a_slow_uart():
    assert bus_loads(MACHINE) == pytest.approx({"arm": 0.6595, "line": 0.4805})
    assert bus_loads(ON_DRIVES) == pytest.approx({"arm": 0.608, "line": 0.3215})
    assert max(bus_loads(eight_axes()).values()) < MAX_BUS_LOAD
    uart = tuple(replace(port, native_usb=False, baud=115_200) for port in MACHINE.ports)
    assert bus_loads(replace(ON_DRIVES, ports=uart))["arm"] == pytest.approx(
        (122 * 500 + 8 * 50) * 10 / 115_200
    )


def test_the_budget_is_the_traffic_that_really_flows():
    seen = []

    class Meter:
        def __init__(self, stream):
            self.stream = stream

        def read(self):
            seen.append(self.stream.read())
            return seen[-1]

        def write(self, data):
            seen.append(data)
            self.stream.write(data)

    rig = Rig(eight_axes(), wrap=Meter).enable()
    seen.clear()
    rig.run(1.0)
    bits = sum(55 + 10 * int(line[4:5]) for line in b"".join(seen).split())
    assert bits / 1e6 == pytest.approx(sum(bus_loads(rig.machine).values()), rel=1e-3)


def test_a_port_that_goes_away_while_it_is_set_up_is_an_oserror(monkeypatch):
    def gone(*_):
        raise termios.error(errno.EIO, "Input/output error")

    monkeypatch.setattr(termios, "tcsetattr", gone)
    ours, theirs = os.openpty()
    with pytest.raises(OSError, match="cannot be set up: Input/output error"):
        open_serial(replace(MACHINE.ports[0], device=os.ttyname(theirs)))
    os.close(ours)
    os.close(theirs)


class TimeStamping:
    """An adapter that an earlier program has sent Z1."""

    def __init__(self, stream):
        self._stream, self.close = stream, stream.close
        self.eeprom_writes = 0

    def read(self):
        data = self._stream.read()
        return data if self.eeprom_writes else re.sub(rb"(t[0-9A-F]+)\r", rb"\g<1>4D67\r", data)

    def write(self, data):
        self.eeprom_writes += data.count(b"C\rZ0\r")
        self._stream.write(data)


def test_an_adapter_that_stamps_its_frames_is_told_once_to_stop():
    streams = []
    rig = Rig(wrap=lambda stream: streams.append(TimeStamping(stream)) or streams[-1])
    assert rig.until_link(LinkState.UP) < 0.6
    assert [stream.eeprom_writes for stream in streams] == [1, 1]
