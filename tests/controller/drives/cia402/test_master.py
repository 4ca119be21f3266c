"""The master against the emulator, on a sound wire."""

import math
from dataclasses import replace

import pytest

from controller.config import load_machine
from controller.drives.interface import DriveState, LinkState, Power
from controller.machine import BELT
from hil_sim.drives.cia402 import sdo
from hil_sim.drives.cia402.dictionary import OUTPUTS, PERIOD_EXPONENT, TPDO_PARAMETERS
from tests.controller.drives.cia402.rig import MACHINE, ON_DRIVES, Rig, eight_axes, with_drive


def at_rate(hertz):
    return replace(MACHINE, loop=replace(MACHINE.loop, period=1 / hertz))


def test_bring_up_is_quick_and_moves_nothing():
    rig = Rig()
    assert rig.until_link(LinkState.UP) < 0.3
    assert rig.states == [DriveState.DISABLED] * 4
    assert [axis.position for axis in rig.feedback.axes] == pytest.approx([0.5] * 4, abs=1e-4)
    assert not any(servo.powered for servo in rig.servos)
    limits = [axis.drive.torque_limit for axis in MACHINE.axes]
    assert [servo.torque_limit for servo in rig.servos] == pytest.approx(limits, rel=1e-3)
    assert rig.feedback.estop_ok


@pytest.mark.parametrize("machine", [MACHINE, eight_axes(), *map(at_rate, (100, 300, 1000))])
def test_every_axis_is_on_its_path_when_lead_and_sampled_at_say(machine):
    rig = Rig(machine).enable().move()
    rig.run(2 * rig.period)
    for _ in range(300):
        rig.tick()
        for index, axis in enumerate(rig.feedback.axes):
            assert axis.sampled_at == pytest.approx(rig.now - rig.period)
            assert rig.sample_error(index) <= 1.5
    assert (rig.feedback.bad_frames, rig.feedback.lost_frames) == (0, 0)


def test_sign_gear_zero_and_velocity_unit():
    machine = with_drive(
        MACHINE, 0, counts_per_rad=-50_000.0, zero_counts=-123_456, velocity_unit=10, gear_ratio=25
    )
    rig = Rig(machine).enable().move()
    rig.run(0.3)
    assert rig.servos[0].aimed[1:3] == pytest.approx(rig.path(0, rig.now + 0.002)[:2], abs=2e-4)
    assert rig.servos[0].aimed[3] == pytest.approx(rig.path(0, rig.now + 0.002)[2], abs=0.04)
    assert rig.feedback.axes[0].torque == pytest.approx(rig.path(0, rig.now - 0.002)[2], abs=0.04)


def test_enabling_aims_at_the_actual_position_whatever_the_setpoint():
    rig = Rig()
    rig.path = lambda index, now: (3.0, 1.0, 0.0)
    rig.ask(Power.ON)
    rig.until(lambda: rig.states[0] is DriveState.ENABLED or rig.servos[0].aimed)
    assert rig.servos[0].aimed[1:3] == pytest.approx((0.5, 0.0), abs=1e-6)


@pytest.mark.parametrize(("power", "quick"), [(Power.OFF, False), (Power.QUICK_STOP, True)])
def test_a_stop_shows_as_stopping_until_the_torque_is_off(power, quick):
    rig = Rig().enable()
    rig.ask(power)
    rig.run(0.01)
    assert rig.states == [DriveState.STOPPING] * 4
    rig.until(lambda: rig.states[0] is DriveState.DISABLED)
    assert (rig.servos[0].powered, rig.servos[0].quick_stopped) == (False, quick)
    rig.enable()


