"""The adapter between the host and one emulated bus, without I/O, and the faults of its link."""

import random
from abc import ABC, abstractmethod
from typing import Final

from controller.drives.cia402 import slcan, socketcan
from controller.drives.cia402.frames import Frame, Tally
from controller.machine import Port
from hil_sim.drives.cia402.network import MAX_WAITING_FRAMES, SYNC, Network
from hil_sim.drives.quirks import AdapterQuirks

_ACCEPTED: Final = b"\r"
_VERSION: Final = b"V0101"  # of the hardware and of the firmware
_HEX_DIGITS: Final = b"0123456789ABCDEF"


class Adapter(ABC):
    """Every `node` below is the name of an axis or of an I/O module."""

    def __init__(
        self, port: Port, network: Network, rng: random.Random, quirks: AdapterQuirks
    ) -> None:
        self.silent = False  # Nothing passes, either way.
        self.unplugged = False  # It is silent, and whoever carries our bytes reports an error.
        self.loss = 0.0  # the probability for each frame, either way
        self.garble = 0.0  # The same for damage, which changes a frame only on a true UART.
        self.refuses_all = self.refuses_valves = False  # of the host's frames
        self.network = network
        self._port, self._rng = port, rng
        self._buffer_bytes, self._sync_overtakes = quirks.buffer_bytes, quirks.sync_overtakes
        self._reports_refusals, self._line_feeds = quirks.reports_refusals, quirks.line_feeds

    def receive(self, now: float, data: bytes) -> bool:
        """Take bytes from the host. It returns False if the host's write is to fail as full."""
        if self.silent or self.unplugged:
            return True
        frames, refused = self._frames_from_host(data), 0
        if self.refuses_all or self.refuses_valves or self._buffer_bytes:
            taken = self._without_refused(frames)
            frames, refused = taken, len(frames) - len(taken)
        if self._sync_overtakes and SYNC in frames:
            place = frames.index(SYNC)
            frames.insert(max(0, place - self._sync_overtakes), frames.pop(place))
        self.network.deliver(now, frames)
        return not (refused and self._reports_refusals) or self._report_refusals(refused)

    def _without_refused(self, frames: list[Frame]) -> list[Frame]:
        taken, size = [], 0
        for frame in frames:
            size += len(slcan.encode([frame]))
            valves = self.refuses_valves and self.network.carries_valves(frame[0])
            if not (self.refuses_all or valves or size > (self._buffer_bytes or size)):
                taken.append(frame)
        return taken

    def advance(self, now: float) -> None:
        """Run heartbeats, watchdogs and the ends of stops. Call it every few milliseconds."""
        self.network.advance(now)

    def transmit(self) -> bytes:
        """Bytes for the host."""
        data = self._bytes_for_host(self.network.sent)
        self.network.sent.clear()
        return b"" if self.silent or self.unplugged else data

    def reboot(self, node: str) -> None:
        self.network.nodes[node].reboot()

    def trip(self, node: str, code: int) -> None:
        self.network.nodes[node].device.trip(code)

    def freeze(self, node: str, on: bool) -> None:
        """The device goes on answering, with the measurements that it has now."""
        self.network.nodes[node].device.frozen = on

    @abstractmethod
    def _frames_from_host(self, data: bytes) -> list[Frame]: ...

    @abstractmethod
    def _bytes_for_host(self, frames: list[Frame]) -> bytes: ...

    @abstractmethod
    def _report_refusals(self, count: int) -> bool:
        """It returns False if the write itself must report them."""


class SocketCanAdapter(Adapter):
    """CAN has a checksum, so a damaged frame is a lost one."""

    def _frames_from_host(self, data: bytes) -> list[Frame]:
        return self._surviving(socketcan.decode(data, Tally()))

    def _bytes_for_host(self, frames: list[Frame]) -> bytes:
        return socketcan.encode(self._surviving(frames))

    def _surviving(self, frames: list[Frame]) -> list[Frame]:
        chance = self.loss + self.garble
        return [frame for frame in frames if self._rng.random() >= chance] if chance else frames

    def _report_refusals(self, count: int) -> bool:
        return False


class SlcanAdapter(Adapter):
    def __init__(
        self, port: Port, network: Network, rng: random.Random, quirks: AdapterQuirks
    ) -> None:
        super().__init__(port, network, rng, quirks)
        self._bitrate: bytes | None = None
        self._open = self._on_bus = False
        self._replies = b""
        self._lines = slcan.Lines()

    def _frames_from_host(self, data: bytes) -> list[Frame]:
        frames = []
        for line in self._spoil(self._lines.feed(data)):
            frame = slcan.decode(line)
            if frame is None:
                self._command(line)
            elif self._on_bus:
                frames.append(frame)
            elif not self._open:
                self._reply(slcan.REFUSAL)
        return frames

    def _bytes_for_host(self, frames: list[Frame]) -> bytes:
        data = slcan.encode(frames) if self._on_bus else b""
        if self.loss or self.garble:
            data = b"".join(line + b"\r" for line in self._spoil(data.split(b"\r")[:-1]))
        if self._replies:
            data, self._replies = self._replies + data, b""
        return data.replace(b"\r", b"\r\n") if self._line_feeds else data

    def _report_refusals(self, count: int) -> bool:
        self._reply(slcan.REFUSAL * count)
        return True

    def _reply(self, reply: bytes) -> None:
        self._replies = self._replies[:MAX_WAITING_FRAMES] + reply

    def _command(self, line: bytes) -> None:
        accepted = True
        if line == b"C":
            self._open = False
        elif line == b"O" and not self._open and self._bitrate is not None:
            self._open = True
            self.network.sent.clear()
        elif line in slcan.BITRATE_COMMANDS.values() and not self._open:
            self._bitrate = line
        elif line == b"V":
            self._reply(_VERSION)
        else:
            accepted = not line
        self._reply(_ACCEPTED if accepted else slcan.REFUSAL)
        self._on_bus = self._open and self._bitrate == slcan.BITRATE_COMMANDS.get(
            self._port.bitrate
        )

    def _spoil(self, lines: list[bytes]) -> list[bytes]:
        if not (self.loss or self.garble):
            return lines
        passed = []
        for line in lines:
            chance = self._rng.random() if len(line) >= slcan.HEADER else 1.0
            if chance >= self.loss + self.garble:
                passed.append(line)
            elif chance >= self.loss:
                passed.append(damage(line, self._rng, self._port.is_uart))
        return passed


def damage(line: bytes, rng: random.Random, uart: bool) -> bytes:
    """USB can only lose a packet, which tears a line. A UART mostly changes a digit."""
    at, kind = rng.randrange(1, len(line)), rng.random()
    if kind < 0.2 or not uart:
        return line[:at]
    choices = _HEX_DIGITS.replace(line[at : at + 1], b"") if kind < 0.8 else b"\0 Gt~\xff"
    return line[:at] + bytes((rng.choice(choices),)) + line[at + 1 :]


def make_adapter(
    port: Port, network: Network, rng: random.Random, quirks: AdapterQuirks
) -> Adapter:
    kind = SocketCanAdapter if port.kind == "socketcan" else SlcanAdapter
    return kind(port, network, rng, quirks)
