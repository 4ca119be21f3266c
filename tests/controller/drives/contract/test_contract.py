"""What the core may expect of `Drives`. Every test runs against each transport and kind of port."""

import math
from dataclasses import replace

import pytest

from controller.drives.interface import DriveState, LinkState, Power
from controller.machine import BELT
from tests.controller.drives.cia402.rig import (
    MACHINE,
    ON_DRIVES,
    Rig,
    eight_axes,
    socketcan_rig,
    with_drive,
)
from tests.controller.drives.opcua.rig import GatewayRig

WATCHDOG = MACHINE.loop.watchdog


def on_drives(machine=MACHINE, **options):
    return Rig(replace(machine, wiring=ON_DRIVES.wiring, modules=()), **options)


@pytest.fixture(
    params=[Rig, on_drives, socketcan_rig, GatewayRig],
    ids=["slcan", "slcan, wired to drives", "socketcan", "opcua"],
)
def make_rig(request):
    return request.param


@pytest.fixture
def rig(make_rig):
    return make_rig().enable()


def valves(rig):
    return rig.cabinet.valves


def filling(rig):
    rig.move().setpoints.valves = 0b1011
    rig.run(0.2)
    assert valves(rig) == 0b1011


def cut(rig, down):
    for adapter in rig.adapters.values():
        adapter.silent = down


def clear(rig):
    rig.ask(Power.OFF)
    rig.setpoints.valves, rig.setpoints.reset, rig.path = 0, True, None
    rig.until(
        lambda: rig.feedback.link is LinkState.UP and set(rig.states) == {DriveState.DISABLED}
    )


def test_it_connects_with_everything_off(make_rig):
    rig = make_rig()
    rig.tick()
    assert rig.feedback.link is LinkState.CONNECTING
    assert set(rig.states) == {DriveState.OFFLINE}
    assert rig.until_link(LinkState.UP) < 0.5
    assert set(rig.states) == {DriveState.DISABLED}
    assert [axis.position for axis in rig.feedback.axes] == pytest.approx(
        [0.5] * len(rig.servos), abs=1e-3
    )
    assert rig.feedback.estop_ok
    assert not (valves(rig) or any(servo.powered for servo in rig.servos))
    limits = [axis.drive.torque_limit for axis in rig.machine.axes]
    assert [servo.torque_limit for servo in rig.servos] == pytest.approx(limits, rel=1e-3)


@pytest.mark.parametrize("machine", [MACHINE, eight_axes()], ids=["shipped", "more axes"])
def test_setpoints_are_reached_one_lead_later_and_samples_tell_their_time(make_rig, machine):
    rig = make_rig(machine).enable().move()
    for _ in range(300):
        rig.tick()
        for index, (servo, sample) in enumerate(zip(rig.servos, rig.feedback.axes, strict=True)):
            count = 1 / abs(machine.axes[index].drive.counts_per_rad)
            # At up to 2 rad/s: a millisecond for the clocks, which the samples must not show.
            assert abs(servo.position - rig.path(index, rig.now)[0]) < 0.002 + 2 * count
            assert abs(sample.position - rig.path(index, sample.sampled_at)[0]) < 5e-5 + 2 * count
            assert 0 <= rig.now - sample.sampled_at < 0.02
    assert (rig.feedback.bad_frames, rig.feedback.lost_frames) == (0, 0)


def test_velocity_and_torque_reach_the_servo_and_torque_comes_back(rig):
    rig.move().run(0.3)
    _, velocity, torque = rig.path(0, rig.now)
    assert rig.servos[0].velocity == pytest.approx(velocity, abs=0.02)
    assert rig.servos[0].torque == pytest.approx(torque, rel=0.01)
    assert rig.feedback.axes[0].torque == pytest.approx(torque, rel=0.02)


def test_valves_switch_one_lead_later_and_stay_open_for_as_long_as_asked(rig):
    rig.setpoints.valves = 0b101
    opened = rig.until(lambda: valves(rig) == 0b101)
    assert opened == pytest.approx(rig.drives.lead, abs=1.5 * rig.period)
    rig.setpoints.valves = 0
    assert rig.until(lambda: valves(rig) == 0) == pytest.approx(opened)


