from dataclasses import replace

import numpy as np
import pytest

from trajectories.arm.dynamics import Dynamics
from trajectories.arm.identification import (
    OFFSETS,
    PARAMETERS,
    SLIDING,
    RecordedMotion,
    base_parameters,
    estimate,
    model_torque,
    relative_errors,
    with_offsets,
)
from trajectories.arm.masses import ImplausibleError, realise
from trajectories.arm.measurement import condition

RATED = (40.0, 15.0, 0.32)


def another_arm(arm, rng):
    def off(value):
        return value * rng.uniform(0.7, 1.3)

    links = (
        replace(k, mass=off(k.mass), centre_of_mass=off(k.centre_of_mass), inertia=off(k.inertia))
        for k in arm.links
    )
    joints = (
        replace(j, motor_mass=off(j.motor_mass), coulomb_friction=off(j.coulomb_friction))
        for j in arm.joints
    )
    return replace(arm, links=tuple(links), joints=tuple(joints))


def measured(arm, rng, head_down=False, lost=0.0):
    """Sines, through encoders and a noisy torque signal, with some samples repeated."""
    t = np.arange(0.0, 12.0, 0.002)
    t = np.maximum.accumulate(np.where(rng.random(t.size) < lost, 0.0, t))[:, None]
    rates = np.array([1.3, 2.1, 3.4])
    q = np.array([1.4, 1.2, 2.1]) + 0.3 * np.sin(rates * t) + 0.02 * np.sin(3.7 * rates * t)
    qd = rates * (0.3 * np.cos(rates * t) + 0.074 * np.cos(3.7 * rates * t))
    qdd = -(rates**2) * (0.3 * np.sin(rates * t) + 0.2738 * np.sin(3.7 * rates * t))
    if head_down:
        for signal, total in ((q, 1.5 * np.pi), (qd, 0.0), (qdd, 0.0)):
            signal[:, 2] = total - signal[:, 0] - signal[:, 1]
    rows = zip(q.tolist(), qd.tolist(), qdd.tolist(), strict=True)
    dynamics = Dynamics(arm)
    torque = np.array([dynamics.torque(*row) for row in rows])
    torque += rng.normal(0.0, 0.002, torque.shape) * RATED
    return condition(np.tile(t, 3), np.round(q, 6), torque)


@pytest.mark.parametrize(("seed", "lost"), [(0, 0.0), (1, 0.1)])
def test_the_moments_and_the_friction_of_another_arm_are_found(machine, seed, lost):
    rng = np.random.default_rng(seed)
    true = another_arm(machine.arm, rng)
    motion = measured(true, rng, lost=lost)
    found, wanted = estimate(machine.arm, motion, RATED), base_parameters(true)
    assert found.excited[:6].all()
    assert found.values[:6] == pytest.approx(wanted[:6], rel=0.005)
    assert found.values[9:12] == pytest.approx(wanted[9:12], rel=0.1)
    assert max(relative_errors(realise(machine.arm, found.values), motion)) < 0.002


def swinging(arm, rng, amplitude):
    """Each joint swings by `amplitude` about a pose in which the upper arm is nearly level."""
    t, rates = np.arange(0.0, 12.0, 0.04)[:, None], np.array([3.1, 4.3, 5.9])
    swing, qd = amplitude * np.sin(rates * t), amplitude * rates * np.cos(rates * t)
    q = np.array([0.3, 0.5, 2.1]) + swing
    motion = RecordedMotion(q, qd, -(rates**2) * swing, np.zeros_like(q), abs(qd) > SLIDING)
    noise = rng.normal(0.0, 0.001, q.shape) * RATED
    return replace(motion, torque=model_torque(arm, motion) + noise)


