"""The gateway's logic, without I/O: the session, the point buffer, the watchdog and the outputs."""

from collections import deque
from collections.abc import Callable
from math import inf
from random import Random
from typing import Final

from controller.drives.interface import Power
from controller.drives.opcua import frames
from controller.drives.opcua.frames import LATCHES, MICROSECONDS, Command, Frame, Point, ahead
from controller.machine import BELT, Machine
from hil_sim.drives.cabinet import Cabinet
from hil_sim.drives.opcua.axis import WATCHDOG_EXPIRED, GatewayAxis
from hil_sim.drives.quirks import GatewayQuirks

_FURTHEST: Final = 0.5  # A point's time stamp may be at most this many seconds in the future.
_LONGEST_WATCHDOG: Final = 5.0  # s
# The gateway's clock starts at this time, in s, so that its word wraps a few seconds into a run.
_UPTIME: Final = 2140.0
# Each input comes with its bit, the bit that says that it is fitted, and its first version.
_INPUTS: Final = (
    ("bottle_sensor", frames.BOTTLE_SENSOR, 0, 1),
    ("estop_ok", frames.ESTOP_OK, 0, 1),
    ("blocked", frames.BLOCKED, 0, 1),
    ("confirm_sensor", frames.CONFIRM_SENSOR, frames.HAS_CONFIRM_SENSOR, 1),
    ("tray_in_place", frames.TRAY_IN_PLACE, frames.HAS_TRAY_SENSOR, 2),
    ("eject_sensor", frames.EJECT_SENSOR, frames.HAS_EJECT_SENSOR, 2),
)


