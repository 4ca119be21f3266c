"""`Drives` for CANopen drives, encoders and I/O modules on one or several ports."""

import math
from typing import Final

from controller.drives.cia402.axis_node import AxisNode
from controller.drives.cia402.bus import Bus
from controller.drives.cia402.duty import duties
from controller.drives.cia402.edges import EdgeTimer
from controller.drives.cia402.port import open_device
from controller.drives.cia402.stream import OpenStream
from controller.drives.interface import PROBLEM_SEPARATOR, Feedback, LinkState, Setpoints
from controller.drives.pulses import PulseTotals
from controller.machine import BELT, Machine

_UP: Final = LinkState.UP


class Cia402Drives:
    """It reads no clock: set-up, retries and timeouts all advance with `read` and `write`."""

    def __init__(self, machine: Machine, open_stream: OpenStream = open_device) -> None:
        self._period = machine.loop.period
        every_duty = duties(machine)
        by_port = {p: [duty for duty in every_duty if duty.port == p.name] for p in machine.ports}
        self._pulses = PulseTotals(len(machine.wiring.meters))
        self._buses = [
            Bus(port, machine.loop, on_port, open_stream, self._pulses)
            for port, on_port in by_port.items()
            if on_port
        ]
        self._nodes = nodes = [node for bus in self._buses for node in bus.nodes]
        self._valve_nodes = [node for node in nodes if node.duty.valves]
        self._ejector_node = next((node for node in nodes if node.duty.ejector), None)
        self._meter_nodes = [node for node in nodes if node.duty.meters]
        self._input_nodes = [node for node in nodes if node.duty.inputs]
        self._has_eject_sensor = machine.wiring.has("eject_sensor")
        belts = (node for node in nodes if isinstance(node, AxisNode) and node.duty.index == BELT)
        self._belt = next(belts, None)
        node_of = {pin.signal: node for node in nodes for pin in node.duty.inputs}
        self._sensor_node = node_of.get("bottle_sensor")
        self._confirm_node = node_of.get("confirm_sensor")
        self._edge_timer = EdgeTimer()

    @property
    def lead(self) -> float:
        """A drive takes its target at one SYNC, and is there by the next."""
        return self._period

    def take_notices(self) -> list[str]:
        notices = []
        for node in self._nodes:
            notices += node.notices
            node.notices.clear()
        return notices

    def read(self, now: float, feedback: Feedback) -> None:
        online, bad, lost, refused = True, 0, 0, 0
        for bus in self._buses:
            if not bus.read(feedback):
                online = False
            bad += bus.tally.bad
            lost += bus.tally.lost
            refused += bus.tally.refused
        feedback.bad_frames, feedback.lost_frames, feedback.refused_frames = bad, lost, refused
        self._report_edge(feedback)
        self._report_beams(feedback)
        self._report_valves(feedback)
        self._report_ejector(feedback)
        if self._meter_nodes:
            self._report_meters(feedback)
        if online:
            feedback.link, feedback.link_problem, feedback.inputs_valid = _UP, "", True
        else:
            self._report_trouble(feedback)

    def _report_edge(self, feedback: Feedback) -> None:
        belt, sensor = self._belt, self._sensor_node
        feedback.latched = None
        feedback.latch_error = feedback.sensor_unseen = 0.0
        if belt is None or not belt.online:
            return
        if belt.probe is not None:
            if belt.probe.latches:
                feedback.latched = belt.angle(belt.probe.latches.popleft())
            return
        inputs = sensor.inputs if sensor is not None and sensor.online else None
        edge = self._edge_timer.read(inputs, belt.samples)
        per_count = abs(belt.angle(1.0) - belt.angle(0.0))
        feedback.sensor_unseen = self._edge_timer.unseen * per_count
        if edge is not None:
            feedback.latched, feedback.latch_error = belt.angle(edge[0]), edge[1] * per_count

    def _report_beams(self, feedback: Feedback) -> None:
        first, second = self._sensor_node, self._confirm_node
        if first is not None and first.online and first.inputs is not None:
            feedback.bottle_sensor_at = first.inputs.believed_at()
        if second is not None and second.online and second.inputs is not None:
            feedback.confirm_sensor_at = second.inputs.believed_at()

    def _report_valves(self, feedback: Feedback) -> None:
        confirmed_at, problem, unsure = math.inf, "", False
        for node in self._valve_nodes:
            valves = node.valves
            if valves is None or not node.online:
                confirmed_at, unsure = -1.0, unsure or node.forcing_ticks > 0
                continue
            confirmed_at = min(confirmed_at, valves.report())
            if valves.interruption:
                problem, valves.interruption = f"{node.name} {valves.interruption}", ""
        feedback.valves_confirmed_at = confirmed_at if self._valve_nodes else -1.0
        feedback.valve_problem, feedback.valves_may_be_open = problem, unsure

    def _report_ejector(self, feedback: Feedback) -> None:
        node = self._ejector_node
        feedback.has_ejector, feedback.has_eject_sensor = node is not None, self._has_eject_sensor
        if node is not None and node.online:
            ejector = node.ejector
            if ejector is not None and ejector.interruption and not feedback.valve_problem:
                feedback.valve_problem = f"{node.name} {ejector.interruption}"
                ejector.interruption = ""

    def _report_meters(self, feedback: Feedback) -> None:
        feedback.pulses = self._pulses.report()
        oldest = math.inf
        for node in self._meter_nodes:
            if not node.online:
                return
            for meters in node.meters:
                oldest = min(oldest, meters.sampled_at)
        feedback.pulses_at = oldest

    def _report_trouble(self, feedback: Feedback) -> None:
        feedback.inputs_valid = all(node.online for node in self._input_nodes)
        failed = [node for node in self._nodes if node.problem]
        # A failed set-up waits for the other nodes, so that all problems can be told at once.
        unfinished = any(not (node.online or node.problem) for node in self._nodes)
        if not failed or (unfinished and all(node.failed_in_set_up for node in failed)):
            feedback.link, feedback.link_problem = LinkState.CONNECTING, ""
            return
        feedback.link = LinkState.FAILED
        feedback.link_problem = PROBLEM_SEPARATOR.join(
            filter(None, (bus.problem() for bus in self._buses))
        )
        if any(node.valves_failed for node in failed):
            problems = (bus.problem(only_valves=True) for bus in self._buses)
            feedback.valve_problem = PROBLEM_SEPARATOR.join(filter(None, problems))

    def write(self, now: float, setpoints: Setpoints) -> None:
        for bus in self._buses:
            bus.write(now, setpoints)

    def close(self) -> None:
        for bus in self._buses:
            bus.close()
