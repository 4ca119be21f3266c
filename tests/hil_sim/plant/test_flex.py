from math import cos, exp, radians, sin, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import eigh

from hil_sim.plant.build import Gear
from hil_sim.plant.flex import Flex

STIFFNESS = np.array([25e3, 14e3, 2e3])
GEARS = tuple(Gear(float(each)) for each in STIFFNESS)
COUPLED = np.array([[2.0, 0.6, 0.05], [0.6, 0.5, 0.04], [0.05, 0.04, 0.06]])  # kg·m²


def test_a_gear_winds_up_by_its_stiffness_and_half_its_lost_motion():
    lost = radians(1 / 60)
    gear = Gear(25e3, lost, seating_torque=1.6)
    assert gear.wind_up(40) == -gear.wind_up(-40) == approx(40 / 25e3 + lost / 2)
    assert gear.wind_up(0.8) == approx(0.8 / 25e3 + lost / 4)
    assert Gear().wind_up(40) == 0


def test_the_modes_solve_the_eigenvalue_problem():
    squares = eigh(np.diag(STIFFNESS), COUPLED, eigvals_only=True)
    assert Flex(GEARS, COUPLED, 0.001).frequencies == approx(np.sqrt(squares))


@pytest.mark.parametrize("step", [0.0002, 0.05])
def test_a_step_of_torque_gives_the_damped_oscillators_response_at_any_step_size(step):
    flex = Flex(GEARS, np.diag([2.0, 0.5, 0.06]), step)
    natural, damping = sqrt(25e3 / 2.0), 0.03
    damped = natural * sqrt(1 - damping**2)
    for count in range(1, 300):
        flex.step(10, 0, 0)
        t = count * step
        swing = cos(damped * t) + damping * natural / damped * sin(damped * t)
        expected = 10 / 25e3 * (1 - exp(-damping * natural * t) * swing)
        assert flex.wind_up == approx((expected, 0, 0), abs=1e-12)


def test_a_coupled_arm_rests_at_torque_over_stiffness():
    settled, rung = Flex(GEARS, COUPLED, 0.01), Flex(GEARS, COUPLED, 0.01)
    torques = (30.0, -8.0, 0.2)
    settled.settle(*torques)
    settled.step(*torques)
    for _ in range(1000):
        rung.step(*torques)
    assert settled.wind_up == approx(torques / STIFFNESS)
    assert rung.wind_up == approx(torques / STIFFNESS)
