"""One port: its adapter, its SYNC and heartbeat, and the drives behind it."""

import math
import struct
from binascii import unhexlify
from collections.abc import Callable
from contextlib import suppress
from statistics import median_low

from controller.drives.cia402 import layout, slcan
from controller.drives.cia402.node import Node
from controller.drives.cia402.samples import CONFIRMATIONS, Tally
from controller.drives.cia402.setup import host_id
from controller.drives.cia402.slcan import IN_DATA, IN_HEADER, UPPER_HEX
from controller.drives.cia402.stream import ByteStream, OpenStream
from controller.drives.interface import Feedback, Setpoints
from controller.machine import HEARTBEATS_PER_WATCHDOG, Machine, Port

_Fields = tuple[int, ...]
_Route = tuple[Callable[[bytes], _Fields], Callable[[_Fields], None]]

_SYNC = slcan.encode(layout.SYNC)
_ACKNOWLEDGEMENTS = (b"", b"z", b"Z")
_REOPEN_AFTER = 0.2  # s without a frame, while connecting
_PINGS = 7
_PING_TIMEOUT = 0.03  # s


class Bus:
    def __init__(self, machine: Machine, port: Port, open_stream: OpenStream, tally: Tally) -> None:
        self.nodes = [Node(machine, index, tally) for index in layout.axes_on(machine, port.name)]
        self._samples = [node.samples for node in self.nodes]
        self._port = port
        self._open_stream = open_stream
        self._tally = tally
        self._period = machine.loop.period
        self._heartbeat = slcan.encode(layout.HEARTBEAT + host_id(machine), b"\x05")
        self._heartbeat_period = machine.loop.watchdog / HEARTBEATS_PER_WATCHDOG
        self._heartbeat_due = -math.inf
        self._routes: dict[bytes, _Route] = {}
        for node in self.nodes:
            self._add_routes(node)
            node.connect()
        self._by_sdo_id = {layout.SDO_REPLY + node.node_id: node for node in self.nodes}
        self._stream: ByteStream | None = None
        self._connect()

    def _add_routes(self, node: Node) -> None:
        routes: list[tuple[int, struct.Struct, Callable[[_Fields], None]]] = [
            (layout.SAMPLE_PDO.can_id, layout.SAMPLE_PDO.codec, node.samples.arrived.append),
            (layout.HEARTBEAT, struct.Struct("<B"), node.on_heartbeat),
            (layout.EMCY, struct.Struct("<H6x"), node.on_emergency),
        ]
        if node.signals is not None:
            routes += [
                (layout.INPUTS_PDO.can_id, layout.INPUTS_PDO.codec, node.signals.on_inputs),
                (layout.PROBE_PDO.can_id, layout.PROBE_PDO.codec, node.signals.on_probe),
            ]
        for can_id, codec, handler in routes:
            header = slcan.header(can_id + node.node_id, codec.size)
            self._routes[header] = self._routes[header.lower()] = (codec.unpack, handler)

    @property
    def problem(self) -> str:
        """Empty unless the port or one of its drives has failed."""
        failed = [node for node in self.nodes if node.problem]
        if not failed:
            return ""
        where = f"port {self._port.name} ({self._port.device})"
        if self._stream is None:
            return f"{where}: {self._stream_problem}"
        if len(failed) == len(self.nodes) and all(node.silent for node in failed):
            where += " is silent"
        return f"{where}: " + "; ".join(f"{node.name} {node.problem}" for node in failed)

    def _connect(self) -> None:
        self._lines = slcan.Lines()
        self._unheard_ticks: int | None = 0  # None once a drive has answered
        self._time_stamped = False
        self._pings: list[int] = []
        self._ping_ticks: int | None = None  # since the SYNC that is being timed
        self._latency = 0
        if self._port.bitrate not in slcan.BITRATE_COMMANDS:
            self._drop(f"SLCAN has no bit rate of {self._port.bitrate} bit/s")
        elif self._stream is None:
            try:
                self._stream = self._open_stream(self._port)
            except OSError as error:
                self._drop(f"cannot be opened: {error}")

    def _drop(self, problem: str) -> None:
        if self._stream is not None:
            with suppress(OSError):
                self._stream.close()
        self._stream = None
        self._stream_problem = problem
        for node in self.nodes:
            node.fail(problem)

    def read(self, feedback: Feedback) -> bool:
        """Whether every drive is online."""
        data = b""
        if self._stream is not None:
            try:
                data = self._stream.read()
            except OSError as error:
                self._drop(f"unplugged ({error})")
        routes = self._routes
        # BEL is an adapter's refusal. It has no CR of its own, and would spoil the next line.
        for line in self._lines.feed(data.replace(b"\a", b"")):
            try:
                unpack, handle = routes[line[IN_HEADER]]
                fields = unpack(unhexlify(line[IN_DATA]))
            except KeyError:
                self._other_line(line)
            except (ValueError, struct.error):
                self._tally.bad += 1
            else:
                handle(fields)
        if self._ping_ticks is not None:
            self._time_ping(self._ping_ticks)
        online = True
        for node in self.nodes:
            if not node.read(feedback, self._latency):
                online = False
        return online

    def _other_line(self, line: bytes) -> None:
        frame = slcan.decode(line)
        if frame is None:
            self._tally.bad += line not in _ACKNOWLEDGEMENTS
            self._time_stamped |= slcan.has_time_stamp(line)
        elif frame[0] in self._by_sdo_id and len(frame[1]) == 8:
            self._unheard_ticks = None
            self._by_sdo_id[frame[0]].on_sdo(frame[1])

    def _time_ping(self, ticks: int) -> None:
        """The first SYNCs go out singly, to learn how many ticks an answer takes."""
        if any(samples.arrived for samples in self._samples):
            self._pings.append(ticks)
            self._latency = median_low(self._pings)
            self._ping_ticks = None
        elif ticks * self._period > _PING_TIMEOUT:
            self._ping_ticks = None
        else:
            self._ping_ticks = ticks + 1

    def write(self, now: float, setpoints: Setpoints) -> None:
        if setpoints.reset:
            all_failed = all(node.problem for node in self.nodes)
            for node in self.nodes:
                node.reset()
            if all_failed:
                self._connect()
        if self._stream is None:
            return
        data = b""
        for node in self.nodes:
            data += node.write(now, setpoints.axes[node.index], setpoints.valves)
        if len(self._pings) >= _PINGS or self._ping():
            data += _SYNC
            for samples in self._samples:
                samples.owed.append(now)
                samples.unanswered += 1
        if now >= self._heartbeat_due:
            self._heartbeat_due = now + self._heartbeat_period - self._period / 2
            data += self._heartbeat
            for node in self.nodes:
                node.expect_heartbeat()
        data = data.translate(UPPER_HEX)
        if self._unheard_ticks is not None:
            if self._unheard_ticks % round(_REOPEN_AFTER / self._period) == 0:
                data = self._opening() + data
            self._unheard_ticks += 1
        try:
            self._stream.write(data)
        except OSError as error:
            self._drop(f"unplugged ({error})")

    def _opening(self) -> bytes:
        # An adapter keeps Z in its EEPROM, so it is sent only to one that needs it.
        no_stamps, self._time_stamped = b"Z0\r" if self._time_stamped else b"", False
        return b"\rC\r%b%b\rO\r" % (no_stamps, slcan.BITRATE_COMMANDS[self._port.bitrate])

    def _ping(self) -> bool:
        if self._ping_ticks is not None or not any(node.started for node in self.nodes):
            return False
        self._ping_ticks = 0
        for node in self.nodes:
            node.samples.owed.clear()
        return True

    def close(self) -> None:
        """Stop every drive and shut the valves now, rather than when the watchdogs run out."""
        if self._stream is not None:
            stop = b"".join(node.stop_lines() for node in self.nodes if node.started) + _SYNC
            data = stop * CONFIRMATIONS + b"".join(node.farewell() for node in self.nodes)
            with suppress(OSError):
                self._stream.write(data.translate(UPPER_HEX))
        self._drop("closed")
