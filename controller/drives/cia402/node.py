"""One drive as the master sees it: set-up, supervision and its part of each tick."""

import math

from controller.drives.cia402 import layout, slcan
from controller.drives.cia402.commands import Commands
from controller.drives.cia402.power import ENABLE, FAULT_BIT, HOMING_FAILED, QUICK_STOP, Sequencer
from controller.drives.cia402.samples import CONFIRMATIONS, UNKNOWN, Samples, Tally
from controller.drives.cia402.sdo import Step, Transfers
from controller.drives.cia402.setup import (
    ERROR_CODE,
    HOMING_MODE,
    WATCHDOG,
    mode_steps,
    setup_steps,
)
from controller.drives.cia402.signals import Signals
from controller.drives.interface import AxisFeedback, AxisSetpoint, DriveState, Feedback, Power
from controller.machine import BELT, HEARTBEATS_PER_WATCHDOG, Machine

_NMT_START, _NMT_PRE_OPERATIONAL = 0x01, 0x80
_BOOT_UP, _OPERATIONAL = 0x00, 0x05
_START_ALLOWANCE = 1.0  # s from NMT start to the first samples
# Looking a member up on its enum costs as much as packing a PDO.
_ENABLED, _FAULT, _ON = DriveState.ENABLED, DriveState.FAULT, Power.ON


