"""A node that has a position: a drive of ours, or the drive or encoder of the line's belt."""

import math
from struct import Struct
from typing import Final

from controller.drives.cia402 import features
from controller.drives.cia402 import objects as o
from controller.drives.cia402.commands import Commands, Outbox, thousandths_per_newton_metre
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.edges import TouchProbe
from controller.drives.cia402.frames import BOOT_UP, Frame
from controller.drives.cia402.node import Node
from controller.drives.cia402.plan import Finding, Plan
from controller.drives.cia402.power import FAULT_BIT, HOMING_FAILED, QUICK_STOP, Sequencer
from controller.drives.cia402.samples import CONFIRMATIONS, UNKNOWN, Samples
from controller.drives.cia402.sdo import Procedure, Request, request_frame, value_read
from controller.drives.cia402.setup import await_mode
from controller.drives.cia402.traffic import Traffic
from controller.drives.count_origin import CountOrigin
from controller.drives.interface import (
    AxisFeedback,
    AxisSetpoint,
    DriveState,
    Feedback,
    Power,
    Setpoints,
)
from controller.machine import Axis

_SAMPLED: Final = (o.STATUSWORD, o.POSITION, o.ENCODER_POSITION, o.TORQUE, o.CURRENT)
_PROBED: Final = (o.RISING_EDGES, o.RISING_LATCH, o.FALLING_EDGES, o.FALLING_LATCH)
# Looking a member up on its enum costs as much as packing a PDO.
_ENABLED: Final = DriveState.ENABLED
_FAULT: Final = DriveState.FAULT
_ON: Final = Power.ON
_BRAKE_OUTPUT: Final = o.BRAKE_OUTPUT


