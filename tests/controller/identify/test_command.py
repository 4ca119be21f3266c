import json
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from controller.cli.main import app
from controller.config import ConfigError, load_machine
from controller.identify.errors import IdentifyError
from controller.identify.fit import fit
from controller.identify.rewrite import write_keys
from controller.identify.summary import summarise, summary_text
from controller.identify.traces import motion_in_trace
from hil_sim.cli.main import app as fillsim
from hil_sim.identification import misread
from tests.trajectories.test_identification import measured, swinging
from trajectories.arm.identification import OFFSETS, base_parameters, with_offsets

SCENARIO = """
duration_s = 8
[machine]
run_feeds = false
[plant]
mass_percent = -20
"""


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trace")
    (folder / "light.toml").write_text(SCENARIO)
    path = folder / "light.mcap"
    result = CliRunner().invoke(fillsim, ["run", str(folder / "light.toml"), "--trace", str(path)])
    assert result.exit_code == 0, result.output
    return path


def identify(*options):
    return CliRunner().invoke(app, ["identify", *map(str, options)])


def test_a_production_trace_is_written_only_on_request(machine, trace, config):
    before = config.read_text().replace("3.53  # fitted", "3.53  # fitted; with the long hoses")
    config.write_text(before)
    assert "Nothing was written" in identify("--trace", trace, "--config", config).stdout
    assert config.read_text() == before

    summary = json.loads(identify("--trace", trace, "--config", config, "--write", "--json").stdout)
    assert "j1 viscous friction" in summary["poorly_excited"]
    found, was = base_parameters(load_machine(config).arm), base_parameters(machine.arm)
    assert found[:3] == pytest.approx(0.8 * was[:3], rel=0.02)
    assert found[6] == was[6]
    assert found == pytest.approx([each["value"] for each in summary["parameters"]], rel=1e-3)

    after = config.read_text()
    assert "# identified; with the long hoses" in after
    assert "fitted" not in after
    changed = set(before.splitlines()) - set(after.splitlines())
    assert all(re.search("mass|inertia|friction|published", line) for line in changed)
    assert len(after.splitlines()) == len(before.splitlines())


def test_offsets_that_a_short_trace_cannot_show_do_not_spoil_the_masses(machine, trace):
    motion = motion_in_trace(trace, machine)  # Here j2 and j3 each turn only one way.
    result = fit(None, replace(motion, torque=motion.torque + np.array([0.0, -1.5, 0.03])))
    assert not result.estimate.excited[OFFSETS][1:].any()
    found, was = base_parameters(result.machine.arm), base_parameters(machine.arm)
    assert found[:3] == pytest.approx(0.8 * was[:3], rel=0.02)


def test_offsets_are_reported_and_written_and_a_huge_one_is_refused(machine, recipe, config):
    motion, offsets = measured(machine.arm, np.random.default_rng(0)), [2.0, -0.6, 0.02]
    biased = replace(motion, torque=motion.torque + offsets)
    result = fit(config, biased)
    summary = summarise(machine, recipe, result, biased, None)
    assert summary["unknown_offsets"] == []
    assert re.search(r"j2 torque offset +0 +-0\.\d+ +0\.\d+  N·m", summary_text(summary))
    write_keys(config, config, result.keys)
    found = base_parameters(load_machine(config).arm)
    assert found[OFFSETS] == pytest.approx(offsets, rel=0.02)
    assert found[:6] == pytest.approx(base_parameters(machine.arm)[:6], rel=0.005)
    assert len(re.findall(r"torque_offset_nm = \S+  # identified\n", config.read_text())) == 3
    with pytest.raises(IdentifyError, match="j2 would have a torque offset of 5"):
        fit(None, replace(motion, torque=motion.torque + np.array([0.0, 5.2, 0.0])))


def test_an_unknown_offset_is_named_and_not_written(machine, recipe):
    true = with_offsets(machine.arm, [6.0, 0.0, 0.0])
    motion = swinging(true, np.random.default_rng(0), 0.03)
    result = fit(None, motion)
    assert ("axis", "j1", "torque_offset_nm") not in result.keys
    summary = summarise(machine, recipe, result, motion, None)
    assert "j1" in summary["unknown_offsets"]
    assert "j1 torque offset" in summary["poorly_excited"]
    assert "cannot tell the torque offset of j1" in summary_text(summary)


def test_the_simulated_offset_is_a_share_of_rated_torque_within_a_range(machine):
    motion = swinging(machine.arm, np.random.default_rng(0), 0.1)
    added = misread(motion, machine, 0.05).torque - motion.torque
    assert np.allclose(added, [2.0, 0.75, 0.016])
    result = CliRunner().invoke(fillsim, ["identify", "--torque-offset", "nan"])
    assert (result.exit_code, "--torque-offset nan: out of range" in result.stderr) == (2, True)


def test_a_trace_of_another_arm_or_of_a_fault_is_refused(machine, trace):
    with pytest.raises(ConfigError, match="other link lengths"):
        motion_in_trace(trace, load_machine(overrides={"arm": {"fore": {"length_mm": 260}}}))
    motion = motion_in_trace(trace, machine)
    for signs in ([-1, 1, 1], [1, -1, 1], [1, 1, -1]):
        with pytest.raises(IdentifyError, match="zero_counts and reversed"):
            fit(None, replace(motion, torque=motion.torque * signs))


def test_the_file_s_spelling_and_line_ends_are_kept(config):
    text = config.read_text().replace("viscous_friction_nm_s_rad = 0.3\n", "")
    config.write_bytes(
        text.replace("mass_kg = 2.5", "Mass_kg = 2.5").replace("\n", "\r\n").encode()
    )
    keys = {("arm", "fore", "mass_kg"): 2.7, ("axis", "j1", "viscous_friction_nm_s_rad"): 0.4}
    write_keys(config, config, keys)
    assert b"Mass_kg = 2.7  # identified\r\n" in config.read_bytes()
    assert load_machine(config).arm.joints[0].viscous_friction == 0.4
    written = config.read_bytes()
    with pytest.raises(ConfigError, match="mass_kg"):
        write_keys(config, config, {("arm", "fore", "mass_kg"): -1.0})
    assert config.read_bytes() == written


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "either --trace FILE, or --run"),
        (["--trace", "any.mcap", "--write"], "shipped machine is not changed"),
        (["--trace", "any.mcap", "--out", __file__], "exists already"),
        (["--trace", __file__], "not an MCAP file"),
    ],
)
def test_bad_input_is_refused(options, message):
    result = identify(*options)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.realtime
@pytest.mark.skipif(os.name != "posix", reason="serial drives need POSIX")
def test_real_drives_need_a_yes_and_must_answer(machine, tmp_path):
    devices = [f"--device={port.name}={tmp_path / port.name}" for port in machine.ports]
    unasked = identify("--run", "--seconds", 5, *devices)
    assert (unasked.exit_code, "Add --yes" in unasked.stderr) == (2, True)
    absent = identify("--run", "--seconds", 5, "--yes", *devices)
    assert (absent.exit_code, "no such device" in absent.stderr) == (1, True)
