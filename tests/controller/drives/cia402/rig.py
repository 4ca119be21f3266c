"""The master wired to emulated drives with ideal servos, in simulated time."""

import math
import random
import socket
from dataclasses import replace

from controller.config import load_machine
from controller.drives.cia402.master import Cia402Drives
from controller.drives.cia402.socketcan import SocketStream
from controller.drives.interface import (
    AxisFeedback,
    AxisSetpoint,
    DriveState,
    Feedback,
    LinkState,
    Power,
    Setpoints,
)
from hil_sim.drives.cabinet import Cabinet
from hil_sim.drives.cia402.adapter import make_adapter
from hil_sim.drives.cia402.loopback import loopback
from hil_sim.drives.cia402.network import Network
from hil_sim.drives.quirks import AdapterQuirks, DriveQuirks


def machine_with(**overrides):
    return load_machine(overrides={"run_feeds": False, **overrides})


MACHINE = machine_with()
# This one has its valves on j3 and its inputs on the belt's drive, as the first release had.
ON_DRIVES = machine_with(wiring={"valve_axis": "j3"})


def with_ports(machine, **changes):
    return replace(machine, ports=tuple(replace(port, **changes) for port in machine.ports))


def with_drive(machine, index, **changes):
    axes = list(machine.axes)
    axes[index] = replace(axes[index], drive=replace(axes[index].drive, **changes))
    return replace(machine, axes=tuple(axes))


def eight_axes():
    """The shipped machine: one crank beside the belt, and three on a third port."""
    return load_machine()


def junk(rng, ids):
    """Noise, an endless line, or a well-formed frame of random content."""
    kind, size = rng.random(), rng.choice([0, 1, 2, 4, 6, 8, 8, 8])
    if kind < 0.3:
        return rng.randbytes(rng.randrange(40)) if kind < 0.28 else b"t" * 5000
    can_id = rng.choice(ids) + rng.randrange(5)
    return b"t%03X%d%b\r" % (can_id, size, rng.randbytes(size).hex().encode())


class IdealServo:
    """It is exactly where it was aimed, and takes 20 ms to stop or to home."""

    def __init__(self, position=0.5):
        self.position = position
        self.velocity = self.torque = self.torque_limit = self.now = 0.0
        self.outputs = self.fault_code = 0
        self.inputs = 0
        self.probe = (0, 0.0)
        self.powered = self.following = self.homed = self.quick_stopped = self.coasted = False
        self.aimed = None
        self._off_at = self._home_at = math.inf

    def step(self, now):
        self.position += self.velocity * (now - self.now)
        self.now = now
        if self.following and self.aimed:
            at, position, self.velocity, self.torque = self.aimed
            self.position = position + self.velocity * (now - at)
        if now >= self._off_at:
            self.powered, self._off_at = False, math.inf
        if now >= self._home_at:
            self.position, self.homed, self._home_at = 0.0, True, math.inf

    def edge(self):
        self.probe = (self.probe[0] + 1, self.position)

    def enable(self):
        self.powered = self.following = True
        self.aimed = None

    def aim(self, *target):
        self.aimed = target

    def quick_stop(self):
        self.quick_stopped = True
        self.disable()

    def disable(self):
        self.following, self.velocity, self._off_at = False, 0.0, self.now + 0.02

    def coast(self):
        self.following = self.powered = False
        self.coasted, self.velocity = True, 0.0

    def home(self):
        self.homed, self.aimed, self._home_at = False, None, self.now + 0.02
        self.velocity = 0.0