class AxisNode(Node):
    def __init__(self, duty: Duty, axis: Axis, traffic: Traffic) -> None:
        super().__init__(duty, traffic)
        self.samples = Samples(axis, traffic.tally)
        self.probe: TouchProbe | None = None
        self._axis = axis
        self._index = duty.index
        self._zero_counts = axis.drive.zero_counts
        self._counts_per_rad = axis.drive.counts_per_rad
        self._servo_lag = axis.drive.servo_lag
        self._per_newton_metre = thousandths_per_newton_metre(axis)
        self._commands = Commands(duty, axis, self.plan)
        self._power = Sequencer(axis, duty.loop)
        self._unpack_sample = Struct("").unpack
        self._measures_torque = self._takes_torque = self._polls_position = False
        self._stepped_status = UNKNOWN
        self._hold = 0  # counts
        self._origin = CountOrigin()
        self._error_code = self._fault_reads = 0
        self._error_confirmed = False

    def angle(self, counts: float) -> float:
        return (counts - self._zero_counts) / self._counts_per_rad

    def reset(self) -> None:
        super().reset()
        self._power.reset()

    def fail(self, problem: str) -> None:
        super().fail(problem)
        self._power.lose()

    def _start(self, plan: Plan) -> None:
        super()._start(plan)
        self.samples.restart(plan.position_range)
        self._commands = Commands(self.duty, self._axis, plan)
        self._takes_torque = plan.pdo_with(o.TORQUE_OFFSET) is not None
        self._power.follow_in(plan.mode)
        self._measures_torque = plan.pdo_with(o.TORQUE, o.CURRENT) is not None
        self._polls_position = plan.polled_position
        if pdo := plan.pdo_with(*_SAMPLED):
            self._unpack_sample = pdo.codec(_SAMPLED).unpack
            self._listen(pdo, self._on_sample if plan.profile == "drive" else self._on_position)
        self.probe = None
        if pdo := plan.pdo_with(*_PROBED):
            period, tally = self.duty.loop.period, self._traffic.tally
            self.probe = TouchProbe(pdo.codec(_PROBED), self.samples, period, tally)
            self._listen(pdo, self.probe.on_frame)

    def _on_sample(self, data: bytes) -> None:
        fields = self._unpack_sample(data)
        self.samples.arrived.append(fields if self._measures_torque else (*fields, 0))

    def _on_position(self, data: bytes) -> None:
        self.samples.arrived.append((0, *self._unpack_sample(data), 0))

    def _on_sdo(self, data: bytes) -> None:
        found = value_read(data) if self.started and self._polls_position else None
        if found and found[0] == o.ENCODER_POSITION.key:
            self.samples.arrived.append((0, found[1], 0))
        else:
            super()._on_sdo(data)

    def _on_emergency(self, data: bytes) -> None:
        """It only suggests a code. The statusword says whether there is a fault."""
        if any(data[:2]) and not self._error_confirmed:
            self._error_code = int.from_bytes(data[:2], "little")

    @property
    def withholds_lifeline(self) -> bool:
        """The other drives watch the same heartbeat, so only failed valves justify this."""
        return self.valves_failed

    @property
    def answers_sync(self) -> bool:
        return self.started

    @property
    def answered(self) -> bool:
        return bool(self.samples.arrived)

    def _unanswered(self) -> int:
        missing = self.samples.unanswered
        if self.inputs is not None and self.inputs.unanswered > missing:
            missing = self.inputs.unanswered
        if self.probe is not None and self.probe.unanswered > missing:
            missing = self.probe.unanswered
        return missing

    def _ready(self, overdue: bool) -> bool:
        known = (
            self.samples.status.value != UNKNOWN
            and (self.inputs is None or self.inputs.known)
            and (self.probe is None or self.probe.known)
        )
        # The reset that reconnects also clears the fault that losing us has caused.
        return known and (overdue or not (self.duty.driven and self._power.resetting))

    def read(self, feedback: Feedback) -> None:
        samples, power, axis = self.samples, self._power, feedback.axes[self._index]
        samples.take(self._traffic.latency)
        Node.read(self, feedback)
        if not self.online:
            axis.state = DriveState.OFFLINE
            axis.homed = False
            axis.error_code = 0
            axis.cut_off = self._nmt_state != BOOT_UP
            axis.lifeline_age = axis.sampled_at - self._lifeline_at
            if not axis.cut_off:
                self._origin.note_restart()
            return
        position = self.angle(samples.counts)
        if self._origin.in_doubt:
            self._origin.check(axis, position)
        axis.position = position
        axis.torque = samples.torque / self._per_newton_metre
        axis.torque_measured, axis.takes_torque = self._measures_torque, self._takes_torque
        axis.sampled_at = samples.sampled_at
        axis.homed = power.homed
        if (samples.status.value & FAULT_BIT or power.state is _FAULT) and self.duty.driven:
            self._report_fault(axis)
        else:
            axis.state = power.state
            axis.error_code = self._fault_reads = 0

    def _report_fault(self, axis: AxisFeedback) -> None:
        """The alarm keeps the first code that it sees, so a doubtful one is worth a short wait."""
        self._fault_reads += 1
        homing_failed = self._power.homing_failed
        sure = self._error_confirmed or homing_failed or self._fault_reads > CONFIRMATIONS
        if sure or axis.state is DriveState.OFFLINE:
            axis.state = _FAULT
            axis.error_code = HOMING_FAILED if homing_failed else self._error_code

    def write(self, now: float, setpoints: Setpoints, out: Outbox) -> None:
        status, setpoint = self.samples.status, setpoints.axes[self._index]
        if (
            self._power.steady
            and setpoint.power is _ON
            and status.value == self._stepped_status
            and not status.pending
        ):
            self._follow(setpoint, self._outputs(setpoints, True), out)
        elif self.started and self.duty.driven:
            self._write_in_transition(now, setpoint, setpoints, out)

    def _outputs(self, setpoints: Setpoints, allowed: bool) -> int:
        brake = _BRAKE_OUTPUT if self._power.release_brake else 0
        return brake | self._command(setpoints, allowed) if self.outputs else brake

    def _follow(self, setpoint: AxisSetpoint, outputs: int, out: Outbox) -> None:
        velocity = setpoint.velocity
        try:
            ahead = setpoint.position + velocity * self._servo_lag
            self._hold = hold = self._zero_counts + round(ahead * self._counts_per_rad)
            controlword = self._power.controlword
            self._commands.send(out, controlword, hold, velocity, setpoint.torque, outputs)
        except (ValueError, OverflowError):
            self.fail("was given a setpoint that is not a finite number")
            self.stop(out)

    def _write_in_transition(
        self, now: float, setpoint: AxisSetpoint, setpoints: Setpoints, out: Outbox
    ) -> None:
        samples, power = self.samples, self._power
        status = self._stepped_status = samples.status.value
        if self.problem or status == UNKNOWN:
            # It may still hear us, and then our heartbeat keeps its own watchdog from acting.
            self.stop(out)
            return
        followed, homed = power.state is _ENABLED, power.homed
        if self.online or power.resetting:
            power.step(now, setpoint.power, status, samples.counts)
        if power.homed and not homed:
            samples.forget_wraps()
        if power.lacks_following_bit:
            self._tell(Finding(features.FOLLOWING_BIT.name, features.FOLLOWING_BIT.without))
        self._begin_transfer(status)
        if power.state is _FAULT:
            for each in self.outputs:
                each.excuse()
        outputs = self._outputs(setpoints, self.online and power.state is not _FAULT)
        # The core's setpoints count only once it has been told that the drive follows them.
        if followed and power.state is _ENABLED:
            self._follow(setpoint, outputs, out)
            return
        if not power.holding:
            self._hold = samples.counts
        # Gravity is carried before the brake lets go, and until a brake of ours has set.
        # It is also carried into homing, because a soft servo would let the arm drop.
        carrying = setpoint.power is _ON or setpoint.power is Power.HOME or power.holding
        torque = setpoint.torque if carrying and math.isfinite(setpoint.torque) else 0.0
        self._commands.send(out, power.controlword, self._hold, 0.0, torque, outputs)

    def _begin_transfer(self, status: int) -> None:
        """A running drive needs SDO only for the code of a fault, and for a change of mode."""
        power = self._power
        # Asking at the first sight of a fault has the code ready when the fault is believed.
        faulted = (status | self.samples.status.candidate) & FAULT_BIT
        if not faulted:
            self._error_confirmed = False
        if self.sdo.busy:
            return
        if faulted and not self._error_confirmed:
            self.sdo.run(self._read_error_code())
        elif power.mode != power.mode_wanted:
            power.mode = 0
            self.samples.set_homing(power.mode_wanted == o.HOMING_MODE)
            self.sdo.run(self._change_mode(power.mode_wanted))

    def _read_error_code(self) -> Procedure[None]:
        reply = yield Request(o.ERROR_CODE)
        # A drive that lacks the object has told the code in its EMCY, if at all.
        code = self._error_code if reply.abort else int.from_bytes(reply.data[:2], "little")
        self._error_confirmed, self._error_code = code == self._error_code, code

    def _change_mode(self, mode: int) -> Procedure[None]:
        refusals = 0
        while (yield Request(o.MODE, mode)).abort and refusals < CONFIRMATIONS:
            refusals += 1
        if refusals < CONFIRMATIONS and (yield from await_mode(mode, self.duty.loop.period)):
            self._power.mode = mode
        else:
            self.fail(f"does not change to mode {mode} in {o.MODE_SHOWN}")

    def after_sync(self, now: float, sent: list[Frame]) -> None:
        self.samples.expect(now)
        if self.probe is not None:
            self.probe.unanswered += 1
        if self._polls_position and self.started:
            sent.append(request_frame(self.duty.node_id, Request(o.ENCODER_POSITION)))
        if self.inputs is not None or self.outputs:
            Node.after_sync(self, now, sent)

    def forget_syncs(self) -> None:
        super().forget_syncs()
        self.samples.owed.clear()

    def stop(self, out: Outbox) -> None:
        self._commands.send(out, QUICK_STOP, self._hold, 0.0, 0.0, 0)

    def farewell(self) -> list[Frame]:
        at_rest = self._power.state is DriveState.DISABLED and not self._power.holding
        return super().farewell() if at_rest else []