class Node:
    """It is set up, then `started`, then `online`, until it has a `problem`."""

    __slots__ = (
        "_commands", "_counts_per_rad", "_driven", "_error_code", "_error_confirmed",
        "_fault_reads", "_has_outputs", "_hold", "_missed_heartbeats", "_mode_asked", "_nmt_state",
        "_period", "_power", "_setup", "_silent_ticks", "_start_ticks", "_stepped_status",
        "_transfers", "_zero", "index", "name", "node_id", "online", "problem", "samples",
        "signals", "silent", "started",
    )  # fmt: skip

    def __init__(self, machine: Machine, index: int, tally: Tally) -> None:
        axis, loop = machine.axes[index], machine.loop
        self.index = index
        self.node_id = axis.drive.node_id
        self.name = f"{axis.name} (node {self.node_id})"
        self.samples = Samples(axis, tally)
        self.signals = Signals(machine, self.samples, tally) if index == BELT else None
        self.started = self.online = self.silent = False
        self.problem = ""
        self._period = loop.period
        self._driven = layout.is_driven(machine, index)
        self._has_outputs = layout.output_mask(machine, index) != 0
        self._zero = axis.drive.zero_counts
        self._counts_per_rad = axis.drive.counts_per_rad
        self._setup = setup_steps(machine, index)
        self._commands = Commands(machine, index)
        self._power = Sequencer(axis, loop)
        # Half a heartbeat under the watchdog, so that we name the cause before the drives react.
        patience = loop.watchdog * (1 - 0.5 / HEARTBEATS_PER_WATCHDOG)
        self._silent_ticks = max(CONFIRMATIONS + 1, round(patience / loop.period))
        self._transfers: Transfers | None = None
        self._mode_asked = 0  # by the transfers in progress; 0 if they read the error code
        self._stepped_status = UNKNOWN
        self._hold = 0  # counts
        self._error_code = self._fault_reads = 0
        self._error_confirmed = False
        self._nmt_state = _OPERATIONAL
        self._missed_heartbeats = 0
        self._start_ticks = 0

    def connect(self) -> None:
        self.started = self.online = self.silent = False
        self.problem = ""
        self._transfers = Transfers(self.node_id, self._setup, self._period)

    def reset(self) -> None:
        if self.problem:
            self.connect()
        self._power.reset()

    def fail(self, problem: str) -> None:
        self.problem = self.problem or problem
        self.online = False
        self._transfers = None
        self._power.lose()

    def on_heartbeat(self, fields: tuple[int, ...]) -> None:
        self._missed_heartbeats = 0
        # Only a hint, as one digit turns "operational" into "boot-up". Missing samples confirm it.
        if self._nmt_state != _BOOT_UP or self.samples.unanswered <= CONFIRMATIONS:
            self._nmt_state = fields[0]

    def on_emergency(self, fields: tuple[int, ...]) -> None:
        """It only suggests a code. The statusword says whether there is a fault."""
        if fields[0] and not self._error_confirmed:
            self._error_code = fields[0]

    def on_sdo(self, data: bytes) -> None:
        if self._transfers is not None:
            self._transfers.on_reply(data)

    def expect_heartbeat(self) -> None:
        """Called with each heartbeat of ours."""
        self._missed_heartbeats += 1
        if self.online and self._missed_heartbeats > 2 * HEARTBEATS_PER_WATCHDOG:
            self.fail("has stopped sending heartbeats")

    def read(self, feedback: Feedback, latency: int) -> bool:
        """Whether it is online."""
        samples, axis = self.samples, feedback.axes[self.index]
        samples.take(latency)
        if not self.online or samples.unanswered > CONFIRMATIONS:
            self._supervise(latency)
            if not self.online:
                axis.state = DriveState.OFFLINE
                axis.homed = False
                axis.error_code = 0
                axis.cut_off = self._nmt_state != _BOOT_UP
                return False
        power = self._power
        axis.position = (samples.counts - self._zero) / self._counts_per_rad
        axis.torque = samples.torque / self._commands.per_newton_metre
        axis.sampled_at = samples.sampled_at
        axis.homed = power.homed
        if (samples.status.value & FAULT_BIT or power.state is _FAULT) and self._driven:
            self._report_fault(axis)
        else:
            axis.state = power.state
            axis.error_code = self._fault_reads = 0
        if self.signals is not None:
            self.signals.report(feedback)
        return True

    def _report_fault(self, axis: AxisFeedback) -> None:
        """The alarm keeps the first code that it sees, so a doubtful one is worth a short wait."""
        self._fault_reads += 1
        homing_failed = self._power.homing_failed
        sure = self._error_confirmed or homing_failed or self._fault_reads > CONFIRMATIONS
        if sure or axis.state is DriveState.OFFLINE:
            axis.state = _FAULT
            axis.error_code = HOMING_FAILED if homing_failed else self._error_code

    def _supervise(self, latency: int) -> None:
        samples = self.samples
        if self.online:
            missing = samples.unanswered - latency
            if self._nmt_state == _BOOT_UP and missing > CONFIRMATIONS + 1:
                self.fail("has rebooted; check its supply")
            elif missing >= self._silent_ticks:
                self.silent = self._missed_heartbeats > 2
                self.fail(
                    "has fallen silent; check its power and cable"
                    if self.silent
                    else f"sends no usable samples (NMT state {self._nmt_state})"
                )
        elif self.started and not self.problem:
            known = samples.status.value != UNKNOWN and (self.signals is None or self.signals.known)
            overdue = self._start_ticks * self._period > _START_ALLOWANCE
            # The reset that reconnects also clears the fault that losing us has caused.
            if known and (overdue or not (self._driven and self._power.resetting)):
                self.online = True
                self._missed_heartbeats = 0
                self._nmt_state = _OPERATIONAL
            elif overdue:
                self.fail("is set up, but does not answer SYNC with all its PDOs")

    def write(self, now: float, setpoint: AxisSetpoint, valves: int) -> bytes:
        """This tick's lines for the drive. They go out before the SYNC."""
        status = self.samples.status
        if not (
            self._power.steady
            and setpoint.power is _ON
            and status.value == self._stepped_status
            and not status.pending
            and self._transfers is None
        ):
            return self._write_in_transition(now, setpoint, valves)
        outputs = self._commands.outputs(valves, True) if self._has_outputs else 0
        return self._follow(setpoint, outputs)

    def _follow(self, setpoint: AxisSetpoint, outputs: int) -> bytes:
        try:
            self._hold = hold = self._zero + round(setpoint.position * self._counts_per_rad)
            return self._commands.motion(ENABLE, hold, setpoint.velocity, setpoint.torque, outputs)
        except (ValueError, OverflowError):
            self.fail("was given a setpoint that is not a finite number")
            return self.stop_lines()

    def _write_in_transition(self, now: float, setpoint: AxisSetpoint, valves: int) -> bytes:
        if self.problem:
            # It may still hear us, and then our heartbeat keeps its own watchdog from acting.
            return self.stop_lines() if self.started else b""
        if not self.started:
            return self._set_up()
        samples, power, commands = self.samples, self._power, self._commands
        lines = b""
        if not self.online:
            valves = 0
            if self._start_ticks % 8 == 0:
                lines = self._nmt(_NMT_START)
            self._start_ticks += 1
        if not self._driven:
            return lines
        status = self._stepped_status = samples.status.value
        if status == UNKNOWN:
            return lines + self.stop_lines()
        followed, homed = power.state is _ENABLED, power.homed
        if self.online or power.resetting:
            power.step(now, setpoint.power, status)
        if power.homed and not homed:
            samples.forget_wraps()
        lines += self._talk(status)
        outputs = commands.outputs(0 if power.state is _FAULT else valves, power.release_brake)
        # The core's setpoints count only once it has been told that the drive follows them.
        if followed and power.state is _ENABLED:
            return lines + self._follow(setpoint, outputs)
        if not power.holding:
            self._hold = samples.counts
        # Gravity is carried before the brake lets go, and until a brake of ours has set.
        carrying = (setpoint.power is _ON or power.holding) and math.isfinite(setpoint.torque)
        torque = setpoint.torque if carrying else 0.0
        return lines + commands.motion(power.controlword, self._hold, 0.0, torque, outputs)

    def _set_up(self) -> bytes:
        transfers = self._transfers
        if transfers is None:
            return b""
        if transfers.done:
            self._transfers = None
            self.started = True
            self._start_ticks = 0
            self.samples.restart()
            if self.signals is not None:
                self.signals.restart()
            return b""
        remind = transfers.starting_or_stuck
        request = transfers.request()
        if transfers.problem:
            self.silent = transfers.timed_out
            self.fail(transfers.problem)
        return self._nmt(_NMT_PRE_OPERATIONAL) + request if request and remind else request

    def _talk(self, status: int) -> bytes:
        """The SDO traffic of a running drive: changes of mode, and the code of a fault."""
        power, transfers = self._power, self._transfers
        if transfers is not None and transfers.problem:
            self.fail(transfers.problem)
            return b""
        if transfers is not None and transfers.done:
            if self._mode_asked:
                power.mode = self._mode_asked
            else:
                self._error_confirmed = transfers.value == self._error_code
                self._error_code = transfers.value
            transfers = None
        # Asking at the first sight of a fault has the code ready when the fault is believed.
        faulted = (status | self.samples.status.candidate) & FAULT_BIT
        if not faulted:
            self._error_confirmed = False
        if transfers is None:
            if faulted and not self._error_confirmed:
                self._mode_asked = 0
                steps = [Step(ERROR_CODE, None, read=True, optional=True)]
                transfers = Transfers(self.node_id, steps, self._period)
            elif power.mode != power.mode_wanted:
                self._mode_asked, power.mode = power.mode_wanted, 0
                self.samples.set_homing(self._mode_asked == HOMING_MODE)
                transfers = Transfers(self.node_id, mode_steps(self._mode_asked), self._period)
        self._transfers = transfers
        return b"" if transfers is None else transfers.request()

    def stop_lines(self) -> bytes:
        if not self._driven:
            return b""
        return self._commands.motion(QUICK_STOP, self._hold, 0.0, 0.0, 0)

    def farewell(self) -> bytes:
        """Spare a drive at rest the heartbeat fault. Any other keeps its watchdog."""
        at_rest = self._power.state is DriveState.DISABLED and not self._power.holding
        if self.online and self._driven and at_rest and not self._commands.valves_open:
            return Transfers(self.node_id, [Step(WATCHDOG, 0)], self._period).request()
        return b""

    def _nmt(self, command: int) -> bytes:
        return slcan.encode(layout.NMT, bytes((command, self.node_id)))