class GatewayEmulator:
    """`cycle` is the time from one `advance` to the next."""

    def __init__(
        self,
        machine: Machine,
        cabinet: Cabinet,
        cycle: float,
        rng: Random,
        quirks: GatewayQuirks | None = None,
    ) -> None:
        assert machine.gateway is not None
        # While either of these is set, the transport passes no frames to or from the gateway.
        self.silent = self.unplugged = False
        self.loss = 0.0  # probability that a command is overwritten before we see it
        self.garble = 0.0  # probability that a command or a status is only partly updated
        self._rng = rng
        # The gateway's clock gains this much, in s/s. Set it before the first command.
        self.drift = 0.0
        self.before_cycle: Callable[[], None] = lambda: None
        self.refused = self.missed = self.underruns = 0
        self.axes = {
            axis.name: GatewayAxis(
                axis, machine.loop, cabinet.servos[axis.name], index != BELT or machine.belt.driven
            )
            for index, axis in enumerate(machine.axes)
        }
        self._axes = list(self.axes.values())
        version, wiring = (quirks or GatewayQuirks()).contract_version, machine.wiring
        self.layout = frames.Layout(
            len(machine.axes), machine.gateway.points, version, len(wiring.meters)
        )
        inputs = [each for each in _INPUTS if wiring.has(each[0]) and each[3] <= version]
        self._inputs = [(name, bit) for name, bit, _, _ in inputs]
        self._fitted = sum(fitted for _, _, fitted, _ in inputs)
        if wiring.ejector and version > 1:
            self._fitted |= frames.HAS_EJECTOR
        self._cabinet, self._cycle = cabinet, cycle
        self._belt = self._axes[BELT].servo
        self._buffer: deque[tuple[float, Point]] = deque()
        # The time at which the watchdog expires, or None if no controller holds the gateway.
        self._expires_at: float | None = None
        self._statuses = self._edges = 0
        self._latches = [0.0] * LATCHES
        self._valves_blocked = self._dry = False
        self.restart()

    def restart(self) -> None:
        """Stop all axes and forget the session, as after a power cut."""
        self._let_go()
        self._session = self._command = self._arrived = self._resets = self._next_point = 0
        self._newest = -inf

    @property
    def reachable(self) -> bool:
        return not (self.silent or self.unplugged)

    def reboot(self, axis: str) -> None:
        """Simulate the reboot of a drive or an I/O module. The gateway then ends the session."""
        self.restart()
        if axis in self.axes:
            self.axes[axis].forget_home()
        else:
            self._cabinet.modules[axis].restart_counters()

    def trip(self, axis: str, code: int) -> None:
        self.axes[axis].trip(code)

    def freeze(self, axis: str, on: bool = True) -> None:
        self.axes[axis].frozen = self.axes[axis].sample() if on else None

    def _carried(self, frame: Frame) -> Frame:
        """Return the frame as it arrives: with probability `garble`, its last word is wrong."""
        if self.garble and self._rng.random() < self.garble:
            return [*frame[0][:-1], frame[0][-1] - 1], frame[1]
        return frame

    def _clock(self, now: float) -> int:
        return frames.clock_word(_UPTIME + now * (1.0 + self.drift))

    def receive(self, now: float, frame: Frame) -> None:
        if self.loss and self._rng.random() < self.loss:
            return
        try:
            command = self.layout.unpack_command(self._carried(frame))
            if self._admit(command):
                self._obey(now, command, self._new_points(now, command))
                return
        except frames.FrameError:
            pass
        self.refused += 1

    def _admit(self, command: Command) -> bool:
        """Decide whether to accept a command, and open a new session if it validly asks for one.

        A command of the current session must be newer than the last one. A new session is refused
        while a controller holds the gateway.
        """
        head = command.head
        if not (head.session and 0 < head.watchdog <= _LONGEST_WATCHDOG * MICROSECONDS):
            return False
        if head.session == self._session:
            return ahead(command.number, self._command) > 0
        # The first command of a session must have no points. A delayed command from an old session
        # therefore cannot take control of the gateway.
        if self._expires_at is not None or command.points or head.release:
            return False
        self.restart()
        self._session, self._next_point = head.session, head.first_point
        return True

    def _new_points(self, now: float, command: Command) -> list[tuple[float, Point]]:
        """Return the points that were not received before, each with its time in plant time."""
        known = max(0, ahead(self._next_point, command.head.first_point))
        clock, newest, fresh = self._clock(now), self._newest, []
        for point in command.points[known:]:
            time = now + ahead(point.time, clock) / MICROSECONDS
            if not newest < time < now + _FURTHEST:
                raise frames.FrameError("its time stamps do not rise, or are too far ahead")
            newest = time
            fresh.append((time, point))
        return fresh

    def _obey(self, now: float, command: Command, fresh: list[tuple[float, Point]]) -> None:
        head = command.head
        self._command, self._arrived = command.number, self._clock(now)
        if head.release:
            self._let_go()
            return
        for axis, limit in zip(self._axes, command.torque_limits, strict=True):
            axis.limit_torque(limit)
            if head.resets != self._resets:
                axis.reset()
        self._resets = head.resets
        if fresh:
            self.missed += max(0, ahead(head.first_point, self._next_point))
            self._next_point = (head.first_point + len(command.points)) % frames.WORD
            self._newest = fresh[-1][0]
        # After the first point, only new points in the future restart the watchdog. Repeated or
        # late points do not prove that the controller is still in control.
        if self._newest == -inf or (fresh and self._newest > now):
            self._expires_at = now + head.watchdog / MICROSECONDS
        for time, point in fresh:
            if Power.QUICK_STOP in point.powers:
                self._stop_at_once(point)
            if point.shut_now:
                self._shut_valves()
                self._buffer = deque([(at, each._replace(valves=0)) for at, each in self._buffer])
            if self._expires_at is not None:
                self._buffer.append((time, point))

    def _stop_at_once(self, point: Point) -> None:
        """Apply a quick stop immediately, and make it override the points already in the buffer."""
        for index, axis in enumerate(self._axes):
            if point.powers[index] is Power.QUICK_STOP:
                if axis.running:
                    self._shut_valves()
                axis.quick_stop()
                for _, waiting in self._buffer:
                    waiting.powers[index] = Power.QUICK_STOP

    def _let_go(self) -> None:
        self._expires_at = None
        self._buffer.clear()
        self._shut_valves()
        self._switch_ejector(False)
        for axis in self._axes:
            axis.quick_stop()

    def _switch_ejector(self, to_pass: bool) -> None:
        # A line whose gateway cannot work an ejector has none in the bottles' way.
        self._cabinet.switch_ejector(to_pass or self.layout.version == 1)

    def _shut_valves(self) -> None:
        """Shut the valves. They cannot open again until a point has requested all valves shut."""
        self._valves_blocked = True
        self._cabinet.switch_valves(0)

    def advance(self, now: float) -> None:
        """Run one gateway cycle, which gives the servos their setpoints for the next step.

        The servos must already have been stepped up to `now`.
        """
        self.before_cycle()
        axes, buffer, at = self._axes, self._buffer, now + self._cycle
        if self._expires_at is not None and now > self._expires_at:
            for axis in axes:
                if axis.running:
                    axis.trip(WATCHDOG_EXPIRED)
            self._let_go()
        running = sum(axis.running for axis in axes)
        for axis in axes:
            axis.supervise()
        while buffer and buffer[0][0] <= at:
            time, point = buffer.popleft()
            for axis, power, target in zip(axes, point.powers, point.targets, strict=True):
                axis.take(time, power, target)
            self._valves_blocked &= point.valves != 0
            self._cabinet.switch_valves(0 if self._valves_blocked else point.valves)
            self._switch_ejector(point.ejector_pass)
        self._aim(at)
        if sum(axis.running for axis in axes) < running or any(axis.fault for axis in axes):
            self._shut_valves()
        edges, angle = self._belt.probe
        while self._edges < edges:
            self._edges += 1
            self._latches[self._edges % LATCHES] = angle

    def _aim(self, at: float) -> None:
        dry = not self._buffer and any(axis.running for axis in self._axes)
        self.underruns += dry and not self._dry
        self._dry = dry
        time, point = self._buffer[0] if self._buffer else (at, None)
        for index, axis in enumerate(self._axes):
            if point and point.powers[index] is Power.ON:
                axis.aim(at, (time, point.targets[index]))
            else:
                axis.aim(at, None)

    def status(self, now: float) -> Frame:
        signal = self._cabinet.signal
        head = frames.StatusHead(
            clock=self._clock(now),
            session=self._session,
            held=int(self._expires_at is not None),
            command=self._command,
            arrived=self._arrived,
            next_point=self._next_point,
            refused=self.refused,
            missed=self.missed,
            underruns=self.underruns,
            inputs=self._fitted | sum(bit for name, bit in self._inputs if signal(name)),
            edges=self._edges,
        )
        self._statuses += 1
        samples = [axis.sample() for axis in self._axes]
        status = frames.Status(self._statuses, head, samples, self._latches, self._cabinet.pulses)
        return self._carried(self.layout.pack_status(status))
