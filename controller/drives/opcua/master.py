"""Implements `Drives` for a gateway that buffers time-stamped setpoints.

This module reads no clock and does no I/O.
"""

from collections import deque
from math import isfinite
from secrets import randbelow
from typing import Final

from controller.drives.count_origin import CountOrigin
from controller.drives.interface import DriveState, Feedback, LinkState, Power, Setpoints
from controller.drives.opcua import frames
from controller.drives.opcua.channel import Channel
from controller.drives.opcua.clock import ClockMap
from controller.drives.opcua.frames import LATCHES, WORD, Frame, Point, Status, ahead
from controller.drives.opcua.signals import Signals
from controller.gateway import Gateway
from controller.machine import BELT, Machine

# In s. It is shorter than the core's timeout, because only this one can report the cause.
CONNECT_DEADLINE: Final = 9.0
# The link timeout, as a fraction of the watchdog time. It is below 1, so that we detect the loss
# before the gateway's watchdog acts.
_SILENT_SHARE: Final = 0.9
# Seconds to wait, in addition to our watchdog time, for the gateway to drop a dead session.
_HANDOVER_TIME: Final = 1.0
_LINE_FAULT: Final = "the gateway keeps the valves shut, because the belt's drive has a fault"
_REMEMBERED: Final = 64  # commands whose time of sending is kept