@pytest.mark.parametrize("seed", range(3))
def test_offsets_are_found_and_leave_the_other_numbers_alone(machine, seed):
    rng = np.random.default_rng(seed)
    true = another_arm(machine.arm, rng)
    motion = measured(true, rng)
    offsets = rng.uniform(-0.1, 0.1, 3) * RATED
    biased = replace(motion, torque=motion.torque + offsets)
    # The file's own offsets are wrong, and must not matter.
    found = estimate(with_offsets(machine.arm, [1.0, -1.0, 0.01]), biased, RATED)
    assert (found.deviations[OFFSETS] < 5e-4 * np.array(RATED)).all()
    assert (abs(found.values[OFFSETS] - offsets) < 4 * found.deviations[OFFSETS]).all()
    assert found.values[:6] == pytest.approx(base_parameters(true)[:6], rel=0.005)
    assert found.values[:12] == pytest.approx(estimate(machine.arm, motion, RATED).values[:12])
    assert max(relative_errors(realise(machine.arm, found.values), biased)) < 0.005


@pytest.mark.parametrize("amplitude", [0.015, 0.03, 0.05])
@pytest.mark.parametrize("seed", range(2))
def test_an_offset_that_looks_like_gravity_is_not_guessed(machine, seed, amplitude):
    rng = np.random.default_rng(seed)
    true = with_offsets(another_arm(machine.arm, rng), [2.0, -0.75, 0.016])
    believed = with_offsets(machine.arm, [0.1, 0.0, 0.0])
    found = estimate(believed, swinging(true, rng, amplitude), RATED)
    assert (found.excited[OFFSETS][0], found.values[OFFSETS][0]) == (False, 0.1)
    assert (found.excited[0], found.values[0]) == (False, base_parameters(believed)[0])
    moments = np.flatnonzero(found.excited[:6])
    assert found.values[moments] == pytest.approx(base_parameters(true)[moments], rel=0.1)


def test_an_offset_is_not_told_from_friction_in_one_direction(machine):
    rng = np.random.default_rng(0)
    true = with_offsets(another_arm(machine.arm, rng), [2.0, -0.75, 0.016])
    motion = swinging(true, rng, 0.3)
    found = estimate(machine.arm, replace(motion, sliding=motion.qd > SLIDING), RATED)
    assert not found.excited[9:].any()
    assert found.values[:6] == pytest.approx(base_parameters(true)[:6], rel=0.005)


def test_jolts_do_not_bias_the_moments(machine):
    rng = np.random.default_rng(4)
    true = another_arm(machine.arm, rng)
    motion = measured(true, rng)
    motion.torque[::15] += 0.3 * np.array(RATED)
    found = estimate(machine.arm, motion, RATED)
    assert found.values[:6] == pytest.approx(base_parameters(true)[:6], rel=0.01)


def test_a_head_that_never_turns_keeps_its_inertia(machine):
    rng = np.random.default_rng(2)
    motion = measured(another_arm(machine.arm, rng), rng, head_down=True)
    found = estimate(machine.arm, motion, RATED)
    index = PARAMETERS.index(("head second moment", "kg·m²"))
    assert found.excited[:6].tolist() == [n != index for n in range(6)]
    assert found.values[index] == base_parameters(machine.arm)[index]


@pytest.mark.parametrize("rows", [0, 5, 2000])
def test_an_arm_at_rest_shows_nothing(machine, rows):
    times = np.tile(np.arange(rows)[:, None] * 0.002, 3)
    motion = condition(times, np.ones((rows, 3)), np.ones((rows, 3)))
    found = estimate(machine.arm, motion, RATED)
    assert not found.excited.any()
    assert found.values.tolist() == base_parameters(machine.arm).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_any_real_arm_s_moments_get_positive_masses(machine, seed):
    wanted = base_parameters(another_arm(machine.arm, np.random.default_rng(seed)))
    arm = realise(machine.arm, wanted)
    assert base_parameters(arm) == pytest.approx(wanted, rel=1e-4)
    assert all(link.mass > 1.0 and link.inertia > 0.0 for link in arm.links)
    assert [link.length for link in arm.links] == [0.28, 0.25, 0.095]


def test_a_negative_inertia_is_refused(machine):
    wanted = base_parameters(machine.arm)
    wanted[5] *= -1
    with pytest.raises(ImplausibleError):
        realise(machine.arm, wanted)
