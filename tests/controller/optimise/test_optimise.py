import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from controller import optimise as package
from controller.check import check
from controller.cli.main import app
from controller.config import load_machine, load_recipe
from controller.config.files import write_recipe
from controller.core.messages import Action
from controller.core.state.packml import State
from controller.optimise import NoCycleError, fastest, optimise, searching
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Scenario, make_setup
from trajectories.fill import optimiser


@pytest.fixture(scope="module")
def optimum(machine, recipe):
    return optimise(machine, recipe, starts=0)


def bench_for(recipe, folder, **table):
    write_recipe(recipe, folder / "fast.toml")
    scenario = Scenario.model_validate(table)
    return Lockstep(make_setup(scenario, recipe=str(folder / "fast.toml")))


def with_motor(machine, name, **ratings):
    axes = (
        replace(axis, motor=replace(axis.motor, **ratings)) if axis.name == name else axis
        for axis in machine.axes
    )
    return replace(machine, axes=tuple(axes))


def test_the_reference_gains_half_again_and_keeps_its_product(machine, recipe, optimum):
    fast = optimum.recipe
    assert fast.rate * 60 >= 124.0
    assert 113.0 <= optimum.rate_at_height * 60 < 120.0
    assert optimum.binding.startswith("j1 torque in phase")
    chosen = ("rate", "shares", "edge_time", "start_x", "start_y")
    assert replace(fast, **{key: getattr(recipe, key) for key in chosen}) == recipe
    used = [axis.peak_torque / axis.rated_torque for axis in check(machine, fast).axes]
    assert 0.92 < max(used) <= 0.93


def test_it_runs_clean_in_the_plant_within_rated_torque(machine, optimum, tmp_path):
    result = bench_for(optimum.recipe, tmp_path, duration_s=11.5).finish()
    assert (result.failures, result.alarms, result.bottles_skipped) == ([], [], 0)
    assert result.bottles_filled >= 16
    assert result.max_needle_error_mm < 0.03
    for axis in machine.axes[:3]:
        assert result.peak_torque_nm[axis.name] < axis.motor.rated_torque


@pytest.mark.parametrize(("phase", "after"), [(2, 0.1), (6, 0.3)])
def test_a_stop_in_the_fast_cycle_raises_no_alarm(optimum, tmp_path, phase, after):
    bench = bench_for(optimum.recipe, tmp_path, duration_s=60, machine={"run_feeds": False})
    bench.run_until(lambda: bench.core.phase == phase)
    bench.run_for(after)
    bench.send(Action.STOP)
    bench.run_until(lambda: bench.core.state is State.STOPPED, 5.0)
    result = bench.result()
    assert (result.alarms, result.spills, result.collisions) == ([], 0, 0)


@pytest.mark.parametrize(
    ("name", "ratings"), [("belt", {"max_speed": 2.2}), ("press", {"max_speed": 12.0})]
)
def test_a_slow_belt_or_feed_binds_and_is_named(machine, recipe, name, ratings):
    slow = with_motor(machine, name, **ratings)
    found = optimise(slow, recipe, keep_height=True, starts=0)
    assert found.binding.startswith(f"{name}: ")
    assert found.recipe.rate * 60 < 100
    assert found.recipe.start_y == recipe.start_y
    assert check(slow, found.recipe).ok


def test_a_low_jerk_limit_binds_and_check_holds_it(recipe, optimum):
    gentle = load_machine(overrides={"arm": {"max_jerk_m_s3": 4}})
    assert "is above arm.max_jerk_m_s3, 4" in check(gentle, optimum.recipe).problems[0]
    assert optimise(gentle, recipe, keep_height=True, starts=0).binding.startswith("wrist jerk")


def test_the_search_is_seeded_and_rescues_a_start_out_of_reach(machine, monkeypatch):
    monkeypatch.setattr(optimiser, "_DRAWS", 8)
    lost = replace(load_recipe("vial"), start_x=0.9)
    first, second = (optimise(machine, lost, keep_height=True, seed=3, starts=1) for _ in range(2))
    assert first == second
    assert first.recipe.rate * 60 > 39


def test_what_cannot_be_done_is_explained(machine, recipe):
    with pytest.raises(NoCycleError, match="neck clearance"):
        optimise(machine, replace(recipe, needle=0.02))
    with pytest.raises(NoCycleError, match="exceeds the limit on reach"):
        optimise(machine, replace(recipe, start_y=0.6), keep_height=True, starts=0)


def test_a_slow_host_ends_on_time(machine, recipe, monkeypatch):
    told = []

    def progress(fraction):
        told.append(fraction)
        monkeypatch.setattr(searching.time, "monotonic", lambda: float("inf"))

    found = optimise(machine, recipe, progress=progress)
    assert told == [1 / 7, 1.0]
    assert not found.complete
    assert check(machine, found.recipe).ok


def test_the_command_writes_what_it_proved(optimum, tmp_path, monkeypatch):
    monkeypatch.setattr(package, "optimise", lambda *_: optimum)
    out = tmp_path / "fast.toml"
    summary = json.loads(CliRunner().invoke(app, ["optimise", "--out", out, "--json"]).stdout)
    assert summary["bottles_per_min"] == pytest.approx(optimum.recipe.rate * 60)
    assert summary["margin_percent"] == pytest.approx(package.DEFAULT_MARGIN * 100)
    assert load_recipe(str(out)) == replace(optimum.recipe, name="fast")
    text = CliRunner().invoke(app, ["optimise", "--out", out]).stdout
    mounting = f"{summary['lower_arm_by_mm']:g} mm lower"
    assert mounting in text
    assert out.read_text().count(mounting) == 1
    write_recipe(load_recipe("reference"), out, "")
    assert "start_y_mm = 400\n" in out.read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--margin", "nan"], "out of range"),
        (["--out", "fast.csv"], "must end in .toml"),
        (["--out", "nowhere/fast.toml"], "no folder"),
        (["--out", "machine.toml"], "not a recipe"),
    ],
)
def test_bad_options_are_refused_before_the_search(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "machine.toml").write_text('name = "mine"\n')
    result = CliRunner().invoke(app, ["optimise", *options])
    assert result.exit_code == 2
    assert message in result.stderr
    assert (tmp_path / "machine.toml").read_text() == 'name = "mine"\n'


def test_the_time_outside_the_dose_is_within_a_quarter_of_toppra_s(machine, optimum):
    pytest.importorskip("toppra")
    from benchmarks.throughput import topp_comparison

    figures = topp_comparison(fastest.derate(machine, package.DEFAULT_MARGIN), optimum.recipe, 100)
    assert 0 < figures["over_toppra_following_belt_percent"] < figures["over_toppra_percent"] < 25