def test_off_is_orderly_and_can_be_followed_by_on(rig):
    rig.ask(Power.OFF)
    rig.until(lambda: set(rig.states) == {DriveState.DISABLED})
    assert not any(servo.powered or servo.quick_stopped for servo in rig.servos)
    rig.enable()


def test_a_quick_stop_does_not_wait_for_the_lead(rig):
    filling(rig)
    rig.setpoints.axes[1].power, rig.setpoints.valves = Power.QUICK_STOP, 0
    assert rig.until(lambda: rig.servos[1].quick_stopped and not valves(rig)) < 0.009
    rig.until(lambda: rig.states[1] is DriveState.DISABLED)
    rig.run(0.1)
    assert [servo.powered for servo in rig.servos[:3]] == [True, False, True]


def test_a_fault_has_its_code_and_holds_until_a_reset(rig):
    rig.servos[0].fault_code = 0x2310
    rig.until(lambda: rig.states[0] is DriveState.FAULT)
    rig.run(0.1)
    assert (rig.states[0], rig.feedback.axes[0].error_code) == (DriveState.FAULT, 0x2310)
    rig.setpoints.reset = True
    rig.run(0.3)
    assert rig.states[0] is DriveState.DISABLED  # ON was asked for all along
    rig.enable()


def test_lost_power_never_returns_unasked(rig):
    rig.servos[2].powered = rig.servos[2].following = False
    rig.run(0.3)
    assert rig.states[2] is DriveState.DISABLED
    assert not rig.servos[2].powered


def test_inputs_and_every_edge_arrive(rig):
    belt = rig.move().servos[BELT]
    for signal, true in (("bottle_sensor", True), ("blocked", True), ("estop_ok", False)):
        rig.cabinet.set_signal(signal, true)
    edges = []
    for _ in range(12):
        rig.run(0.008)
        belt.edge()
        edges.append(belt.position)
    rig.run(0.03)
    feedback = rig.feedback
    assert (feedback.bottle_sensor, feedback.blocked, feedback.estop_ok) == (True, True, False)
    assert rig.latches == pytest.approx(edges, abs=2e-4)
    rig.cabinet.set_signal("estop_ok", True)
    rig.cabinet.set_signal("blocked", False)
    rig.until(lambda: feedback.estop_ok and not feedback.blocked)


@pytest.fixture(params=[Rig, socketcan_rig, GatewayRig], ids=["slcan", "socketcan", "opcua"])
def equipped(request):
    """It has meters, an ejector and a tray sensor, and lets bottles pass."""
    rig = request.param().enable()
    rig.setpoints.ejector_pass = True
    delay = rig.until(lambda: rig.cabinet.ejector_pass)
    assert delay == pytest.approx(rig.drives.lead, abs=1.5 * rig.period)
    return rig


def test_what_is_not_wired_is_not_reported():
    for rig in (Rig(ON_DRIVES), GatewayRig(ON_DRIVES)):
        rig.cabinet.add_pulses(0, 5)
        feedback = rig.enable().feedback
        assert (feedback.pulses, feedback.pulses_at) == ((), -1)
        assert not (feedback.has_ejector or feedback.has_eject_sensor or feedback.tray_in_place)
        assert rig.drives.take_notices() == []


@pytest.mark.parametrize("signal", ["tray_in_place", "eject_sensor", "confirm_sensor"])
def test_each_optional_input_arrives_alone(equipped, signal):
    equipped.cabinet.set_signal(signal, True)
    equipped.run(0.03)
    names = ("tray_in_place", "eject_sensor", "confirm_sensor", "bottle_sensor", "blocked")
    assert [name for name in names if getattr(equipped.feedback, name)] == [signal]


def test_pulses_tell_their_time_and_outlive_a_restart_of_their_counters(equipped):
    rig, feedback, start = equipped, equipped.feedback, equipped.now
    for _ in range(50):
        rig.cabinet.add_pulses(3, 6)
        rig.tick()
        given_by_then = 6 * max(0.0, feedback.pulses_at - start) / rig.period
        assert feedback.pulses[3] == pytest.approx(given_by_then, abs=6)
        assert rig.now - feedback.pulses_at < 0.02
    rig.run(0.02)
    rig.adapters.get("line", rig.adapters.get("gateway")).reboot("counters")
    rig.until_link(LinkState.FAILED)
    assert (feedback.has_ejector, feedback.has_eject_sensor) == (True, True)
    clear(rig)
    rig.cabinet.add_pulses(3, 1)
    rig.run(0.02)
    assert feedback.pulses == (0, 0, 0, 301, 0, 0, 0, 0)


