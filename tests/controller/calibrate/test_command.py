"""`fillctl calibrate` and its files, in a user's folder."""

import json
import re
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

from controller import daemon
from controller.cli.main import app
from controller.config import load_machine, load_nominal_machine, shipped_dir
from controller.config.calibration_file import calibration_text
from controller.config.readings_file import readings_text
from hil_sim.realtime.workspace import scratch_workspace
from hil_sim.scenario.file import Scenario, make_setup

MACHINE, CALIBRATION = Path("line/machine.toml"), Path("line/machine.calibration.toml")
READINGS = Path("readings.toml")


@pytest.fixture(autouse=True)
def line(tmp_path, monkeypatch, nominal, readings):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(shipped_dir() / "recipes", "line/recipes")
    shutil.copyfile(shipped_dir() / "machine.toml", MACHINE)
    edit(MACHINE, "run_feeds = true", "run_feeds = false")
    READINGS.write_text(readings_text(readings, nominal), "utf-8")


@pytest.fixture
def stored(line, nominal, rehearsal):
    CALIBRATION.write_text(calibration_text(nominal, rehearsal.fit.calibration), "utf-8")


def fillctl(words, status=0):
    result = CliRunner().invoke(app, f"{words} --config line --json", catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def test_the_result_is_kept_apart_from_the_machine_file(nominal, rehearsal):
    before = MACHINE.read_bytes()
    assert fillctl(f"calibrate --readings {READINGS} --dry-run")["written"] is None
    assert not CALIBRATION.exists()
    result = fillctl(f"calibrate --readings {READINGS}")
    assert (result["written"], MACHINE.read_bytes()) == (str(CALIBRATION), before)
    assert [each["readings"] for each in result["residuals"].values()] == [24, 12, 44]
    assert not any("true" in each for each in result["values"])
    assert load_nominal_machine("line").arm == nominal.arm
    machine, found = load_machine("line"), rehearsal.fit.calibration.values
    assert machine.belt.pulley_radius == approx(0.0502, abs=1e-5)
    assert machine.belt.sensor_x == approx(found["sensor_x"].value, abs=1e-6)
    assert machine.arm.links[0].length == approx(found["upper"].value, abs=1e-6)
    assert machine.arm.joints[0].zero_error == approx(found["j1_zero"].value, abs=1e-6)


def test_a_worksheet_that_is_filled_in_gives_the_same_result():
    sheet, taken = Path("sheet.toml"), tomllib.loads(READINGS.read_text("utf-8"))
    fillctl(f"calibrate --worksheet {sheet}")
    assert fillctl(f"calibrate --readings {sheet}", 2)["problems"] == [
        'sheet.toml: ruler[1].belt_deg is still "?". Replace each blank with its reading, or '
        "remove its table. Blanks left: 124"
    ]
    lines = []
    for text in sheet.read_text("utf-8").splitlines():
        if heading := re.match(r"\[\[(\w+)", text):
            table = taken[heading[1]].pop(0)
        blank = re.match(r'(\w+) = \[?"\?"', text)
        lines.append(f"{blank[1]} = {table[blank[1]]}" if blank else text)
    sheet.write_text("\r\n".join(lines), "utf-8-sig")
    by_sheet, by_file = (fillctl(f"calibrate --readings {each}") for each in (sheet, READINGS))
    assert by_sheet["values"] == by_file["values"]
    assert "exists already" in fillctl(f"calibrate --worksheet {sheet}", 2)["problems"][0]


def test_a_refusal_leaves_the_old_calibration(stored, nominal, readings):
    before = CALIBRATION.read_bytes()
    readings.seats[5] = replace(readings.seats[5], height=0.02)
    READINGS.write_text(readings_text(readings, nominal), "utf-8")
    first, last = fillctl(f"calibrate --readings {READINGS}", 1)["problems"]
    assert first.startswith("readings.toml: the readings do not agree. The worst is seat[6]")
    assert last.startswith("nothing was stored")
    assert CALIBRATION.read_bytes() == before


def test_undo_goes_back_step_by_step_and_loses_nothing():
    fillctl(f"calibrate --readings {READINGS}")
    first = CALIBRATION.read_bytes()
    edit(READINGS, "pin_mm = [\n", "pin_mm = [  #")  # One edge less gives another result.
    fillctl(f"calibrate --readings {READINGS}")
    second = CALIBRATION.read_bytes()
    undone = fillctl("calibrate --undo")
    assert (undone["calibrated"], CALIBRATION.read_bytes()) == (True, first)
    assert Path(undone["kept"]).read_bytes() == second != first
    undone = fillctl("calibrate --undo")
    assert (undone["calibrated"], Path(undone["kept"]).read_bytes()) == (False, first)
    assert load_machine("line") == load_nominal_machine("line")
    assert fillctl("calibrate --undo", 1)["problems"] == [
        f"{CALIBRATION}: there is no calibration to undo"
    ]


def test_a_broken_link_stops_the_machine_and_can_be_undone():
    try:
        CALIBRATION.symlink_to("gone.toml")
    except OSError:
        pytest.skip("this user cannot make links")
    assert fillctl("check", 2)["problems"][0].startswith(str(CALIBRATION))
    assert fillctl("calibrate --undo")["calibrated"] is False
    assert not load_machine("line").tolerances.calibrated


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("length_mm = 280", "length_mm = 281", "upper_length_mm = 280"),
        ("pulley_diameter_mm = 100", "pulley_diameter_mm = 100.4", "pulley_diameter_mm = 100"),
        ("sensor_x_mm = -540", "sensor_x_mm = -545", "sensor_x_mm = -540"),
        ("[axis.j2]", "[axis.j2]\nzero_counts = 7", "j2_zero_counts = 0"),
        ("[axis.j3]", "[axis.j3]\nreversed = true", "j3_counts_per_turn = 8388608"),
        ("gear_ratio = 10", "gear_ratio = 12", "belt_counts_per_turn = 40960"),
    ],
)
def test_a_changed_machine_file_makes_the_calibration_unusable(stored, old, new, key):
    edit(MACHINE, old, new)
    (problem,) = fillctl("check", 2)["problems"]
    assert problem.startswith(f"{CALIBRATION}: nominal.{key}")
    assert "so this calibration no longer fits" in problem
    fillctl("calibrate --undo")
    assert not load_machine("line").tolerances.calibrated


