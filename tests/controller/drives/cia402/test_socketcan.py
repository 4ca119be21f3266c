"""SocketCAN's records against python-can's, its errors, and both frame parsers under fuzzing."""

import errno
import random
import socket
from dataclasses import replace

import can
import pytest
from can.interfaces.socketcan.socketcan import build_can_frame, dissect_can_frame

from controller.drives.cia402 import slcan, socketcan
from controller.drives.cia402.frames import REMOTE, Tally
from controller.drives.cia402.socketcan import SocketStream, open_socketcan
from hil_sim.realtime.ports import CanSocket
from tests.controller.drives.cia402.rig import MACHINE

PORT = replace(MACHINE.ports[0], kind="socketcan")


def random_frames(rng, count):
    return [(rng.randrange(0x800), rng.randbytes(rng.randrange(9))) for _ in range(count)]


def test_python_can_reads_our_records_and_we_read_its():
    for can_id, data in random_frames(random.Random(1), 300):
        theirs = build_can_frame(
            can.Message(arbitration_id=can_id, data=data, is_extended_id=False)
        )
        word, length, _, payload = dissect_can_frame(socketcan.encode([(can_id, data)]))
        assert (word, length, payload) == (can_id, len(data), data)
        assert socketcan.decode(theirs, Tally()) == [(can_id, data)]
    word, length, _, _ = dissect_can_frame(socketcan.encode([(REMOTE | 0x703, b"\0")]))
    assert (word, length) == (socket.CAN_RTR_FLAG | 0x703, 1)


@pytest.mark.parametrize("kind", ["is_extended_id", "is_error_frame"])
def test_extended_and_error_frames_are_passed_over(kind):
    message, tally = (
        can.Message(arbitration_id=0x181, **{"is_extended_id": False, kind: True}),
        Tally(),
    )
    assert (socketcan.decode(build_can_frame(message), tally), tally.bad) == ([], 0)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["slcan", "socketcan"])
def test_no_bytes_make_a_parser_raise_invent_a_shape_or_lose_its_place(seed, kind):
    rng, tally = random.Random(seed), Tally()
    codec = slcan.SlcanCodec(10**6, tally) if kind == "slcan" else socketcan.SocketCanCodec(tally)
    for _ in range(1000):
        data = bytearray(codec.encode(random_frames(rng, 4)))
        for _ in range(rng.randrange(1, 6)):
            at = rng.randrange(len(data) + 1)
            noise = rng.choice(
                [rng.randbytes(rng.randrange(4)), b"\r", b"\a", b"r", b"T", b"_", b" "]
            )
            data[at : at + rng.randrange(3)] = noise
        for can_id, payload in codec.decode(bytes(data)):
            assert (0 <= can_id & ~REMOTE < 0x800, len(payload) <= 8) == (True, True)
        codec.decode(b"\r" if kind == "slcan" else b"")
        frames = random_frames(rng, 2)
        assert codec.decode(codec.encode(frames)) == frames
    assert tally.bad > 300


def test_a_full_queue_is_a_refusal_and_a_downed_interface_is_an_error():
    class Interface(socket.socket):
        def send(self, data):
            raise OSError(self.code, "as the kernel says")

    with Interface() as carrier:
        stream, record = SocketStream(carrier), socketcan.encode([(0x80, b"")])
        carrier.code = errno.ENOBUFS
        with pytest.raises(BlockingIOError):
            stream.write(record)
        carrier.code = errno.ENETDOWN
        with pytest.raises(OSError, match="as the kernel says") as raised:
            stream.write(record)
        assert raised.value.errno == errno.ENETDOWN


def test_a_missing_interface_is_explained():
    with pytest.raises(OSError, match=r"no such CAN interface|this kernel has no SocketCAN"):
        open_socketcan(replace(PORT, device="nosuchcan9"))


def test_a_second_daemon_is_refused_and_a_vanished_bench_is_noticed(tmp_path):
    bench = CanSocket(tmp_path / "can")
    port = replace(PORT, device=bench.device)
    first = open_socketcan(port)
    with pytest.raises(OSError, match="in use by another program"):
        open_socketcan(port)
    first.write(socketcan.encode([(0x80, b""), (0x201, b"ab")]))
    assert socketcan.decode(bench.read(), Tally()) == [(0x80, b""), (0x201, b"ab")]
    bench.unplug()
    with pytest.raises(OSError, match="closed"):
        first.read()
    first.close()
