"""The master against the emulator, with faults in the drives, the wire and the host."""

import math
import random
from collections import deque

import pytest

from controller.drives.interface import DriveState, LinkState, Power
from controller.machine import BELT
from hil_sim.drives.cia402.adapter import damage
from tests.controller.drives.cia402.rig import MACHINE, ON_DRIVES, Rig, junk, with_ports

ENABLED, DISABLED, OFFLINE = DriveState.ENABLED, DriveState.DISABLED, DriveState.OFFLINE


class Tap:
    """Delays what the host reads by `delay` reads, and slips `extra` in before it."""

    def __init__(self, stream, delay=0):
        self.write, self.close, self._read = stream.write, stream.close, stream.read
        self.delay = delay
        self.extra = b""
        self._queue = deque()

    def read(self):
        self._queue.append(self._read())
        data, self.extra = self.extra, b""
        while len(self._queue) > self.delay:
            data += self._queue.popleft()
        return data


def tapped(delay=0, machine=MACHINE):
    taps = []

    def wrap(stream):
        taps.append(Tap(stream, delay))
        return taps[-1]

    return Rig(machine, wrap=wrap).enable().move(), taps[0]


def test_a_fault_clears_only_on_reset_and_power_never_returns_unasked():
    rig = Rig(ON_DRIVES).enable()
    rig.setpoints.valves = 1
    rig.run(0.01)
    rig.adapters["arm"].trip("j3", 0x4210)
    assert rig.servos[2].outputs == 0
    assert rig.until(lambda: rig.states[2] is DriveState.FAULT) < 0.01
    assert rig.feedback.axes[2].error_code == 0x4210
    rig.run(0.3)
    assert rig.states == [ENABLED, ENABLED, DriveState.FAULT, ENABLED]
    rig.setpoints.reset = True
    rig.run(0.3)
    assert (rig.states[2], rig.servos[2].powered) == (DISABLED, False)
    assert rig.feedback.axes[2].error_code == 0
    rig.enable()


@pytest.mark.parametrize("emergency", [b"", b"t08181F23010000000000\r"])
def test_the_error_code_is_right_when_its_emcy_is_lost_or_garbled(emergency):
    rig, tap = tapped()
    rig.servos[0].fault_code = 0x2310
    rig.stall(0.002)
    rig.adapters["arm"].transmit()
    tap.extra = emergency
    rig.until(lambda: rig.states[0] is DriveState.FAULT)
    assert rig.feedback.axes[0].error_code == 0x2310


def test_a_reboot_is_named_and_the_other_drives_go_on():
    rig = Rig().enable().move()
    rig.run(0.1)
    rig.adapters["arm"].reboot("j2")
    assert rig.until_link(LinkState.FAILED) < 0.02
    assert "j2 (node 2) has rebooted" in rig.feedback.link_problem
    rig.run(0.5)
    assert rig.states == [ENABLED, OFFLINE, ENABLED, ENABLED]
    rig.setpoints.reset = True
    rig.until_link(LinkState.UP)
    rig.run(0.1)
    assert rig.states == [ENABLED, DISABLED, ENABLED, ENABLED]
    assert rig.sample_error(0) <= 1.5


@pytest.mark.parametrize(("fault", "delay"), [("silent", 0.09), ("unplugged", 0.002)])
def test_a_lost_port_stops_by_itself_and_returns_only_on_reset(fault, delay):
    rig = Rig().enable().move()
    rig.setpoints.valves = 3
    rig.run(0.1)
    setattr(rig.adapters["arm"], fault, True)
    # A silent port is given up as its watchdogs act, which depends on the last heartbeat.
    assert rig.until_link(LinkState.FAILED) == pytest.approx(delay, rel=0.12)
    assert rig.feedback.link_problem.startswith("port arm (/dev/ttyACM0)")
    assert fault in rig.feedback.link_problem
    rig.run(0.2)
    assert not (rig.cabinet.valves or any(servo.powered for servo in rig.servos[:3]))
    setattr(rig.adapters["arm"], fault, False)
    rig.run(0.3)
    assert rig.states == [OFFLINE] * 3 + [ENABLED]
    assert rig.sample_error(BELT) <= 1.5
    rig.setpoints.reset = True
    rig.until_link(LinkState.UP)
    rig.run(0.1)
    assert rig.states == [DISABLED] * 3 + [ENABLED]


@pytest.mark.parametrize("machine", [MACHINE, ON_DRIVES])
def test_a_drive_that_hears_us_but_is_not_heard_is_stopped(machine):
    rig, tap = tapped(machine=machine)
    rig.setpoints.valves = 1
    tap.delay = 10_000
    rig.until_link(LinkState.FAILED)
    rig.run(0.006)
    assert all(servo.quick_stopped for servo in rig.servos[:3])
    assert rig.cabinet.valves == 0


@pytest.mark.parametrize("stall", [0.02, 0.07])
def test_a_short_stall_is_ridden_through_and_its_old_sample_stays_old(stall):
    rig = Rig().enable().move()
    rig.run(0.3)
    before = rig.now
    rig.stall(stall)
    rig.tick()
    assert rig.feedback.axes[0].sampled_at == before
    rig.run(0.1)
    assert (rig.feedback.link, set(rig.states)) == (LinkState.UP, {ENABLED})
    assert rig.sample_error(0) <= 1.5


def test_a_long_stall_trips_the_watchdogs():
    rig = Rig().enable()
    rig.setpoints.valves = 1
    rig.run(0.01)
    rig.stall(0.106)
    assert all(servo.quick_stopped for servo in rig.servos)
    assert rig.cabinet.valves == 0
    rig.run(0.05)
    assert rig.feedback.link is LinkState.UP
    assert {(a.state, a.error_code) for a in rig.feedback.axes} == {(DriveState.FAULT, 0x8130)}


