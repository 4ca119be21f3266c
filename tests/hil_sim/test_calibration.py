"""What a calibration does for the needles on the typical plant."""

import json
from dataclasses import replace

from pytest import approx
from typer.testing import CliRunner

from controller.records.replay import replay
from controller.records.trace import read_trace
from hil_sim.cli.main import app
from hil_sim.lockstep import Lockstep, run_scenario
from hil_sim.recording import finish_recorded
from hil_sim.scenario.file import Scenario, make_setup


def setup(calibrate, **plant):
    """One dive of the reference recipe."""
    scenario = Scenario(
        duration_s=12,
        calibrate=calibrate,
        weigh=True,
        machine={"run_feeds": False, "loop": {"rate_hz": 250}},
        plant={"build": "typical", "bottle_scatter_mm": 0, **plant},
    )
    return make_setup(scenario)


def test_before_a_calibration_the_needles_are_millimetres_off():
    result = run_scenario(setup(False))
    assert (result.bottles_filled, result.alarms) == (8, [])
    assert result.max_needle_error_mm == approx(2.6, abs=0.4)


def test_after_it_they_are_within_three_tenths_and_the_trace_replays(tmp_path):
    prepared, path = setup(True), tmp_path / "run.mcap"
    bench = Lockstep(prepared)
    result = finish_recorded(bench, prepared, path, lambda _: None)
    assert (result.passed, result.bottles_filled, result.alarms) == (True, 8, [])
    assert result.max_needle_error_mm <= 0.3
    # The plant is built from the nominal machine. Only the controller has the calibration.
    assert not bench.plant.machine.tolerances.calibrated
    trace = read_trace(path)
    assert trace.machine["belt"]["pulley_radius"] == approx(0.0502, abs=1e-5)
    replayed = replay(trace)
    assert (replayed.difference, replayed.ticks) == (None, len(trace.tick))
    nominal_belt = {**trace.machine["belt"], "pulley_radius": 0.05}
    assert replay(replace(trace, machine={**trace.machine, "belt": nominal_belt})).difference


def test_a_refused_calibration_fails_the_run_before_it_starts():
    result = run_scenario(setup(True, pulley_error_percent=8))
    (failure,) = result.failures
    assert failure.startswith("the calibration is refused: implausible pulley diameter: 10")
    assert (result.passed, result.simulated_s) == (False, 0)


def test_fillsim_calibrate_shows_the_truth_but_saves_only_readings(tmp_path):
    path = tmp_path / "readings.toml"
    ended = CliRunner().invoke(app, ["calibrate", "--json", "--save", str(path)])
    pulley = {each["name"]: each for each in json.loads(ended.stdout)["values"]}["pulley diameter"]
    assert (pulley["nominal"], pulley["true"]) == approx((100, 100.4))
    assert pulley["value"] == approx(100.4, abs=3 * pulley["uncertainty"])
    keys = {line.split()[0] for line in path.read_text("utf-8").splitlines() if " = " in line}
    read = "belt_deg ruler_mm sensor pin_mm needle_mm height_mm j1_deg j2_deg j3_deg"
    assert keys == {"version", "zero_counts", *read.split()}
