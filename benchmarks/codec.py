"""Decoding and encoding one tick of eight axes, against `canopen` with python-can's slcan.

Both get the same bytes and the same setpoints at each tick, and must give the same positions and
the same frames. It is run over ptys, and again in memory, which leaves the system calls out.
"""

import io
import os
import re
import tty
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from statistics import median
from time import thread_time

from benchmarks.canopen_master import CanopenPort
from benchmarks.row import DisagreementError, Row, faster
from benchmarks.tape import Beat, MemoryStream, Player, Tape, one_kilohertz_tape, ports_in_use
from controller.drives.cia402.stream import open_serial
from controller.drives.interface import AxisFeedback, Setpoints
from controller.machine import Port

_TICKS = 2000
_TURN = 20  # ticks, so that each works with its own code in the caches
_HEARTBEATS_AND_SDO = re.compile(rb"t[67][0-9A-F]+\r")
_PEER = "canopen + python-can"


class _Pty:
    """The adapter's end."""

    def __init__(self) -> None:
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        self.device = os.ttyname(self._near)

    def put(self, data: bytes) -> None:
        os.write(self._far, data)

    def take(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            data += os.read(self._far, 4096)
        return data

    def close(self) -> None:
        os.close(self._far)
        os.close(self._near)


class _PtyStream(_Pty):
    def __init__(self) -> None:
        super().__init__()
        self._stream = open_serial(Port("bench", self.device, 115200, True, 1_000_000))
        self.read, self.write = self._stream.read, self._stream.write

    def close(self) -> None:
        self._stream.close()
        super().close()


class _MemorySerial:
    """As much of pyserial as slcan uses, at the speed of C."""

    write_timeout = None

    def __init__(self) -> None:
        self._sent = io.BytesIO()
        self.write, self.flush, self.close = self._sent.write, self._sent.flush, self._sent.flush

    def put(self, data: bytes) -> None:
        self.read, self.in_waiting = io.BytesIO(data).read, len(data)

    def take(self, size: int) -> bytes:
        data = self._sent.getvalue()
        self._sent.seek(0)
        self._sent.truncate()
        return data


def rows() -> list[Row]:
    tape, work = one_kilohertz_tape(), "encode and decode an 8-axis tick"
    ours, theirs = compare(tape, _TICKS, over_ptys=True)
    ours_in_memory, theirs_in_memory = compare(tape, _TICKS, over_ptys=False)
    return [
        faster(f"{work}, over ptys", ours, _PEER, theirs, 10),
        faster(f"{work}, in memory", ours_in_memory, _PEER, theirs_in_memory, 10),
    ]


def compare(tape: Tape, ticks: int, over_ptys: bool) -> tuple[float, float]:
    """The median CPU seconds of a tick: ours, and the peer's."""
    beats = tape.cycle[:ticks]
    cases = list(zip(beats, _expectations(tape, beats), strict=True))
    with ExitStack() as stack:
        player = Player(tape, _PtyStream if over_ptys else MemoryStream)
        stack.callback(player.tick.drives.close)
        peer = _Peer(tape, stack, over_ptys)
        ours, theirs = [], []
        for first in range(0, ticks, _TURN):
            turn = cases[first : first + _TURN]
            ours += [_our_tick(player, beat, setpoints) for beat, (_, setpoints) in turn]
            theirs += [peer.tick(beat, *expected) for beat, expected in turn]
    return median(ours), median(theirs)


def _expectations(tape: Tape, beats: list[Beat]) -> Iterator[tuple[list[float], Setpoints]]:
    """Each tick's positions and setpoints, beforehand, so that the core runs beside neither."""
    player = Player(tape)
    setpoints = player.tick.core.setpoints
    for beat in beats:
        player.load(beat)
        player.tick.run(beat.now, beat.commands)
        kept = Setpoints([replace(axis) for axis in setpoints.axes], setpoints.valves)
        yield [axis.position for axis in player.tick.feedback.axes], kept


def _our_tick(player: Player, beat: Beat, setpoints: Setpoints) -> float:
    drives, feedback = player.tick.drives, player.tick.feedback
    player.load(beat)
    began = thread_time()
    drives.read(beat.now, feedback)
    drives.write(beat.now, setpoints)
    cost = thread_time() - began
    player.verify(beat)
    return cost


class _Peer:
    def __init__(self, tape: Tape, stack: ExitStack, over_ptys: bool) -> None:
        machine = tape.setup.machine
        self._axes = [AxisFeedback() for _ in machine.axes]
        self._ports, self._ends = [], []
        for name in ports_in_use(machine):
            end = stack.enter_context(closing(_Pty())) if over_ptys else _MemorySerial()
            port = CanopenPort(machine, name, end.device if over_ptys else "loop://")
            stack.callback(port.bus.shutdown)
            if over_ptys:
                end.take(len(b"O\r"))  # it opens the adapter
            else:
                port.bus.serialPortOrig = end
            self._ports.append(port)
            self._ends.append(end)

    def tick(self, beat: Beat, positions: list[float], setpoints: Setpoints) -> float:
        for end, data in zip(self._ends, beat.received, strict=True):
            end.put(data)
        ports = list(zip(self._ports, (data.count(b"\r") for data in beat.received), strict=True))
        began = thread_time()
        for port, frames in ports:
            port.read(self._axes, frames)
        for port in self._ports:
            port.write(setpoints)
        cost = thread_time() - began
        if [axis.position for axis in self._axes] != positions:
            raise DisagreementError(f"at {beat.now:.3f} s canopen read other positions")
        for end, data in zip(self._ends, beat.sent, strict=True):
            ours = _HEARTBEATS_AND_SDO.sub(b"", data)
            if sorted((theirs := end.take(len(ours))).split()) != sorted(ours.split()):
                raise DisagreementError(f"canopen sent {theirs!r}, and we sent {ours!r}")
        return cost