@pytest.mark.parametrize("usual", [0, 1, 2])
def test_late_frames_keep_the_time_of_their_own_sync(usual):
    rig, tap = tapped(usual)
    rig.run(0.3)
    for extra in [0, 1, 1, 0, 3, 3, 3, 3, 3, 0, 0] * 10:
        tap.delay = usual + extra
        rig.tick()
        assert rig.sample_error(0) <= 1.5
    assert rig.feedback.axes[0].sampled_at == pytest.approx(rig.now - (1 + usual) * rig.period)
    assert rig.feedback.lost_frames == 0


def test_frozen_feedback_is_passed_on_for_the_core_to_judge():
    rig = Rig().enable().move()
    rig.run(0.5)
    rig.adapters["arm"].freeze("j1", True)
    rig.tick()
    frozen = rig.feedback.axes[0].position
    rig.run(0.006)
    assert rig.feedback.axes[0].position == frozen
    assert rig.feedback.axes[0].sampled_at == pytest.approx(rig.now - rig.period)


@pytest.mark.parametrize(
    "line", [b"t701100", b"t08181186210000000000", b"t18180802000000700000", b"t18", b"\a"]
)
def test_one_false_frame_changes_nothing(line):
    rig, tap = tapped()
    rig.run(0.1)
    tap.extra = line + b"\r"
    for _ in range(20):
        rig.tick()
        assert (rig.feedback.link, set(rig.states)) == (LinkState.UP, {ENABLED})
        assert rig.sample_error(0) <= 1.5


class NoisyUart:
    """It garbles only what the host reads, since a drive would obey a garbled command."""

    def __init__(self, stream, rng):
        self.write, self.close, self._read, self._rng = stream.write, stream.close, stream.read, rng

    def read(self):
        rng, lines = self._rng, self._read().split(b"\r")
        return b"\r".join(
            damage(x, rng, True) if x[4:] and rng.random() < 0.01 else x for x in lines
        )


@pytest.mark.parametrize("machine", [MACHINE, ON_DRIVES], ids=["module", "drives"])
@pytest.mark.parametrize(("seed", "uart"), [(0, False), (1, True), (2, True)])
def test_one_percent_lost_and_one_percent_damaged_is_ridden_through(machine, seed, uart):
    rng = random.Random(seed)
    wrap = (lambda stream: NoisyUart(stream, rng)) if uart else (lambda stream: stream)
    rig = Rig(with_ports(machine, native_usb=not uart), seed, wrap)
    for adapter in rig.adapters.values():
        adapter.loss, adapter.garble = 0.01, 0.0 if uart else 0.01
    rig.enable().move()
    rig.setpoints.valves = 0b0101
    rig.run(0.02)
    edges = []
    for tick in range(5000):
        if tick % 100 == 50:
            rig.servos[BELT].edge()
            edges.append(rig.servos[BELT].position)
        rig.tick()
        feedback = rig.feedback
        assert (feedback.link, set(rig.states)) == (LinkState.UP, {ENABLED})
        assert (feedback.estop_ok, feedback.blocked, feedback.bottle_sensor) == (True, False, False)
        assert (rig.cabinet.valves, feedback.valve_problem) == (0b0101, "")
        for index, axis in enumerate(MACHINE.axes):
            position, velocity, torque = rig.path(index, rig.now)
            allowed = axis.following_error / 2 * abs(axis.drive.counts_per_rad)
            assert rig.sample_error(index) < allowed
            assert abs(rig.servos[index].position - position) < axis.following_error / 8
            assert abs(rig.servos[index].velocity - velocity) < 0.1
            assert abs(feedback.axes[index].torque - torque) < 0.15 * axis.motor.rated_torque
    assert rig.latches == pytest.approx(edges, abs=1e-4)
    assert 100 < rig.feedback.bad_frames < 600
    assert 300 < rig.feedback.lost_frames < 1000


def test_a_setpoint_that_is_not_a_number_stops_the_axis():
    rig = Rig().enable()
    rig.setpoints.axes[0].position = math.nan
    rig.run(0.01)
    assert "j1 (node 1) was given a setpoint that is not a finite" in rig.feedback.link_problem
    assert rig.servos[0].quick_stopped


def test_the_emulated_drive_obeys_a_jump_of_the_target():
    rig = Rig().enable()
    rig.setpoints.axes[0].position += 0.5
    rig.run(0.004)
    assert rig.servos[0].position == pytest.approx(1.0, abs=1e-6)


def test_power_lost_without_a_fault_does_not_return_by_itself():
    rig = Rig().enable()
    rig.servos[0].disable()
    rig.run(0.3)
    assert rig.setpoints.axes[0].power is Power.ON
    assert (rig.states[0], rig.servos[0].powered) == (DISABLED, False)


@pytest.mark.parametrize("seed", range(3))
def test_no_input_makes_the_master_raise(seed):
    rng = random.Random(seed)
    rig, tap = tapped()
    for tick in range(1500):
        ids = (0x80, 0x180, 0x280, 0x380, 0x580, 0x700)
        tap.extra = b"".join(junk(rng, ids) for _ in range(6))
        rig.setpoints.reset = tick % 200 == 0
        rig.tick()
    assert rig.feedback.bad_frames > 500
    rig.run(0.2)
    rig.setpoints.reset = True
    rig.run(0.1)
    rig.enable()
