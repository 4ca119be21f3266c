from math import degrees, radians

import pytest
from pytest import approx

from hil_sim.plant.servo import FOLLOWING_ERROR, MARK_SPACING, QUICK_STOP_TIME, SETPOINTS_LOST
from trajectories.arm.dynamics import Dynamics

JOINTS = ("j1", "j2", "j3")


def test_the_arm_powers_up_braked_and_away_from_the_start_pose(make_rig):
    rig = make_rig()
    parked = rig.angles
    rig.run(5)
    assert rig.angles == approx(parked, abs=1e-6)
    assert rig.kinematics.wrist(*parked[:2]) == approx((-0.130, 0.415))
    assert tuple(rig.plant.arm.tip)[:2] == approx(rig.kinematics.tip(*parked)[:2], abs=1e-6)
    assert not any(servo.powered for servo in rig.servos.values())


@pytest.mark.parametrize(("extra", "scale"), [({}, 1.05), ({"mass_percent": 0.0}, 1.0)])
def test_holding_torque_is_the_controllers_model_times_the_mass_mismatch(make_rig, extra, scale):
    rig = make_rig(coulomb_friction_percent=-100.0, encoder_steps=False, **extra).enable()
    weight = Dynamics(rig.machine.arm).rigid_torque(rig.angles, (0, 0, 0), (0, 0, 0))
    torques = [rig.servos[name].torque for name in JOINTS]
    assert torques == approx([scale * each for each in weight], abs=1e-3)


def test_a_payload_is_felt_and_does_not_move_the_arm_by_itself(make_rig):
    rig = make_rig(coulomb_friction_percent=-100.0).enable()
    pose, before = rig.angles, rig.servos["j1"].torque
    rig.plant.arm.set_payload(0.5)
    rig.run(0.5)
    head = rig.machine.arm.links[2]
    lever = rig.kinematics.wrist(*pose[:2])[0] + head.centre_of_mass * radians(1)
    assert rig.servos["j1"].torque - before == approx(0.525 * head.mass * 9.81 * lever, rel=0.05)
    assert rig.angles == approx(pose, abs=1e-5)


def test_it_follows_only_once_the_brake_has_let_go(make_rig):
    rig = make_rig()
    servo = rig.servos["j1"]
    servo.enable()
    rig.run(rig.machine.loop.brake_time - 0.005)
    assert servo.powered and not servo.following
    rig.run(0.01)
    assert servo.following


def test_a_brake_on_an_output_obeys_that_output(make_rig):
    keys = {"brake": "output", "brake_output_high": "releases"}
    rig = make_rig({"axis": {"j1": keys}}).enable()
    servo = rig.servos["j1"]
    assert not servo.following
    servo.outputs = 1
    rig.run(0.1)
    assert servo.following


@pytest.mark.parametrize(("x", "y"), [(30, 15), (160, 127), (600, -150), (260, -200)])
def test_the_loops_are_stable_far_from_where_they_were_tuned(make_rig, x, y):
    rig = make_rig(parked_x_mm=x, parked_y_mm=y, coulomb_friction_percent=-100.0).enable()
    rig.run(0.5)
    rig.plant.reset_peaks()
    rig.run(0.2)
    assert all(rig.servos[name].following for name in JOINTS)
    assert max(rig.servos[name].peak_following_error for name in JOINTS) < 1e-5


def test_missed_points_are_bridged_and_endless_silence_trips_the_drive(make_rig):
    rig = make_rig().enable()
    servo = rig.servos["j1"]
    last = rig.cruise("j1", -0.3, 0.5)
    rig.run(0.02)
    assert servo.position == approx(last - 0.3 * 0.02, abs=1e-4)
    rig.run(0.5)
    assert servo.fault_code == SETPOINTS_LOST
    assert not servo.powered


def test_a_quick_stop_ramps_down_then_brakes_then_drops_the_torque(make_rig):
    rig = make_rig().enable()
    servo = rig.servos["j1"]
    last = rig.cruise("j1", -0.3, 0.5)
    servo.quick_stop()
    rig.run(QUICK_STOP_TIME + 0.02)
    assert servo.powered and not servo.following
    rig.run(1.0)
    assert (servo.powered, servo.torque, servo.fault_code) == (False, 0.0, 0)
    assert servo.position == approx(last - 0.3 * QUICK_STOP_TIME / 2, abs=5e-4)


@pytest.mark.parametrize("axis", [*JOINTS, "belt"])
def test_a_jam_saturates_the_drive_and_trips_it(make_rig, axis):
    rig = make_rig().enable()
    servo = rig.servos[axis]
    rig.plant.set_jam(axis, True)
    rig.cruise(axis, 1.0, 0.8)
    assert servo.fault_code == FOLLOWING_ERROR
    assert servo.peak_torque == approx(servo.torque_limit, rel=1e-3)
    assert not servo.powered


def test_an_emergency_stop_cuts_torque_and_valves_and_the_arm_drops_onto_its_brakes(make_rig):
    rig = make_rig().enable()
    plant = rig.plant
    height = plant.arm.tip[1]
    plant.cabinet.switch_valves(1)
    plant.set_estop(True)
    rig.servos["j1"].enable()
    rig.run(0.001)
    assert [servo.torque for servo in rig.servos.values()] == [0.0] * 8
    assert plant.valves == 0
    assert not plant.cabinet.signal("estop_ok")
    rig.run(1.0)
    assert 0.0005 < height - plant.arm.tip[1] < 0.010


def test_homing_creeps_to_a_reference_mark(make_rig):
    rig = make_rig().enable()
    servo = rig.servos["j2"]
    servo.home()
    assert not servo.homed
    rig.run(1.0)
    marks = servo.position / MARK_SPACING
    assert servo.homed
    assert degrees(MARK_SPACING * (marks - round(marks))) == approx(0, abs=0.01)
