"""One device as the master sees it: its set-up, its supervision, and the signals wired to it.

This class alone runs an I/O module. `AxisNode` adds what drives and encoders need.
"""

from typing import Final

from controller.drives.cia402 import frames
from controller.drives.cia402 import objects as o
from controller.drives.cia402.commands import Outbox
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.frames import BOOT_UP, OPERATIONAL, STOPPED, Frame
from controller.drives.cia402.inputs import Inputs, input_entry
from controller.drives.cia402.meters import Meters
from controller.drives.cia402.pdos import Pdo
from controller.drives.cia402.plan import Finding, Plan
from controller.drives.cia402.samples import CONFIRMATIONS
from controller.drives.cia402.sdo import Procedure, Request, SdoClient, request_frame, value_read
from controller.drives.cia402.setup import SetUp
from controller.drives.cia402.traffic import Handler, Route, Traffic
from controller.drives.cia402.valves import Ejector, Valves
from controller.drives.interface import PROBLEM_SEPARATOR, Feedback, Setpoints
from controller.machine import HEARTBEATS_PER_WATCHDOG

_START_ALLOWANCE: Final = 1.0  # s from NMT start to the first samples
_NMT_TICKS: Final = 8  # between repeats of an NMT command, which has no answer
_GUARD_TOGGLE: Final = 0x80
_REBOOTED: Final = "has rebooted; check its supply"


