import math
from dataclasses import replace

import pytest

from controller.check import check
from controller.check.depth import depth_problems
from controller.config import load_machine, load_recipe
from controller.config.files import write_recipe
from controller.reports.check_summary import axis_summary


def with_j1(**keys):
    return load_machine(overrides={"run_feeds": False, "axis": {"j1": keys}})


def test_the_wrist_stays_above_the_rim(machine, recipe):
    assert list(depth_problems(machine, replace(recipe, dive=0.118))) == []
    result = check(machine, replace(recipe, dive=0.15))
    assert result.fastest_rate is None
    assert (
        "wrist height: the tips go 125 mm into the bottle, and arm.head.length_mm is 95, so the "
        "wrist comes to 30.0 mm below the rim. It must stay 2 mm above it. Set dive_mm = 118 or "
        "less, or fit longer needles"
    ) in result.problems


def test_short_needles_keep_the_head_above_the_rim(recipe):
    enough, short = (load_machine(overrides={"arm": {"needle_length_mm": mm}}) for mm in (37, 36))
    assert list(depth_problems(enough, recipe)) == []
    (problem,) = depth_problems(short, recipe)
    assert problem.startswith("head height:")
    assert "dive_mm = 59 or less" in problem


def test_the_needles_and_the_dose_fit_the_bottle(machine, recipe):
    def problems(**changes):
        return [text.split(":")[0] for text in depth_problems(machine, replace(recipe, **changes))]

    assert problems(height=0.038, fill=0.0) == []
    assert problems(height=0.037, fill=0.0) == ["needle depth"]
    assert problems(height=0.107) == []  # 252 ml stand 106.07 mm high in a body of 55 mm.
    assert problems(height=0.106) == ["bottle size"]


def test_the_height_is_saved_only_if_it_is_known(recipe, tmp_path):
    path = tmp_path / "tall.toml"
    write_recipe(replace(recipe, height=0.15), path)
    assert load_recipe(str(path)).height == 0.15
    write_recipe(recipe, path)
    assert "height_mm" not in path.read_text()


def test_a_gearbox_s_loss_comes_off_the_motor_s_torque(recipe):
    assert check(with_j1(gear_efficiency=0.95), recipe).ok
    result = check(with_j1(gear_efficiency=0.9), recipe)
    assert result.problems[0] == (
        "j1: peak torque 37.703 N·m in phase 4 (leave) is above the rated 36 N·m "
        "(at a gear_efficiency of 0.9)"
    )
    assert result.axes[0].torque_used == pytest.approx(37.703 / 36, rel=1e-4)


def test_a_gearbox_must_carry_the_peak_at_overspeed_too(recipe):
    result = check(with_j1(gearbox_torque_nm=38), recipe)
    assert (
        "above the gearbox's rating of 38 N·m, when the belt runs 25 % fast" in result.problems[0]
    )
    j1 = result.axes[0]
    assert j1.gearbox_used == j1.highest_torque / 38 > 1
    assert check(with_j1(gearbox_torque_nm=j1.highest_torque), recipe).ok


def test_motor_speed_and_inertia_ratio(recipe):
    machine = load_machine(overrides={"run_feeds": False, "axis": {"j3": {"gear_ratio": 10}}})
    _, _, j3, belt = map(axis_summary, check(machine, recipe).axes)
    assert j3["inertia_ratio"] == pytest.approx((0.05 + 3.53 * 0.039**2) / (100 * 5e-6))
    rpm = 80 * 70 / (math.pi * 100) * 10
    assert (belt["motor_speed_rpm"], belt["speed_used_percent"]) == pytest.approx((rpm, rpm / 30))
    assert (belt["inertia_ratio"], belt["gearbox_used_percent"]) == (None, None)
