from dataclasses import replace
from math import hypot, radians

import numpy as np
import pytest
from pytest import approx

from controller.check import check
from controller.check.error_budget import budget_problems, error_budget
from controller.config import load_machine
from trajectories.arm.dynamics import Dynamics
from trajectories.arm.kinematics import Kinematics
from trajectories.fill.cycle import Cycle, SteadyCycle


@pytest.fixture(scope="module")
def cycle(recipe):
    return Cycle(recipe)


def changed(**overrides):
    return load_machine(None, {"run_feeds": False, **overrides})


def slopes(arm, pose):
    """Return how far the tips move along the belt for a radian of each joint, by differences."""
    tip = Kinematics(arm).tip
    return np.array([tip(*(pose + 1e-7 * unit))[0] - tip(*pose)[0] for unit in np.eye(3)]) / 1e-7


def test_each_source_of_the_shipped_machine(machine, recipe, cycle):
    budget = error_budget(machine, cycle)
    ends = (recipe.start_x, recipe.start_x + cycle.stroke)
    poses = [np.array(Kinematics(machine.arm).inverse(x, recipe.rim_y)) for x in ends]
    lever = max(np.linalg.norm(slopes(machine.arm, pose)) for pose in poses)
    lean = max(np.linalg.norm(np.cos(np.cumsum(pose))) for pose in poses)
    expected = {
        "belt scale": 0.004 * (540 - 160 + 245 + cycle.stroke * 1e3),
        "sensor place": 1,
        "sensor edge": 0.3,
        "joint zeros": radians(0.15) * lever * 1e3,
        "link lengths": 0.3 * lean,
        "lost motion": radians(0.5 / 60) * lever * 1e3,
        "sensor timing": 0,
        "bottle scatter": 0.9,
        "wind-up": 0,
        "ringing": 0,
    }
    assert {name: m * 1e3 for name, m in budget.sources.items()} == approx(expected, rel=1e-4)
    assert budget.total * 1e3 == approx(hypot(*expected.values()) + 1.5, rel=1e-4)
    assert budget.room == approx(0.0075)


def test_a_timed_sensor_adds_one_tick_of_the_fastest_belt(cycle):
    budget = error_budget(changed(belt={"touch_probe": False}), cycle)
    assert budget.sources["sensor timing"] == approx(80 / 60 * 0.07 * 1.25 * 0.002)


def test_a_soft_shoulder_adds_wind_up_and_ringing(cycle):
    stiff, soft = (changed(axis={"j1": {"stiffness_nm_rad": each}}) for each in (25e3, 25e3 / 4))
    arm, steady, largest = stiff.arm, SteadyCycle(cycle), 0.0
    for time in np.linspace(0, steady.duration, 300, endpoint=False):
        phase, x, y = steady.sample(time)
        if phase in (2, 3, 4):
            motion = Kinematics(arm).follow(x, y)
            torque = Dynamics(arm).torque(*motion)[0]
            largest = max(largest, abs(torque / 25e3 * slopes(arm, np.array(motion[0]))[0]))
    less, more = (error_budget(each, cycle).sources for each in (stiff, soft))
    assert less["wind-up"] == approx(0.1 * largest, rel=0.03)
    # A quarter of the stiffness halves the frequency, and ringing goes with its inverse cube.
    assert (more["wind-up"], more["ringing"]) == approx((4 * less["wind-up"], 8 * less["ringing"]))
    assert less["ringing"] > 0


def test_the_limit_is_the_room_in_the_neck(machine, recipe, cycle):
    total = error_budget(machine, cycle).total
    for spare, problems in ((1e-6, 0), (-1e-6, 1)):
        tight = replace(recipe, needle=recipe.neck - 2 * (total + spare))
        assert len(list(budget_problems(machine, Cycle(tight)))) == problems


def test_check_refuses_a_recipe_that_does_not_fit_and_names_the_largest_source(recipe):
    exact = dict.fromkeys(("link_mm", "zero_deg", "sensor_edge_mm", "lost_motion_arcmin"), 0)
    tolerance = {**exact, "pulley_percent": 0, "sensor_mm": 8, "bottle_mm": 6}
    assert check(changed(tolerance=tolerance), recipe).problems == (
        "error budget: the errors add up to 11.50 mm, and the neck has room for 7.50 mm. The "
        "largest is sensor place, 8.00 mm. Run fillctl calibrate, or use a thinner needle or a "
        "smaller tracking.sync_window_mm",
        "no rate would pass: change the recipe or the machine",
    )