class Node:
    """It is set up, then `started`, then `online`, until it has a `problem`."""

    def __init__(self, duty: Duty, traffic: Traffic) -> None:
        loop = duty.loop
        self.duty = duty
        self.name = f"{duty.name} (node {duty.node_id})"
        self.started = self.online = self.silent = False
        self.problem = ""
        self.failed_in_set_up = False
        self.valves_failed = False  # The problem is an output command that did not arrive.
        self.forcing_ticks = 0  # until a failed node's watchdog has surely shut its valves
        self.notices: list[str] = []  # what it gives up; whoever reads these removes them
        # An earlier daemon may have left its watchdog running, so it hears us during set-up too.
        watches_us = duty.driven or bool(duty.outputs)
        self.plan = Plan("io", lifeline=frames.heartbeat(duty.host_id) if watches_us else None)
        self.inputs: Inputs | None = None
        self.valves: Valves | None = None
        self.ejector: Valves | None = None
        self.outputs: list[Valves] = []  # those of the two that it has, the valves first
        self.meters: list[Meters] = []
        self.sdo = SdoClient(duty.node_id, loop.period)
        self._traffic = traffic
        self._watchdog_ticks = round(loop.watchdog / loop.period)
        self._lifeline_at = -1.0  # when it last heard our heartbeat, if it has fallen silent
        self._nmt_state = OPERATIONAL
        self._odd_heartbeats = self._missed_heartbeats = 0
        self._ticks = 0  # since it was started, or since it failed
        self._said: set[str] = set()
        node_id = duty.node_id
        traffic.routes[frames.HEARTBEAT + node_id] = Route(1, [self._on_heartbeat])
        traffic.routes[frames.EMCY + node_id] = Route(8, [self._on_emergency])
        traffic.routes[frames.SDO_REPLY + node_id] = Route(8, [self._on_sdo])

    # Set-up

    def connect(self) -> None:
        self.started = self.online = self.silent = self.valves_failed = False
        self.problem, self.failed_in_set_up, self.forcing_ticks = "", False, 0
        self.sdo.run(self._set_up())

    def reset(self) -> None:
        if self.problem:
            self.connect()

    def _set_up(self) -> Procedure[None]:
        plan = yield from SetUp(self.duty, self._traffic.port.is_uart).run()
        if plan.problems:
            self.fail(f"{PROBLEM_SEPARATOR}{self.name} ".join(map(self._word, plan.problems)))
            return
        for pdo in self.plan.tpdos:
            self._traffic.routes.pop(pdo.can_id, None)
        self.plan, self.started, self._ticks, self._nmt_state = plan, True, 0, -1
        for loss in plan.losses:
            self._tell(loss)
        self._start(plan)

    def _word(self, finding: Finding) -> str:
        return f"{finding.subject}: {finding.advice(self.duty.place)}"

    def _tell(self, loss: Finding) -> None:
        """Each loss is told once, however often the node is set up again."""
        notice = f"{self.name} {self._word(loss)}"
        if notice not in self._said:
            self._said.add(notice)
            self.notices.append(notice)

    def _start(self, plan: Plan) -> None:
        """Make ready for the frames that this plan has arranged."""
        duty, traffic = self.duty, self._traffic
        self.valves = Valves(duty, duty.valves, plan, traffic) if duty.valves else None
        self.ejector = Ejector(duty, ((0, duty.ejector),), plan, traffic) if duty.ejector else None
        self.outputs = [each for each in (self.valves, self.ejector) if each is not None]
        self.meters = []
        for part in plan.tpdos:
            if plan.counter and any(entry.name == plan.counter.name for entry in part.entries):
                self.meters.append(Meters(duty, plan.counter, part, traffic))
                self._listen(part, self.meters[-1].on_frame)
        pdo = plan.pdo_with(*(input_entry(pin, plan.profile == "drive")[0] for pin in duty.inputs))
        if pdo is not None:
            self.inputs = Inputs(duty.inputs, pdo, self._traffic)
            self._listen(pdo, self.inputs.on_frame)

    def _listen(self, pdo: Pdo, handler: Handler) -> None:
        self._traffic.routes.setdefault(pdo.can_id, Route(pdo.size, [])).handlers.append(handler)

    # Supervision

    def fail(self, problem: str) -> None:
        if not self.problem:
            self.problem, self.failed_in_set_up, self._ticks = problem, not self.online, 0
            traffic = self._traffic
            self._lifeline_at = traffic.lifeline_before(
                traffic.sync_time(self._unanswered() * self.silent)
            )
            if self.valves is not None and self.valves.may_be_open:
                self.forcing_ticks = self._watchdog_ticks + CONFIRMATIONS
                self.valves.command(0)
        self._set_online(False)
        self.sdo.cancel()

    def _set_online(self, online: bool) -> None:
        self.online = online
        for meters in self.meters:
            meters.counting = online

    @property
    def withholds_lifeline(self) -> bool:
        """Whether we let its watchdog run out on purpose, so that it shuts its valves itself."""
        return self.started and bool(self.problem) and bool(self.outputs)

    @property
    def answers_sync(self) -> bool:
        return self.started and bool(self.plan.tpdos)

    @property
    def answered(self) -> bool:
        """Whether this read has brought an answer to a SYNC."""
        counted = any(meters.arrived for meters in self.meters)
        return counted or (self.inputs is not None and bool(self.inputs.arrived))

    def _unanswered(self) -> int:
        """The number of SYNCs since all its PDOs last came."""
        missing = 0 if self.inputs is None else self.inputs.unanswered
        for meters in self.meters:
            if meters.unanswered > missing:
                missing = meters.unanswered
        return missing

    def _ready(self, overdue: bool) -> bool:
        """Whether a node that was started has reported all that the core needs."""
        if self.inputs is not None or self.meters:
            counted = all(meters.known for meters in self.meters)
            return counted and (self.inputs is None or self.inputs.known)
        return self._nmt_state == OPERATIONAL or not self.plan.reports_state

    def _on_heartbeat(self, data: bytes) -> None:
        self._missed_heartbeats = 0
        state = data[0] & ~_GUARD_TOGGLE
        self._odd_heartbeats = 0 if state == OPERATIONAL else self._odd_heartbeats + 1
        # The boot-up message comes only once, so it is remembered while the node does not answer.
        if self._nmt_state != BOOT_UP or self._unanswered() <= CONFIRMATIONS:
            self._nmt_state = state
        # A module may start by itself and go on sending. Its new counts must not pass for flow.
        if state == BOOT_UP and self.meters and self.online and not self._traffic.port.is_uart:
            self.fail(_REBOOTED)

    def _on_emergency(self, data: bytes) -> None:
        if code := int.from_bytes(data[:2], "little"):
            for outputs in self.outputs:
                outputs.on_error(code)

    def _on_sdo(self, data: bytes) -> None:
        if self.outputs and self.online and (found := value_read(data)):
            for outputs in self.outputs:
                outputs.on_value(*found)
        self.sdo.on_reply(data)

    def expect_heartbeat(self) -> None:
        """Called with each heartbeat of ours."""
        self._missed_heartbeats += self.plan.reports_state
        # Missing samples tell sooner, so only a node that sends none depends on this.
        allowed = HEARTBEATS_PER_WATCHDOG * (2 if self.answers_sync else 1)
        if self.online and self._missed_heartbeats > allowed:
            self.silent = not self.answers_sync
            self.fail("has stopped sending heartbeats")

    def read(self, feedback: Feedback) -> None:
        if self.online:
            if self._unanswered() > CONFIRMATIONS or self._odd_heartbeats:
                self._check_answers()
            for outputs in self.outputs:
                self._check_outputs(outputs)
            for meters in self.meters:
                if meters.jumped:
                    self.fail("has a counter that jumped; check its supply and its meters' bits")
        else:
            self._supervise_offline()
        if self.inputs is not None and self.online:
            self.inputs.report(feedback)

    def _supervise_offline(self) -> None:
        if self.forcing_ticks:
            shut = self._nmt_state in (BOOT_UP, STOPPED) and self.plan.profile == "io"
            self.forcing_ticks = 0 if shut else self.forcing_ticks - 1
        elif self.started and not self.problem:
            overdue = self._ticks * self.duty.loop.period > _START_ALLOWANCE
            if self._ready(overdue):
                self._set_online(True)
                self._nmt_state = OPERATIONAL
                self._missed_heartbeats = self._odd_heartbeats = 0
            elif overdue:
                self.fail("is set up, but does not answer SYNC with all its PDOs")

    def _check_answers(self) -> None:
        missing = self._unanswered() - self._traffic.latency
        # On a UART one digit turns "operational" into another state, so that needs confirming.
        if self.answers_sync:
            left_operation = missing > CONFIRMATIONS + 1 and self._nmt_state == BOOT_UP
        else:
            left_operation = self._odd_heartbeats > self._traffic.port.is_uart
        if left_operation and self._nmt_state == BOOT_UP:
            self.fail(_REBOOTED)
        elif left_operation or missing >= self._silent_ticks():
            self._fail_as_silent(f"sends no usable samples (NMT state {self._nmt_state})")

    def _silent_ticks(self) -> int:
        """The missing answers after which the node's own watchdog is about to act.

        We give it up at that moment, so that the axes we still reach stop together with it.
        """
        answered_at = self._traffic.sync_time(self._unanswered())
        age = round(
            (answered_at - self._traffic.lifeline_before(answered_at)) / self.duty.loop.period
        )
        age = min(age, self._watchdog_ticks // HEARTBEATS_PER_WATCHDOG)
        return max(CONFIRMATIONS + 1, self._watchdog_ticks - age - 1)

    def _check_outputs(self, outputs: Valves) -> None:
        unanswered = outputs.waited - self._traffic.latency > self._watchdog_ticks
        if outputs.failure or unanswered:
            what = "valves" if outputs is self.valves else "ejector"
            self._fail_as_silent(outputs.failure or f"does not confirm the state of its {what}")
            self.valves_failed = not self.silent

    def _fail_as_silent(self, otherwise: str) -> None:
        self.silent = self._missed_heartbeats > 2
        self.fail("has fallen silent; check its power and cable" if self.silent else otherwise)

    # Each tick's frames

    def write(self, now: float, setpoints: Setpoints, out: Outbox) -> None:
        """Add the frames that go before the SYNC."""
        if self.started and self.outputs:
            self._send_outputs(self._command(setpoints, self.online), out)

    def _command(self, setpoints: Setpoints, allowed: bool) -> int:
        """Returns a word with a bit for each pin that is to be active."""
        pins = 0 if self.valves is None else self.valves.command(setpoints.valves if allowed else 0)
        if self.ejector is not None:
            pins |= self.ejector.command(1 if allowed and setpoints.ejector_pass else 0)
        return pins

    def stop(self, out: Outbox) -> None:
        """Add the frames that stop it and shut its valves."""
        self._send_outputs(0, out)

    def _send_outputs(self, pins: int, out: Outbox) -> None:
        levels = pins ^ self.duty.idle_outputs
        for pdo in self.plan.rpdos:
            data = bytes([levels >> 8 * (entry.sub - 1) & 0xFF for entry in pdo.entries])
            out.first.insert(0, (pdo.can_id, data))  # A full adapter drops the last frames.

    def after_sync(self, now: float, sent: list[Frame]) -> None:
        """A SYNC is the last frame in `sent`. Add the reads that belong with it."""
        if self.inputs is not None:
            self.inputs.on_sync()
        for meters in self.meters:
            meters.on_sync()
        # A node serves one read at a time. The valves go first, so the ejector never delays them.
        may_read = True
        for outputs in self.outputs:
            if self.online and (poll := outputs.poll(may_read)):
                sent.append(poll)
                may_read = False

    def forget_syncs(self) -> None:
        """No answer is expected any more to the SYNCs that have been sent."""
        if self.inputs is not None:
            self.inputs.forget_syncs()

    def talk(self, sent: list[Frame]) -> None:
        """Add NMT and SDO frames. These can wait for a tick that has room."""
        if self.problem:
            # An I/O module puts its outputs to their error values when it is stopped.
            if self.withholds_lifeline and self._ticks % _NMT_TICKS == 1:
                sent.append(self._nmt(frames.NMT_STOP))
            self._ticks += 1
            return
        if self.started and not self.online:
            if self._ticks % _NMT_TICKS == 0:
                sent.append(self._nmt(frames.NMT_START))
            self._ticks += 1
        remind = not self.started and self.sdo.unanswered
        if request := self.sdo.next_frame():
            sent += [self._nmt(frames.NMT_PRE_OPERATIONAL), request] if remind else [request]
        elif self.sdo.timed_out:
            self.silent = True
            self.fail("does not answer; check its power, cable, node id and bit rate")

    def farewell(self) -> list[Frame]:
        """Spare a node at rest the error of a lost heartbeat. Any other keeps its watchdog."""
        if not self.online or any(outputs.may_be_open for outputs in self.outputs):
            return []
        watchdogs = (o.CONSUMER_HEARTBEAT, o.LIFE_TIME_FACTOR)
        entries = [entry for entry, _ in self.plan.settings if entry in watchdogs]
        return [request_frame(self.duty.node_id, Request(entry, 0)) for entry in entries]

    def _nmt(self, command: int) -> Frame:
        return frames.NMT, bytes((command, self.duty.node_id))
