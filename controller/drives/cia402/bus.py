"""One port's bus: its SYNC and heartbeats, and the nodes on it."""

import math
from statistics import median_low
from typing import Final

from controller.drives.cia402.axis_node import AxisNode
from controller.drives.cia402.commands import Outbox
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.frames import SYNC, Frame
from controller.drives.cia402.node import Node
from controller.drives.cia402.port import CanPort
from controller.drives.cia402.samples import CONFIRMATIONS
from controller.drives.cia402.stream import OpenStream
from controller.drives.cia402.traffic import Traffic
from controller.drives.interface import PROBLEM_SEPARATOR, Feedback, Setpoints
from controller.drives.pulses import PulseTotals
from controller.machine import HEARTBEATS_PER_WATCHDOG, Loop, Port

_SYNC: Final[Frame] = (SYNC, b"")
_PINGS: Final = 7
_PING_TIMEOUT: Final = 0.03  # s


class Bus:
    def __init__(
        self,
        port: Port,
        loop: Loop,
        duties: list[Duty],
        open_stream: OpenStream,
        pulses: PulseTotals,
    ) -> None:
        self._port = port
        self._can = CanPort(port, open_stream, loop.period)
        self.tally = self._can.tally
        self._traffic = traffic = Traffic(port, self.tally, pulses)
        self.nodes = [
            Node(duty, traffic) if duty.axis is None else AxisNode(duty, duty.axis, traffic)
            for duty in duties
        ]
        self._out = Outbox()
        self._buffer_frames = port.buffer_frames
        self._period = loop.period
        self._heartbeat_period = loop.watchdog / HEARTBEATS_PER_WATCHDOG
        self._heartbeat_due = -math.inf
        self._pings: list[int] = []
        self._ping_ticks: int | None = None  # since the SYNC that is being timed
        for node in self.nodes:
            node.connect()
        self._connect()

    def problem(self, only_valves: bool = False) -> str:
        """Empty unless the port or one of its nodes has failed."""
        failed = [n for n in self.nodes if n.problem and (n.valves_failed or not only_valves)]
        if not failed:
            return ""
        where = f"port {self._port.name} ({self._port.device})"
        if self._can.problem and not only_valves:
            return f"{where}: {self._can.problem}"
        if len(failed) == len(self.nodes) and all(node.silent for node in failed):
            where += " is silent"
        return f"{where}: " + PROBLEM_SEPARATOR.join(
            f"{node.name} {node.problem}" for node in failed
        )

    def _connect(self) -> None:
        self._pings, self._ping_ticks, self._traffic.latency = [], None, 0
        self._can.open()

    def read(self, feedback: Feedback) -> bool:
        """Returns whether every node is online."""
        routes = self._traffic.routes
        for can_id, data in self._can.receive():
            route = routes.get(can_id)
            if route is None:
                continue
            if len(data) == route.length:
                for handler in route.handlers:
                    handler(data)
            else:
                self.tally.bad += 1
        if self._ping_ticks is not None:
            self._time_ping(self._ping_ticks)
        online, closed = True, self._can.problem
        for node in self.nodes:
            if closed:
                node.fail(closed)
            node.read(feedback)
            if not node.online:
                online = False
        return online

    def _time_ping(self, ticks: int) -> None:
        """The first SYNCs go out singly, to learn how many ticks an answer takes."""
        if any(node.answered for node in self.nodes):
            self._pings.append(ticks)
            self._traffic.latency = median_low(self._pings)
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
        if self._can.problem:
            return
        for node in self.nodes:
            node.write(now, setpoints, self._out)
        frames = self._out.take()
        if len(self._pings) >= _PINGS or self._ping():
            frames.append(_SYNC)
            self._traffic.note_sync(now)
            for node in self.nodes:
                node.after_sync(now, frames)
        if now >= self._heartbeat_due:
            self._heartbeat_due = now + self._heartbeat_period - self._period / 2
            frames.extend(self._lifelines())
            self._traffic.note_lifeline(now)
            for node in self.nodes:
                node.expect_heartbeat()
        for node in self.nodes:
            if node.sdo.busy or not node.online:
                self._let_talk(frames)
                break
        self._can.send(frames)

    def _let_talk(self, frames: list[Frame]) -> None:
        # A node may add two frames. The first one always may, or set-up could wait for ever.
        room = max(self._buffer_frames - 2, len(frames))
        for node in self.nodes:
            if (node.sdo.busy or not node.online) and len(frames) <= room:
                node.talk(frames)

    def _lifelines(self) -> list[Frame]:
        """The heartbeats and node guarding requests that keep the nodes' watchdogs from acting."""
        wanted: list[Frame] = []
        for node in self.nodes:
            if (frame := node.plan.lifeline) is not None and frame not in wanted:
                wanted.append(frame)
        for node in self.nodes:
            if node.withholds_lifeline and (frame := node.plan.lifeline) in wanted:
                wanted.remove(frame)
        return wanted

    def _ping(self) -> bool:
        """Whether to send a SYNC while the latency is still being learnt."""
        if not any(node.answers_sync for node in self.nodes):
            return any(node.started for node in self.nodes)
        if self._ping_ticks is not None:
            return False
        self._ping_ticks = 0
        for node in self.nodes:
            node.forget_syncs()
        return True

    def close(self) -> None:
        """Stop every drive and shut the valves now, rather than when the watchdogs run out."""
        out = Outbox()
        for node in self.nodes:
            if node.started:
                node.stop(out)
        stop = [*out.first, _SYNC]
        farewells = [frame for node in self.nodes for frame in node.farewell()]
        # A frame may be lost, so the stop is repeated as often as one write has room for it.
        repeats = (self._buffer_frames - len(farewells)) // len(stop)
        self._can.send(stop * max(1, min(repeats, CONFIRMATIONS)) + farewells)
        self._can.close()
        for node in self.nodes:
            node.fail(self._can.problem)