def test_a_brake_on_an_output_is_open_only_under_torque():
    rig = Rig(with_drive(MACHINE, 0, brake="output"))
    servo = rig.servos[0]
    rig.ask(Power.ON)
    rig.until(lambda: servo.outputs == 1)
    assert servo.powered
    assert 0.055 < rig.until(lambda: rig.states[0] is DriveState.ENABLED) < 0.07
    rig.setpoints.axes[0].torque = weight = 8.0
    rig.run(0.02)
    rig.ask(Power.OFF)
    rig.until(lambda: servo.outputs == 0)
    assert 0.055 < rig.until(lambda: not servo.following) < 0.07
    assert servo.torque == pytest.approx(weight, rel=0.01)  # or the arm sags while the brake sets


def test_a_brake_that_a_high_output_sets_gets_the_opposite_bit():
    keys = {"brake": "output", "brake_output_high": "sets"}
    rig = Rig(load_machine(overrides={"axis": {"j1": keys}, "run_feeds": False}))
    servo, node = rig.servos[0], rig.device("j1")
    rig.run(0.05)
    assert (node.values[OUTPUTS], servo.outputs) == (1, 0)
    rig.enable()
    assert (node.values[OUTPUTS], servo.outputs) == (0, 1)
    rig.ask(Power.QUICK_STOP)
    rig.run(0.01)
    assert (node.values[OUTPUTS], servo.outputs) == (1, 0)


@pytest.mark.parametrize("no_remote_frames", [0, 1 << 30])
def test_a_drive_may_insist_on_either_value_of_the_remote_frame_bit(monkeypatch, no_remote_frames):
    refusal = sdo._refusal

    def strict(device, key, value):
        is_tpdo_id = key & 0xFFFCFF == TPDO_PARAMETERS + 1
        if is_tpdo_id and value & 1 << 30 != no_remote_frames:
            return 0x06090030
        return refusal(device, key, value)

    monkeypatch.setattr(sdo, "_refusal", strict)
    rig = Rig().enable()
    assert rig.device("j1").values[0x1800_01] == no_remote_frames | 0x181


@pytest.mark.parametrize(
    ("hertz", "problem"), [(500, ""), (400, "put rate_hz = 500.0 under [loop]")]
)
def test_a_drive_that_counts_only_milliseconds_runs_only_at_whole_ones(hertz, problem):
    rig = Rig(at_rate(hertz))
    objects = rig.device("j1").objects
    objects[PERIOD_EXPONENT] = objects[PERIOD_EXPONENT]._replace(writable=False)
    rig.until_link(LinkState.FAILED if problem else LinkState.UP)
    assert problem in rig.feedback.link_problem


def test_valves_and_inputs_on_drives():
    rig = Rig(ON_DRIVES).enable()
    rig.setpoints.valves = 0b1_1000_0101  # the ninth is not wired
    rig.servos[BELT].inputs = 1 << 16 | 1 << 18
    rig.run(0.008)
    assert [servo.outputs for servo in rig.servos] == [0, 0, 0x85 << 16, 0]
    feedback = rig.feedback
    assert (feedback.bottle_sensor, feedback.estop_ok, feedback.blocked) == (True, False, True)


def test_each_edge_of_a_bouncing_sensor_is_reported_once_and_an_old_one_never():
    rig = Rig().enable()
    rig.servos[BELT].edge()
    rig.run(0.02)
    rig.restart()
    rig.enable().move().run(0.4)
    edges = []
    for _ in range(3):
        rig.servos[BELT].edge()
        edges.append(rig.servos[BELT].position)
        rig.tick()
    rig.run(0.05)
    assert rig.latches == pytest.approx(edges, abs=1e-4)


@pytest.mark.parametrize("direction", [1, -1])
def test_counters_wrap_unseen(direction):
    rig = Rig(eight_axes())
    rig.adapters["line"].network.set_counter("belt", direction * (2**31 - 2000))
    rig.adapters["line"].network.set_counter("unscrambler", direction * (2**31 - 1))
    rig.enable().move(direction)
    assert math.remainder(rig.feedback.axes[4].position, math.tau) == pytest.approx(0.5, abs=1e-6)
    for _ in range(3600):
        rig.tick()
        assert max(rig.sample_error(BELT), rig.sample_error(4)) <= 1.5
    for index in (BELT, 4):
        drive = rig.machine.axes[index].drive
        assert abs(rig.feedback.axes[index].position * drive.counts_per_rad) > 2**31
    rig.servos[BELT].edge()
    position = rig.path(BELT, rig.now)[0]
    rig.run(0.01)
    assert rig.latches == pytest.approx([position], abs=3e-4)