class Rig:
    def __init__(
        self,
        machine=MACHINE,
        seed=0,
        wrap=lambda stream: stream,
        drives_machine=None,
        drives=None,
        adapters=None,
    ):
        self.machine = machine
        self.period = machine.loop.period
        self.ticks = 0
        self.now = 0.0
        self.servos = [IdealServo() for _ in machine.axes]
        by_name = {axis.name: servo for axis, servo in zip(machine.axes, self.servos, strict=True)}
        rng, real = random.Random(seed), drives_machine or machine
        self.cabinet = Cabinet(real, by_name)
        self.cabinet.set_signal("estop_ok", True)
        self.adapters = {
            port.name: make_adapter(
                port,
                Network(real, port.name, self.cabinet, DriveQuirks(**drives or {})),
                rng,
                AdapterQuirks(**adapters or {}),
            )
            for port in machine.ports
        }
        open_stream = loopback(self.adapters, lambda: self.now)
        self._open = lambda port: wrap(open_stream(port))
        self.restart()

    def device(self, name):
        """The emulated drive, module or encoder."""
        networks = (adapter.network for adapter in self.adapters.values())
        return next(each.nodes[name].device for each in networks if name in each.nodes)

    def restart(self):
        self.drives = Cia402Drives(self.machine, self._open)
        self.feedback = Feedback([AxisFeedback() for _ in self.servos])
        self.setpoints = Setpoints([AxisSetpoint() for _ in self.servos])
        self.path = None
        self.latches = []

    @property
    def states(self):
        return [axis.state for axis in self.feedback.axes]

    def stall(self, seconds):
        for _ in range(round(seconds / self.period)):
            self.ticks += 1
            self.now = self.ticks * self.period
            for servo in self.servos:
                servo.step(self.now)
            for adapter in self.adapters.values():
                adapter.advance(self.now)

    def tick(self):
        self.stall(self.period)
        self.drives.read(self.now, self.feedback)
        if self.feedback.latched is not None:
            self.latches.append(self.feedback.latched)
        for index, setpoint in enumerate(self.setpoints.axes):
            if self.path:
                target = self.path(index, self.now + self.drives.lead)
                setpoint.position, setpoint.velocity, setpoint.torque = target
            elif self.feedback.axes[index].state is not DriveState.ENABLED:
                setpoint.position = self.feedback.axes[index].position
        self.drives.write(self.now, self.setpoints)
        self.setpoints.reset = False

    def run(self, seconds):
        for _ in range(round(seconds / self.period)):
            self.tick()

    def until(self, condition, seconds=3.0):
        """How long it took."""
        start = self.now
        while not condition():
            assert self.now - start < seconds, self.feedback
            self.tick()
        return self.now - start

    def until_link(self, link):
        return self.until(lambda: self.feedback.link is link)

    def ask(self, power):
        for setpoint in self.setpoints.axes:
            setpoint.power = power

    def enable(self):
        self.until_link(LinkState.UP)
        self.path = None
        self.ask(Power.OFF)
        self.tick()
        self.ask(Power.ON)
        self.until(lambda: set(self.states) == {DriveState.ENABLED})
        return self

    def move(self, direction=1):
        """Every axis speeds up smoothly and then surges between 0 and 2 rad/s."""
        start, origins = self.now, [setpoint.position for setpoint in self.setpoints.axes]

        def path(index, now):
            phase = 5 * max(0.0, now - start)
            torque = 0.8 * self.machine.axes[index].motor.rated_torque * math.sin(phase)
            travel = direction * (phase - math.sin(phase)) / 5
            return origins[index] + travel, direction * (1 - math.cos(phase)), torque

        self.path = path
        return self

    def sample_error(self, index):
        """In counts, against where the path was when the sample says that it was taken."""
        axis = self.feedback.axes[index]
        error = axis.position - self.path(index, axis.sampled_at)[0]
        return abs(error * self.machine.axes[index].drive.counts_per_rad)


class _SocketPair:
    """The master's real SocketCAN stream, on a kernel socket that carries `struct can_frame`."""

    def __init__(self, adapter_stream):
        self._adapter = adapter_stream
        self._near, self._far = map(SocketStream, socket.socketpair(type=socket.SOCK_SEQPACKET))

    def read(self):
        self._far.write(self._adapter.read())
        return self._near.read()

    def write(self, data):
        self._near.write(data)
        self._adapter.write(self._far.read())

    def close(self):
        for stream in (self._near, self._far, self._adapter):
            stream.close()

    __del__ = close


def socketcan_rig(machine=MACHINE, **options):
    return Rig(with_ports(machine, kind="socketcan"), wrap=_SocketPair, **options)