@pytest.mark.parametrize("cause", ["asked", "stall", "cut", "closed"])
def test_the_ejector_diverts_when_asked_and_whenever_we_are_not_heard(equipped, cause):
    if cause == "closed":
        equipped.drives.close()
    cut(equipped, cause == "cut")
    equipped.setpoints.ejector_pass = cause != "asked"
    (equipped.run if cause in ("asked", "cut") else equipped.stall)(WATCHDOG + 0.01)
    assert not equipped.cabinet.ejector_pass


def test_a_stall_of_20_ms_is_ridden_through(rig):
    filling(rig)
    rig.stall(0.02)
    rig.run(0.1)
    assert set(rig.states) == {DriveState.ENABLED}
    assert (rig.feedback.link, valves(rig)) == (LinkState.UP, 0b1011)
    assert rig.sample_error(0) < 100  # counts, of 8 million a turn


def test_the_watchdog_stops_everything_when_we_fall_silent(rig):
    filling(rig)
    rig.stall(WATCHDOG + 0.01)
    assert all(servo.quick_stopped for servo in rig.servos)
    assert valves(rig) == 0
    rig.run(0.3)
    assert {(a.state, a.error_code) for a in rig.feedback.axes} == {(DriveState.FAULT, 0x8130)}
    assert valves(rig) == 0
    clear(rig)
    rig.enable()


def test_a_lost_link_fails_and_only_a_reset_reconnects(rig):
    filling(rig)
    cut(rig, True)
    assert rig.until_link(LinkState.FAILED) <= WATCHDOG
    assert rig.feedback.link_problem
    rig.run(0.1)
    cut(rig, False)
    rig.run(0.5)
    assert rig.feedback.link is LinkState.FAILED
    assert not (valves(rig) or any(servo.powered for servo in rig.servos))
    clear(rig)
    assert rig.feedback.link_problem == ""
    filling(rig.enable())


def test_closing_stops_sooner_than_the_watchdog(rig):
    filling(rig)
    rig.drives.close()
    rig.stall(0.01)
    assert all(servo.quick_stopped for servo in rig.servos)
    assert valves(rig) == 0


def test_a_jump_that_the_drive_refuses_is_a_fault(make_rig):
    """The gateway's contract demands this. A CiA 402 drive may, but most obey."""
    options = {} if make_rig is GatewayRig else {"drives": {"refuses_jumps": True}}
    rig = make_rig(**options).enable()
    rig.run(0.05)
    rig.setpoints.axes[0].position += math.radians(20)
    rig.until(lambda: rig.states[0] is DriveState.FAULT)
    assert rig.feedback.axes[0].error_code == 0x8612
    assert rig.servos[0].position == pytest.approx(0.5, abs=1e-3)


def test_homing(make_rig):
    rig = make_rig(with_drive(MACHINE, 0, homing_method=33)).enable()
    sample, setpoint = rig.feedback.axes[0], rig.setpoints.axes[0]
    assert not sample.homed
    setpoint.power = Power.HOME
    rig.until(lambda: sample.homed)
    assert sample.state is DriveState.HOMING
    rig.run(0.02)
    setpoint.power = Power.ON
    rig.until(lambda: sample.state is DriveState.ENABLED)
    assert sample.position == pytest.approx(0.0, abs=1e-5)


def test_a_followed_belt_is_only_read(make_rig):
    rig = make_rig(replace(MACHINE, belt=replace(MACHINE.belt, driven=False)))
    belt = rig.servos[BELT]
    belt.velocity = 2.0
    rig.until_link(LinkState.UP)
    rig.ask(Power.ON)
    rig.run(0.2)
    sample = rig.feedback.axes[BELT]
    assert (sample.state, belt.powered) == (DriveState.DISABLED, False)
    assert sample.position == pytest.approx(0.5 + 2.0 * sample.sampled_at, abs=0.003)