class OpcuaDrives:
    """The drives behind a gateway.

    The link timeout is counted in ticks, so a stall of the host does not look like a lost link.
    """

    def __init__(self, machine: Machine, gateway: Gateway, channel: Channel) -> None:
        self._gateway, self._loop, self._channel = gateway, machine.loop, channel
        self._layout = frames.Layout(len(machine.axes), gateway.points)
        self._limits = [axis.drive.torque_limit for axis in machine.axes]
        self._origins = [CountOrigin() for _ in machine.axes]
        self._follows_belt = not machine.belt.driven
        self._signals = Signals(machine.wiring)
        self._resets = self._bad = self._lost = 0
        self._connect()

    @property
    def lead(self) -> float:
        return self._gateway.lead

    def take_notices(self) -> list[str]:
        notices, self._signals.notices = self._signals.notices, []
        return notices

    def _connect(self) -> None:
        self._link, self._problem = LinkState.CONNECTING, ""
        self._session = 1 + randbelow(WORD - 1)
        self._clock = ClockMap()
        # We only read until a status shows that no other controller holds the gateway.
        self._may_write = False
        self._complaint = "no answer"
        self._silent_ticks = self._busy_statuses = 0
        self._send_at = 0.0
        self._number = self._next_point = 0
        self._shut_point: int | None = None  # the number of a `shut_now` that is on its way
        self._sent_at = [0.0] * _REMEMBERED
        self._unconfirmed: deque[Frame] = deque(maxlen=self._gateway.points)
        self._powers: list[Power] = []
        self._last: Status | None = None
        self._latches: deque[float] = deque(maxlen=4 * LATCHES)
        self._signals.begin_session()
        self._channel.connect()

    def read(self, now: float, feedback: Feedback) -> None:
        if self._link is not LinkState.FAILED:
            self._listen(now, feedback)
        if self._link is not LinkState.UP:
            for axis in feedback.axes:
                axis.state = DriveState.OFFLINE
        feedback.link, feedback.link_problem = self._link, self._problem
        feedback.inputs_valid = self._link is LinkState.UP
        feedback.latched = self._latches.popleft() if self._latches else None
        feedback.bad_frames, feedback.lost_frames = self._bad, self._lost

    def _listen(self, now: float, feedback: Feedback) -> None:
        """Process the received statuses, and fail the link if no valid one arrives in time."""
        self._silent_ticks += 1
        for message in self._channel.receive():
            if isinstance(message, str):
                self._fail(message)
            else:
                try:
                    if not self._may_write:  # We answer in the version that the gateway speaks.
                        self._layout = self._layout.of_status(message)
                    self._take(now, self._layout.unpack_status(message), feedback)
                except frames.FrameError as error:
                    self._bad += 1
                    self._complaint = f"no usable status ({error})"
            if self._link is LinkState.FAILED:
                return
        silence = self._silent_ticks * self._loop.period
        up = self._link is LinkState.UP
        if silence > (_SILENT_SHARE * self._loop.watchdog if up else CONNECT_DEADLINE):
            self._fail(f"{self._complaint} for {silence * 1e3:.0f} ms")

    def _take(self, now: float, status: Status, feedback: Feedback) -> None:
        """Copy a status into `feedback` if it belongs to our session, is new and is not stale.

        It also updates the clock offset, and drops the points that the gateway has confirmed.
        """
        head, last = status.head, self._last
        if head.session != self._session:
            self._not_ours(bool(head.held))
            return
        if self._clock.known and self._clock.to_loop(head.clock, now) > now + self._gateway.lead:
            self._fail("its clock has jumped")
            return
        age = ahead(self._number, head.command)
        if last and (head.command == last.head.command or ahead(head.clock, last.head.clock) <= 0):
            self._complaint = "its status has not moved on"
            return
        if not 0 <= age < _REMEMBERED:
            self._bad += 1
            return
        self._last, self._complaint = status, "no answer"
        self._clock.observe(
            self._sent_at[head.command % _REMEMBERED], head.arrived, head.clock, now
        )
        if last is None or not self._clock.known:
            return
        sampled_at = self._clock.to_loop(head.clock, now)
        if sampled_at < now - self._loop.watchdog:
            self._bad += 1
            self._complaint = "only stale samples"
            return
        if not self._signals.count(status):
            self._fail("a flow meter's count has jumped. It must not restart within a session")
            return
        self._link, self._silent_ticks = LinkState.UP, 0
        while len(self._unconfirmed) > max(0, ahead(self._next_point, head.next_point)):
            self._unconfirmed.popleft()
        self._count(status, last.head)
        self._report(min(sampled_at, now), status, feedback)

    def _not_ours(self, held: bool) -> None:
        """Handle a status from another session. `held` is True if that session is still active."""
        if self._last is not None:
            for origin in self._origins:
                origin.note_restart()
            self._fail("it has restarted, or another controller has taken it")
            return
        # On a PLC our command would overwrite the other controller's, so only read until it leaves.
        self._may_write = not held
        self._complaint = "it does not accept our commands"
        self._busy_statuses += held
        waited = self._busy_statuses * self._gateway.exchange_ticks * self._loop.period
        if waited > self._loop.watchdog + _HANDOVER_TIME:
            self._fail("another controller holds it. Stop that one first")

    def _count(self, status: Status, before: frames.StatusHead) -> None:
        """Add the gateway's new errors to our counters, and queue its new bottle sensor latches."""
        head = status.head
        self._bad += ahead(head.refused, before.refused)
        self._lost += ahead(head.missed, before.missed) + ahead(head.underruns, before.underruns)
        edges = min(ahead(head.edges, before.edges), LATCHES)
        for edge in range(head.edges - edges + 1, head.edges + 1):
            self._latches.append(status.latches[edge % LATCHES])

    def _report(self, sampled_at: float, status: Status, feedback: Feedback) -> None:
        for axis, origin, sample in zip(feedback.axes, self._origins, status.samples, strict=True):
            if sample[0] is DriveState.OFFLINE:
                origin.note_restart()
            elif origin.in_doubt:
                origin.check(axis, sample[3])
            axis.state, axis.homed, axis.error_code, axis.position, axis.torque = sample
            axis.sampled_at = sampled_at
        if self._shut_point is None or ahead(status.head.next_point, self._shut_point) > 0:
            self._shut_point = None
            feedback.valves_confirmed_at = sampled_at
        # The core ignores a fault of the line's belt, but the gateway shuts the valves for it.
        line_fault = self._follows_belt and status.samples[BELT].state is DriveState.FAULT
        feedback.valve_problem = _LINE_FAULT if line_fault else ""
        overtakes = self._layout.version > 1
        feedback.shut_now_gain = self._gateway.lead - self._loop.period if overtakes else 0.0
        self._signals.report(sampled_at, status, self._layout.version, feedback)

    def write(self, now: float, setpoints: Setpoints) -> None:
        if setpoints.reset:
            self._resets += 1
            if self._link is LinkState.FAILED:
                self._connect()
        if self._link is LinkState.FAILED:
            return
        urgent = self._link is LinkState.UP and self._queue(now, setpoints)
        if urgent or now >= self._send_at:
            self._send_at = now + (self._gateway.exchange_ticks - 0.5) * self._loop.period
            self._channel.exchange(self._command(now) if self._may_write else None)

    def _queue(self, now: float, setpoints: Setpoints) -> bool:
        """Queue this tick's setpoints. Return True if they must be sent at once."""
        powers, targets = [], []
        for axis in setpoints.axes:
            if isfinite(axis.position + axis.velocity + axis.torque):
                powers.append(axis.power)
                targets.append((axis.position, axis.velocity, axis.torque))
            else:
                self._bad += 1
                powers.append(Power.QUICK_STOP)
                targets.append((0.0, 0.0, 0.0))
        time = self._clock.to_gateway(now + self._gateway.lead)
        point = Point(
            time, setpoints.valves, powers, targets, setpoints.ejector_pass, setpoints.shut_now
        )
        self._unconfirmed.append(self._layout.pack_point(point))
        self._next_point += 1
        if setpoints.shut_now:
            self._shut_point = self._next_point - 1
        before, self._powers = self._powers, powers
        return setpoints.shut_now or (powers != before and Power.QUICK_STOP in powers)

    def _command(self, now: float, release: bool = False) -> Frame:
        self._number += 1
        self._sent_at[self._number % _REMEMBERED] = now
        head = frames.CommandHead(
            self._session,
            int(release),
            self._resets % WORD,
            frames.clock_word(self._loop.watchdog),
            (self._next_point - len(self._unconfirmed)) % WORD,
        )
        return self._layout.pack_command(self._number, head, self._limits, self._unconfirmed)

    def _fail(self, problem: str) -> None:
        self._leave()
        self._problem = f"gateway {self._gateway.endpoint}: {problem}"

    def _leave(self) -> None:
        """Send a release command and disconnect.

        If the gateway still receives it, it stops the axes without waiting for its watchdog.
        """
        if self._last is not None:
            self._unconfirmed.clear()
            self._channel.exchange(self._command(0.0, release=True))
        self._channel.disconnect()
        self._link = LinkState.FAILED

    def close(self) -> None:
        if self._link is not LinkState.FAILED:
            self._fail("closed")
        self._channel.close()
