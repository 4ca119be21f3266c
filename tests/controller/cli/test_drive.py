"""`fillctl drive`, and what `check` makes of a drive's description."""

import json
import re
import tomllib

import pytest
from typer.testing import CliRunner

from controller.check import check
from controller.cli.main import app
from controller.config import load_recipe
from controller.config.sections.tolerance import ToleranceTable
from controller.reports.check_summary import summarise
from hil_sim.drives.cia402.loopback import loopback
from tests.controller.drives.cia402.descriptions import (
    DRIVE,
    ENCODER,
    MODULE,
    U32,
    default,
    describe,
    with_eds,
)
from tests.controller.drives.cia402.rig import Rig, machine_with


def fillctl(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("kind", "usable_as"),
    [(DRIVE, ["joint", "belt", "feed"]), (MODULE, ["io"]), (ENCODER, ["encoder"]), ({}, [])],
)
def test_inspect_says_what_a_device_can_be(tmp_path, kind, usable_as):
    ended = fillctl("drive", "inspect", describe(tmp_path, kind), "--json")
    found = json.loads(ended.stdout)
    assert (ended.exit_code, found["usable_as"]) == (0 if usable_as else 1, usable_as)
    assert (found["axis_keys"], bool(found["problems"])) == ({}, not usable_as)


def test_the_lines_that_inspect_prints_make_a_refused_drive_pass(tmp_path, recipe):
    path = describe(
        tmp_path, without=["6072", "6007"], more={"60A8": default(U32, "rw", 0xFF410000)}
    )
    assert len(check(with_eds(path), recipe).problems) == 4  # The last is that no rate would do.
    printed = fillctl("drive", "inspect", path).stdout.partition("[axis.NAME]\n  eds")[2]
    keys = tomllib.loads("eds" + printed.partition("\n\n")[0])
    assert keys == {
        "eds": str(path),
        "set_units": True,
        "set_with_makers_tool": ["torque_limit", "link_reaction"],
    }
    assert check(with_eds(path, ("j1", "j2", "j3", "belt"), keys), recipe).ok


def test_inspect_refuses_a_file_that_is_no_description(tmp_path):
    (tmp_path / "drive.xml").write_text("<EtherCATInfo/>")
    ended = fillctl("drive", "inspect", tmp_path / "drive.xml", "--json")
    assert (ended.exit_code, json.loads(ended.stdout)["ok"]) == (2, False)


def test_check_counts_the_error_of_a_timed_sensor(tmp_path, recipe):
    machine = with_eds(describe(tmp_path, without=["60B8"]), ("belt",))
    summary = summarise(machine, recipe)
    assert summary["sensor_timing_error_mm"] == pytest.approx(80 / 60 * 70 * 1.25 * 0.002)
    assert [note.partition(":")[0] for note in summary["limitations"]] == ["belt touch_probe"]
    assert summarise(machine_with(), recipe)["sensor_timing_error_mm"] == 0


def test_check_refuses_a_neck_too_narrow_for_a_timed_sensor():
    keys = {"loop": {"rate_hz": 100}, "tracking": {"sync_window_mm": 4.4}}
    keys["tolerance"] = dict.fromkeys(ToleranceTable.model_fields, 0)
    assert check(machine_with(**keys), load_recipe("vial")).ok
    refusal = check(machine_with(**keys, belt={"touch_probe": False}), load_recipe("vial"))
    assert "to within 0.25 mm, and the neck has room for 0.20 mm" in refusal.problems[0]


@pytest.fixture
def bus(tmp_path, monkeypatch):
    """Puts an emulated bus behind the command, in simulated time, and notes all that it is sent."""
    rig, sent = Rig(with_eds(describe(tmp_path, without=["6072"]), ("j2",))), []

    def open_device(port):
        stream = loopback(rig.adapters, lambda: rig.now)(port)
        write = stream.write
        stream.write = lambda data: sent.append(data) or write(data)
        return stream

    monkeypatch.setattr("controller.drives.cia402.port.open_device", open_device)
    monkeypatch.setattr("controller.cli.drive.time.sleep", rig.stall)
    return rig, sent


def test_scan_lists_each_node_and_only_reads(bus):
    rig, sent = bus
    rig.adapters["arm"].loss = 0.02
    ended = fillctl("drive", "scan", "arm", "--json")
    (port,) = json.loads(ended.stdout)["ports"]
    assert [(n["node_id"], n["maker"], n["product"], n["usable_as"][0]) for n in port["nodes"]] == [
        (1, "", "Emulated drive", "joint"),
        (2, "maker 0x1234", "Bench device 7", "joint"),
        (3, "", "Emulated drive", "joint"),
        (9, "", "Emulated I/O module", "io"),
    ]
    assert port["nodes"][1]["axis_keys"] == {"set_with_makers_tool": ["torque_limit"]}
    assert port["nodes"][3]["abilities"] == ["16 inputs", "16 outputs"]
    frames = re.findall(rb"[tr][0-9A-F]+", b"".join(sent))
    assert all(re.fullmatch(rb"t6[0-7].8(40|60|70).{14}", frame) for frame in frames)
    assert not any(servo.powered for servo in rig.servos)


def test_scan_at_the_wrong_bit_rate_says_what_to_check(bus):
    ended = fillctl("drive", "scan", "arm", "--bitrate-kbit-s", 250)
    assert (ended.exit_code, "no node answers" in ended.stdout) == (1, True)


def test_scan_names_a_device_that_is_not_there(tmp_path):
    ended = fillctl("drive", "scan", tmp_path / "ttyACM9")
    assert (ended.exit_code, "no such device" in ended.stdout) == (1, True)
