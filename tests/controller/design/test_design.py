import json
import random
from dataclasses import replace
from math import pi
from pathlib import Path

import pytest
from typer.testing import CliRunner

from controller.check import check
from controller.cli.main import app
from controller.config import load_machine_and_recipe
from controller.design import GENERIC, NoDesignError, Wish, design
from controller.design.folder import write_folder
from controller.design.sheet import read_settings
from hil_sim.cli.main import app as fillsim

VIAL = "design line --fill-ml 10 --height-mm 45 --body-mm 24 --neck-mm 12.6 --bottles-per-min 60"
OIL = Wish(1000, 270, 90, 22, 30, fixed={"nozzles": 4})


@pytest.fixture(autouse=True)
def in_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(line, status=0, program=app):
    result = CliRunner().invoke(program, f"{line} --json", catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def test_one_command_gives_a_machine_that_fills_on_the_typical_plant():
    result = invoke(f"{VIAL} --set name=<b>Vials")
    assert (result["bottles_per_min"], result["nozzles"]) == (60, 2)
    assert {path.as_posix() for path in Path("line").rglob("*.*")} == {
        "line/machine.toml",
        "line/recipes/product.toml",
        "line/scenarios/production.toml",
        "line/report.html",
    }
    assert "arm.head.mass_kg" in [each["key"] for each in result["assumed"]]
    assert [note.split(":")[0] for note in result["check"]["blind_spots"]] == ["calibration"]
    html = Path("line/report.html").read_text("utf-8")
    assert "<h1>&lt;b&gt;Vials</h1>" in html
    assert html.count("<svg") == 1
    run = invoke("run production --config line", program=fillsim)
    assert run["bottles_filled"] >= 8
    assert (run["alarms"], run["spills"], run["collisions"]) == ([], 0, 0)
    assert run["fill_ml"]["mean"] == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_any_bottle_gives_files_that_pass_with_the_margin(seed):
    rng = random.Random(seed)
    body, nozzles = rng.uniform(25, 110), rng.randint(1, 20)
    height, neck = body * rng.uniform(1.2, 3.5), max(12, body * rng.uniform(0.25, 0.6))
    fill = round(0.6 * pi / 4 * body**2 * height / 1e3)
    wish = Wish(fill, height, body, neck, 4 * nozzles, bool(seed % 2), fixed={"nozzles": nozzles})
    found = design(wish)
    write_folder(Path("line"), found, None)
    machine, recipe = load_machine_and_recipe("line", "product")
    assert (machine, recipe) == (found.machine, found.recipe)
    result = check(machine, recipe)
    assert result.ok
    assert len(machine.wiring.meters) == nozzles
    for axis in result.axes:
        assert max(axis.torque_used, axis.speed_used, axis.power_used) < 0.81
        assert (axis.inertia_ratio or 0) < 20.5


def test_the_next_smaller_motor_would_not_do():
    assert design(OIL).sheet.values["axis.j1.motor"] == "generic-100"
    smaller = design(replace(OIL, fixed={"nozzles": 4, "axis.j1.motor": "generic-50"}))
    assert smaller.recipe.rate * 60 < 30
    assert "no motor will do for j1" in smaller.limits[0]


def test_a_rate_that_cannot_be_had_gives_the_best_and_its_limit():
    best = design(replace(OIL, bottles_per_min=100))
    rate = best.recipe.rate * 60
    assert 30 < rate < 4 * 60 / best.recipe.dose_time
    assert "the dose takes 5.17 s" in best.limits[0]
    assert design(replace(OIL, bottles_per_min=rate * 1.02)).limits


def test_no_design_says_why():
    with pytest.raises(NoDesignError, match="no motor will do for j"):
        design(replace(OIL, motors=(GENERIC[0]._replace(rated_torque_nm=0.001),)))


def test_the_design_is_built_around_what_the_user_fixes():
    settings = ["nozzles=4", "needle_mm=10", "arm.upper.length_mm=400", "axis.j1.gear_ratio=100"]
    fixed = read_settings([*settings, "arm.head.mass_kg=12", "belt.control=Followed"])
    found = design(replace(OIL, bottles_per_min=20, fixed=fixed))
    machine = found.machine
    assert found.recipe.flow == pytest.approx(3 * pi * 0.004**2, rel=0.005)
    assert (machine.arm.links[0].length, machine.arm.links[2].mass) == (0.4, 12)
    assert (machine.axes[0].drive.gear_ratio, machine.belt.driven) == (100, False)
    assert machine.axes[0].motor.rated_power > 100
    assert "arm.head.mass_kg" not in found.sheet.assumed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fill-ml nan", "not a finite number"),
        ("--fill-ml 100", "holds at most 20.36 ml"),
        ("--neck-mm 30", "not less than --body-mm 24"),
        ("--height-mm 0.045", "looks like metres"),
        ("--margin 2", "Use 10 to 60"),
        ("--set nozzles", "write KEY=VALUE"),
        ("--set nozles=3", "Did you mean nozzles?"),
        ("--set nozzles=99", "at most 31"),
        ("--set arm.upper=3", "this is a table"),
        ("--set needle_mm=20", "larger than neck_mm"),
        ("--set axis.j1.motor=generic-75", "Did you mean generic-750?"),
        ("--motors none.csv", "none.csv: cannot be read"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(options, message):
    assert message in invoke(f"{VIAL} {options}", 2)["problems"][0]
    assert not Path("line").exists()


def test_a_folder_in_use_is_left_alone():
    Path("line").mkdir()
    Path("line/machine.toml").write_text("mine")
    assert "not an empty folder" in invoke(VIAL, 2)["problems"][0]
    assert [path.read_text() for path in Path("line").iterdir()] == ["mine"]
