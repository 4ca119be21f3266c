import math
import re
from dataclasses import replace

import numpy as np
import pytest

from controller.check import check
from controller.config import list_recipes, load_machine, load_recipe
from trajectories.arm.dynamics import Dynamics
from trajectories.arm.kinematics import Kinematics
from trajectories.fill.cycle import Cycle, SteadyCycle

THERMAL = {"torque_rule": "thermal"}


def axis(name, **keys):
    return {"axis": {name: keys}}


@pytest.mark.parametrize("name", list_recipes())
def test_shipped_recipes_pass_with_the_figures_of_a_dense_sweep(machine, name):
    recipe = load_recipe(name)
    result = check(machine, recipe)
    assert (result.ok, result.problems) == (True, ())
    steady, arm, dynamics = (
        SteadyCycle(Cycle(recipe)),
        Kinematics(machine.arm),
        Dynamics(machine.arm),
    )
    times = np.arange(0, steady.duration, 0.001)
    torque = np.array([dynamics.torque(*arm.follow(*steady.sample(t)[1:])) for t in times])
    joints = result.axes[:3]
    assert [j.peak_torque for j in joints] == pytest.approx(np.abs(torque).max(0), rel=1e-4)
    assert [j.rms_torque for j in joints] == pytest.approx(np.sqrt((torque**2).mean(0)), rel=1e-3)


@pytest.mark.parametrize("friction", [True, False])
def test_the_fitted_masses_give_the_published_peaks(recipe, friction):
    smooth = {"viscous_friction_nm_s_rad": 0, "coulomb_friction_nm": 0}
    overrides = {} if friction else {"axis": dict.fromkeys(("j1", "j2", "j3"), smooth)}
    joints = check(load_machine(overrides=overrides), recipe).axes[:3]
    assert [j.peak_torque for j in joints] == pytest.approx([37.537, 12.476, 0.079], rel=0.05)
    assert max(j.peak_speed for j in joints) < math.radians(60)


def test_the_belt_is_sized_only_when_we_drive_it(machine, recipe):
    belt = check(machine, recipe).axes[3]
    assert belt.peak_torque == pytest.approx(3 + 0.08 * 1.5 * (0.07 * 80 / 60 / 0.05) / 0.5)
    followed = load_machine(overrides={"belt": {"control": "followed", "friction_nm": 99}})
    result = check(followed, recipe)
    assert (result.ok, len(result.axes), result.axes[3].name) == (True, 7, "unscrambler")


def test_the_sensor_passes_where_the_refusal_says(recipe):
    late, early = (load_machine(overrides={"belt": {"sensor_x_mm": x}}) for x in (-439, -440))
    assert "belt.sensor_x_mm = -440 or less" in check(late, recipe).problems[0]
    assert check(early, recipe).ok


def test_the_other_elbow_mirrors_the_load(recipe):
    machine = load_machine(overrides=THERMAL | {"arm": {"elbow": "negative"}})
    result = check(machine, recipe)
    assert result.ok
    assert result.axes[0].peak_phase in (8, 1, 2)  # furthest upstream, not downstream
    assert result.axes[0].peak_torque == pytest.approx(37.5, rel=0.05)


def test_the_thermal_rule_allows_a_peak_above_rated(machine, recipe):
    fast = replace(recipe, rate=100 / 60)
    assert not check(machine, fast).ok
    assert check(load_machine(overrides=THERMAL), fast).ok


@pytest.mark.parametrize(
    ("overrides", "change", "message"),
    [
        ({}, {"rate": 100 / 60}, r"j1: peak torque 4\d\.\d+ N·m in phase \d .* rated 40 N·m"),
        ({}, {"rate": 5.0}, r"phase 3 \(fill\).*no time to move"),
        (THERMAL | axis("j1", rated_torque_nm=24), {}, r"j1: RMS torque 24\.66 N·m"),
        (axis("j2", max_speed_rpm=8), {}, r"j2: peak speed 8\.56\d* rpm in phase 5"),
        (axis("j1", rated_power_w=10), {}, r"j1: peak power 13\.\d+ W in phase"),
        (axis("belt", max_speed_rpm=150), {}, r"belt: peak speed 178\.25 rpm"),
        (axis("belt", rated_torque_nm=0.33), {}, r"belt: peak torque 3\.448 N·m"),
        (axis("j1", max_torque_nm=42), {}, r"j1: peak torque .* maximum 42 N·m, when .* 25 % fast"),
        (axis("j1", min_deg=25), {}, r"j1 in phase \d .* outside its limits.* 25 % fast"),
    ],
)
def test_a_refusal_gives_the_fastest_rate_that_passes(recipe, overrides, change, message):
    machine, recipe = load_machine(overrides=overrides), replace(recipe, **change)
    result = check(machine, recipe)
    assert not result.ok
    assert re.search(message, result.problems[0])
    per_minute = float(re.search(r"would pass is ([\d.]+) bottles", result.problems[-1])[1])
    assert per_minute / 60 == result.fastest_rate
    assert check(machine, replace(recipe, rate=per_minute / 60)).ok
    assert not check(machine, replace(recipe, rate=(per_minute + 0.1) / 60)).ok


@pytest.mark.parametrize(
    ("overrides", "change", "message"),
    [
        ({}, {"start_y": 0.6}, r"j2 in phase 1 .* the arm reaches from"),
        ({}, {"needle": 0.018}, r"neck clearance.* 1\.50 mm on each side"),
        ({"wiring": {"valve_count": 6}}, {}, "8 nozzles, but only 6 valves are wired"),
        ({"wiring": {"valve_axis": "belt"}, "belt": {"control": "followed"}}, {}, "the line owns"),
        ({"port": {"arm": {"bitrate_kbit_s": 250}}}, {}, "bus load: port arm"),
        ({"belt": {"sensor_x_mm": -300}}, {}, "bottle sensor"),
        ({"tracking": {"rollback_mm": 200}}, {}, r"j2 in phase 1 .* rolls back up to 200 mm"),
        (axis("j2", torque_limit_percent=30), {}, "j2: peak torque .* drive's limit of 9 N·m"),
    ],
)
def test_a_refusal_says_when_no_rate_would_pass(recipe, overrides, change, message):
    result = check(load_machine(overrides=overrides), replace(recipe, **change))
    assert (result.ok, result.fastest_rate) == (False, None)
    assert re.search(message, result.problems[0])
    assert result.problems[-1].startswith("no rate would pass")
