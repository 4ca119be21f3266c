"""Belt, bottles and sensor."""

import pytest
from pytest import approx

FOLLOWED = {"belt": {"control": "followed"}}


def edges(rig, seconds):
    servo, found = rig.servos["belt"], []
    for _ in range(round(seconds * 1000)):
        count = servo.probe[0]
        rig.plant.step()
        if servo.probe[0] != count:
            assert rig.plant.cabinet.signal("bottle_sensor")
            found.append(servo.probe[1] * rig.machine.belt.pulley_radius)
    return found


@pytest.mark.parametrize(("sensor_ms", "encoder_ms"), [(0, 0), (2.5, 0), (0, 4)])
def test_the_probe_latches_the_true_edge_between_steps(make_rig, sensor_ms, encoder_ms):
    rig = make_rig(
        FOLLOWED, encoder_steps=False, sensor_delay_ms=sensor_ms, belt_encoder_delay_ms=encoder_ms
    )
    rig.plant.belt.run_line(0.93, 0.0)  # nearly 1 mm a step
    first = 0.070 - 0.0125 + 0.93 * (sensor_ms - encoder_ms) / 1e3
    assert edges(rig, 0.25) == approx([first, first + 0.07, first + 0.14], abs=1e-9)


def test_a_belt_that_runs_backwards_latches_the_other_side_of_the_neck(make_rig):
    rig = make_rig(FOLLOWED, encoder_steps=False)
    rig.plant.belt.run_line(0.1, 0.0)
    rig.run(1.0)
    rig.plant.belt.run_line(-0.1, 0.0)
    assert edges(rig, 0.3) == approx([0.070 + 0.0125])


def test_missing_bottles_leave_whole_pitches_empty(make_rig):
    rig = make_rig(FOLLOWED)
    rig.plant.belt.run_line(0.7, 0.0)
    rig.run(0.05)
    rig.plant.bottles.missing = 3
    first, second = edges(rig, 0.5)
    assert second - first == approx(4 * 0.070, abs=2e-5)


def test_the_encoder_reports_late_and_noisy_counts(make_rig):
    rig = make_rig(FOLLOWED, belt_noise_counts=2, belt_encoder_delay_ms=4.0)
    rig.plant.belt.run_line(0.1, 0.1)
    rig.run(0.2)
    counts_per_m = abs(rig.machine.axes[3].drive.counts_per_rad) / 0.05
    errors = set()
    for _ in range(300):
        rig.plant.step()
        seen = rig.servos["belt"].position * 0.05
        errors.add(round((seen - (rig.plant.travel - 0.1 * 0.004)) * counts_per_m))
    assert errors == {-2, -1, 0, 1, 2}


def test_a_driven_belt_ignores_the_line_and_works_against_its_friction(make_rig):
    rig = make_rig().enable()
    rig.plant.belt.run_line(0.5, 0.0)
    rig.run(0.1)
    assert rig.plant.travel == 0.0
    target = rig.cruise("belt", 2.0, 1.0)
    assert rig.plant.travel == approx(target * 0.05, abs=2e-5)
    assert rig.servos["belt"].torque == approx(3 * 1.2, abs=0.4)