def test_homing_and_back_to_following():
    rig = Rig(with_drive(MACHINE, 1, homing_method=33))
    rig.adapters["arm"].network.set_counter("j2", 0)
    rig.until_link(LinkState.UP)
    assert [axis.homed for axis in rig.feedback.axes] == [True, False, True, True]
    rig.setpoints.axes[1].power = Power.HOME
    rig.until(lambda: rig.feedback.axes[1].homed)
    assert (rig.states[1], rig.feedback.axes[1].position) == (DriveState.HOMING, 0.0)
    rig.ask(Power.ON)
    rig.until(lambda: set(rig.states) == {DriveState.ENABLED})
    rig.move().run(0.2)
    assert rig.sample_error(1) <= 1.5
    rig.adapters["arm"].reboot("j2")
    rig.until_link(LinkState.FAILED)
    rig.setpoints.reset = True
    rig.until_link(LinkState.UP)
    assert not rig.feedback.axes[1].homed


def test_failed_homing_is_a_fault():
    rig = Rig(with_drive(MACHINE, 1, homing_method=0))
    rig.setpoints.axes[1].power = Power.HOME
    rig.until(lambda: rig.states[1] is DriveState.FAULT)
    assert rig.feedback.axes[1].error_code == 0x8613
    rig.run(0.1)
    rig.setpoints.reset = True
    rig.run(0.1)
    assert (rig.states[1], rig.servos[1].powered) == (DriveState.DISABLED, False)


def test_a_followed_belt_is_only_read():
    rig = Rig(replace(MACHINE, belt=replace(MACHINE.belt, driven=False)))
    belt = rig.servos[BELT]
    belt.velocity = 2.0
    rig.ask(Power.ON)
    rig.run(0.5)
    assert rig.feedback.link is LinkState.UP
    assert rig.feedback.axes[BELT].position == pytest.approx(belt.position - 0.004, abs=2e-4)
    rig.stall(0.3)
    assert (belt.powered, belt.aimed, belt.velocity, belt.torque_limit) == (False, None, 2.0, 0.0)


def test_a_drive_for_another_motor_is_refused():
    rig = Rig(drives_machine=with_drive(MACHINE, 0, gear_ratio=2))
    rig.until_link(LinkState.FAILED)
    assert rig.feedback.link_problem == (
        "port arm (/dev/ttyACM0): j1 (node 1) rated_torque: it has 20000 mN·m in 0x6076 (rated "
        "torque), where the machine file has 40 N·m. Set it up for this motor with the maker's "
        "tool. Or, if the drive is right, put rated_torque_nm = 20.0 under [axis.j1]"
    )


def test_a_wrong_node_id_is_named():
    rig = Rig(drives_machine=with_drive(MACHINE, 1, node_id=9))
    assert rig.until_link(LinkState.FAILED) == pytest.approx(1.0, abs=0.02)
    assert "j2 (node 2) does not answer" in rig.feedback.link_problem


def test_closing_stops_the_drives_at_once():
    rig = Rig().enable()
    rig.setpoints.valves = 1
    rig.run(0.01)
    rig.drives.close()
    assert all(servo.quick_stopped for servo in rig.servos)
    assert rig.cabinet.valves == 0


def test_an_orderly_exit_leaves_no_fault_for_the_next_start():
    rig = Rig()
    rig.until_link(LinkState.UP)
    rig.drives.close()
    rig.stall(0.5)
    rig.restart()
    rig.until_link(LinkState.UP)
    assert rig.states == [DriveState.DISABLED] * 4