def test_a_change_that_moves_nothing_keeps_the_calibration(stored):
    edit(MACHINE, "sync_window_mm = 1.5", "sync_window_mm = 1")
    assert load_machine("line").tolerances.calibrated


def test_readings_from_before_a_change_of_zero_are_refused():
    edit(MACHINE, "[axis.j2]", "[axis.j2]\nzero_counts = 7")
    (problem,) = fillctl(f"calibrate --readings {READINGS}", 2)["problems"]
    assert "zero_counts = [0, 0, 0]: the machine file now has [0, 7, 0]" in problem


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("upper_length_mm = 280.1", "upper_length_mm = 208.1", "more than 5.600 mm from"),
        ("version = 1", "version = 2", "version = 2"),
        ("[tolerance]", "[tolerances]", "tolerance"),
    ],
)
def test_a_damaged_calibration_is_refused(stored, old, new, message):
    edit(CALIBRATION, old, new)
    problem = fillctl("check", 2)["problems"][0]
    assert problem.startswith(str(CALIBRATION)) and message in problem


def test_check_takes_its_error_budget_from_the_calibration():
    before = fillctl("check")["error_budget"]["sources_mm"]["belt scale"]
    left = fillctl(f"calibrate --readings {READINGS}")["tolerance"]["pulley_percent"]
    after = fillctl("check")["error_budget"]["sources_mm"]["belt scale"]
    assert after == approx(before * left / 0.4, rel=0.01)
    assert after < 0.1 and before > 3


def test_the_daemon_is_started_with_the_calibration(stored, monkeypatch):
    radii = []
    monkeypatch.setattr(daemon, "run_daemon", lambda m, *_: radii.append(m.belt.pulley_radius))
    CliRunner().invoke(app, "run --config line", catch_exceptions=False)
    assert radii == [approx(0.0502, abs=1e-5)]


@pytest.mark.parametrize("rehearsed", [False, True])
def test_the_bench_neither_uses_nor_changes_the_users_calibration(stored, rehearsed):
    before = CALIBRATION.read_bytes()
    scenario = Scenario(duration_s=1, calibrate=rehearsed, plant={"pulley_error_percent": -1})
    with scratch_workspace(make_setup(scenario, Path("line"))) as workspace:
        radius = load_machine(workspace.config).belt.pulley_radius
    assert radius == approx(0.0495 if rehearsed else 0.05, abs=1e-5)
    assert CALIBRATION.read_bytes() == before


@pytest.mark.parametrize("words", [f"--readings {READINGS}", "--dry-run"])
def test_nothing_is_written_beside_the_shipped_machine(words):
    result = CliRunner().invoke(app, f"calibrate {words}", catch_exceptions=False)
    assert (result.exit_code, "the shipped machine is not changed" in result.output) == (2, True)
