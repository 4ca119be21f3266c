import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from controller import optimise as package
from controller.check import check
from controller.cli.main import app
from controller.config import load_machine, load_recipe, shipped_dir
from controller.optimise import NoCycleError, advice, optimise_gearing, retime
from controller.optimise.advice import with_retiming
from controller.records import plain


@pytest.fixture(scope="module")
def geared(machine, recipe):
    return optimise_gearing(machine, recipe, keep_height=True, starts=0)


def test_gearboxes_take_the_shipped_motors_past_145(geared):
    machine, optimum = geared
    assert 149 < optimum.recipe.rate * 60 < 151
    assert optimum.binding.startswith("wrist jerk")
    assert [axis.gear_efficiency for axis in machine.axes[:3]] == [0.9] * 3
    assert max(axis.torque_used for axis in check(machine, optimum.recipe).axes) <= 0.93


def test_the_written_machine_is_the_one_that_was_proved(geared, tmp_path, monkeypatch):
    monkeypatch.setattr(package, "optimise_gearing", lambda *_, **__: geared)
    out, fast = tmp_path / "geared.toml", tmp_path / "fast.toml"
    options = ["optimise", "--gearing", "--machine-out", out, "--out", fast, "--json"]
    summary = json.loads(CliRunner().invoke(app, options).stdout)
    assert summary["machine_out_problems"] == []
    assert summary["gearing"]["j1"]["gear_ratio"] == geared[0].axes[0].drive.gear_ratio > 1

    def rounded(machine):
        return json.loads(plain.dumps(machine), parse_float=lambda text: f"{float(text):.10g}")

    assert rounded(load_machine(out)) == rounded(geared[0])
    assert check(load_machine(out), load_recipe(str(fast))).ok
    kept = [line for line in out.read_text().splitlines() if not line.startswith("gear_")]
    original = (shipped_dir() / "machine.toml").read_text().splitlines()
    assert kept == [line for line in original if not line.startswith("gear_")]
    assert "it exists already" in CliRunner().invoke(app, options).stderr


@pytest.fixture(scope="module")
def retimed(machine, recipe):
    """The recipe's own timing passes only up to 92.2 bottles a minute."""
    return retime(machine, recipe, 100 / 60, keep_height=True, starts=0)


def test_retiming_holds_the_rate_and_reports_its_true_margin(machine, recipe, retimed):
    assert (retimed.recipe.rate, retimed.recipe.start_y) == (100 / 60, recipe.start_y)
    unused = 1 - max(axis.torque_used for axis in check(machine, retimed.recipe).axes)
    assert 0.1 < retimed.margin <= unused < retimed.margin + 0.02


def test_a_rate_that_the_dose_alone_forbids_is_explained(machine, recipe):
    with pytest.raises(NoCycleError, match="leaves no time to move"):
        retime(machine, recipe, 5.0)


def test_a_refusal_says_when_another_timing_would_pass(machine, recipe, retimed, monkeypatch):
    refused = {"ok": False, "problems": [], "bottles_per_min": 100, "fastest_bottles_per_min": 92.2}
    with monkeypatch.context() as patch:
        patch.setattr(advice, "retime", lambda *_, **__: retimed)
        advised = with_retiming(refused, machine, replace(recipe, rate=100 / 60))
    assert advised["retimed_bottles_per_min"] == 100
    assert advised["problems"][0].startswith("with another timing, 100 bottles a minute would pass")
    hopeless = with_retiming(refused, machine, replace(recipe, needle=0.02))
    assert (hopeless["retimed_bottles_per_min"], hopeless["problems"]) == (None, [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--bottles-per-min", "nan"], "out of range"),
        (["--bottles-per-min", "0"], "out of range"),
        (["--gearing", "--gear-efficiency", "90"], "Use 0.1 to 1"),
        (["--machine-out", "m.toml"], "only --gearing"),
        (["--gearing", "--machine-out", "m.toml", "--out", "m.toml"], "Use two files"),
    ],
)
def test_bad_options_are_refused_before_the_search(options, message):
    result = CliRunner().invoke(app, ["optimise", *options])
    assert (result.exit_code, message in result.stderr) == (2, True)
