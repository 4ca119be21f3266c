import math
import re
from pathlib import Path

import pytest

from controller.config import ConfigError, load_machine, shipped_dir
from controller.config.text import read_toml

SHIPPED = (shipped_dir() / "machine.toml").read_text(encoding="utf-8")


def problems(overrides):
    with pytest.raises(ConfigError) as raised:
        load_machine(overrides=overrides)
    assert all("machine.toml: " in problem for problem in raised.value.problems)
    return [problem.split("machine.toml: ")[1] for problem in raised.value.problems]


def test_units_become_si_at_the_load(machine):
    assert [axis.name for axis in machine.axes[:4]] == ["j1", "j2", "j3", "belt"]
    assert [link.length for link in machine.arm.links] == [0.28, 0.25, 0.095]
    assert machine.loop.period == 0.002
    assert machine.ports[0].bitrate == 1_000_000
    belt = machine.axes[3]
    assert (belt.motor.rated_torque, belt.drive.torque_limit) == pytest.approx((12.7, 38))
    assert belt.motor.max_speed == pytest.approx(10 * math.pi)
    assert machine.belt.pulley_radius == 0.05


def test_overrides_merge_over_the_file(machine):
    j2 = {"reversed": True, "gear_ratio": 3, "counts_per_turn": 1000, "torque_limit_percent": 50}
    changed = load_machine(overrides={"AXIS": {"j2": j2}})
    assert changed.axes[1].drive.counts_per_rad == pytest.approx(-3000 / math.tau)
    assert changed.axes[1].drive.torque_limit == 45
    assert changed.arm.joints[1].geared_inertia == pytest.approx(8 * 0.008)
    assert changed.axes[0] == machine.axes[0]


def test_a_port_that_no_axis_uses_is_left_out():
    moved = {"axis": {"belt": {"port": "Arm"}}, "io": {"counters": {"port": "arm"}}}
    machine = load_machine(overrides=moved | {"run_feeds": False})
    assert [port.name for port in machine.ports] == ["arm"]


def test_letter_case_changes_nothing(tmp_path, machine):
    kept = ("name =", "device =", "step =", "    { name =")
    lines = [line if line.startswith(kept) else line.upper() for line in SHIPPED.splitlines()]
    (tmp_path / "machine.toml").write_text("\n".join(lines), encoding="utf-8")
    assert load_machine(tmp_path) == machine


CHINESE_NAMES = ["灌装机", "1号线", "A线", "二车间 灌装线", "泸州老窖三线", "饮料灌装机、东"]
WESTERN_NAMES = ["Größe", "Füller Süd", "Estação nº 2", "Línea “Ñ” ±5 °C", "Täyttö", "Créée"]


def test_accents_are_the_same_however_they_are_stored():
    assert load_machine(overrides={"name": "Cafe\u0301"}).name == "Caf\u00e9"


def test_a_foreign_comment_does_not_turn_a_utf8_name_into_hanzi(tmp_path):
    text = SHIPPED.replace("Reference filler", "Café").encode() + "# Größe".encode("cp1252")
    (tmp_path / "machine.toml").write_bytes(text)
    with pytest.raises(ConfigError, match="is not UTF-8"):
        load_machine(tmp_path)


@pytest.mark.parametrize(
    ("name", "encoding", "readable"),
    [
        ("灌装机 Nº 1", "utf-8", True),
        ("灌装机", "utf-16", True),
        ("Machine à café", "cp1252", True),
        *((name, "gbk", True) for name in CHINESE_NAMES),
        *((name, "cp1252", True) for name in WESTERN_NAMES),
        ("GRÖßE", "cp1252", False),
        ("Цех 1", "cp1251", False),
        ("ЦЕХА", "cp1251", False),
        ("Łódź", "cp1250", False),
        ("충전기 일호", "cp949", False),
        ("灌裝機", "big5", False),
        ("Линия один", "cp1251", False),
        ("鶴軸表シコィゲ", "cp932", False),
    ],
)
def test_a_name_is_read_exactly_or_the_encoding_is_blamed(tmp_path, name, encoding, readable):
    path = tmp_path / "m.toml"
    path.write_bytes(SHIPPED.replace("Reference filler", name).encode(encoding))
    if readable:
        assert read_toml(path)["name"] == name
    else:
        with pytest.raises(ConfigError, match=r"line 3 is not UTF-8.*encoding UTF-8"):
            load_machine(path)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("loop.rate_hz", 1001, "out of range. It must be at least 100 and at most 1000"),
        ("loop.rate_hz", 99, "out of range"),
        ("loop.rate", 500, "unknown key. Did you mean rate_hz?"),
        ("loop.priority", True, "not a number"),
        ("loop.priority", 1.5, "must be a valid integer"),
        ("loop.torque_feedforward", "perhaps", "must be true or false"),
        ("loop", 3, "must be a table"),
        ("torque_rule", "termal", "not known. Did you mean thermal?"),
        ("arm.upper.length_mm", 0.28, "looks like metres (280 mm)"),
        ("arm.upper.length_mm", -280, "cannot be negative"),
        ("arm.head.centre_of_mass_mm", 0.04, "looks like metres. Write 40"),
        ("belt.sensor_x_mm", -0.54, "looks like metres. Write -540"),
        ("arm.payload_kg", math.nan, "not a finite number"),
        ("belt.friction_nm", math.inf, "not a finite number"),
        ("axis.j2.node_id", 1, "duplicate node id: j1 has it"),
        ("axis.j2.port", "amr", "no such port. Did you mean arm?"),
        ("axis.j1.max_torque_nm", 30, "below rated_torque_nm (40)"),
        ("axis.j1.max_deg", 355, "by less than 360"),
        ("port.line.device", "/dev/ttyACM0", "port arm has it too"),
        ("port.arm.bitrate_kbit_s", 900, "not known"),
        ("wiring.valve_count", 17, "only 16 outputs"),
        ("wiring.blocked_bit", 17, "the same input as estop_ok_bit"),
        ("version", 2, "written by a newer fillctl"),
    ],
)
def test_a_bad_value_is_refused_by_name(key, value, cause):
    for part in reversed(key.split(".")):
        value = {part: value}
    (problem,) = problems(value)
    assert problem.startswith(f"{key} = ")
    assert cause in problem


def test_all_problems_come_at_once():
    found = problems(
        {
            "colour": "red",
            "loop": {"rate_hz": 100, "watchdog_ms": 20, "priority": 200},
            "axis": {"j1": {"motor_mass_kg": math.nan, "node_id": 0}, "j3": {"node_id": 2}},
        }
    )
    assert {problem.split(" = ")[0] for problem in found} == {
        "colour",
        "loop.watchdog_ms",
        "loop.priority",
        "axis.j1.motor_mass_kg",
        "axis.j1.node_id",
        "axis.j3.node_id",
    }


def test_the_polarity_of_a_brake_output_is_never_guessed():
    (problem,) = problems({"axis": {"j1": {"brake": "output"}}})
    assert problem.startswith("axis.j1.brake_output_high: missing")


@pytest.mark.parametrize("typed", ["57:11", " 57 : 11", "57/11", "57：11"])  # noqa: RUF001
def test_a_gear_ratio_as_a_fraction_does_not_drift(typed):
    keys = {"gear_ratio": typed, "homing_method": 33}
    drive = load_machine(overrides={"feed": {"candy": keys}}).axes[5].drive
    turns = 11 * 40_000_000  # That is ten years of this crank.
    assert abs(drive.counts_per_rad * math.tau * turns - 57 * 40_000_000 * 131072) <= 1


@pytest.mark.parametrize("typed", ["57:0", "5.7:1.1", "57:11:2", "fast"])
def test_a_bad_gear_ratio_is_refused(typed):
    (problem,) = problems({"axis": {"j1": {"gear_ratio": typed}}})
    assert problem.endswith('not a ratio. Write a number, or two whole numbers as in "57:11"')


@pytest.mark.parametrize(
    ("signals", "problem"),
    [
        ({"valve_1": {"bit": 0}}, "signal.valve_1.bit = 0: the same pin as valve_0"),
        ({"blocked": {"node": "pannel"}}, "no such module or axis. Did you mean panel?"),
        ({"blocked": {"node": "candy", "bit": 32}}, "a drive has bits 0 to 31"),
        ({"valve_0": {"node": "j1"}}, "a drive's output 0 is its brake"),
        ({"valve_2": {"node": "j1", "active": "low"}}, "which would open this valve"),
        ({"valve_9": {"node": "panel", "bit": 9}}, "signal.valve_8: missing"),
        ({"estop": {"node": "panel", "bit": 9}}, "no such signal. Did you mean estop_ok?"),
        ({"valve_8": {"bit": 9}}, "signal.valve_8.node: missing"),
        ({"meter_1": {"bit": 0}}, "signal.meter_1.bit = 0: the same counter as meter_0"),
        ({"meter_1": {"node": "j1"}}, "a drive cannot count pulses"),
        ({"meter_1": {"active": "low"}}, "a counter has no level"),
        ({"meter_1": {"bit": 254}}, "a module has counters 0 to 253"),
        ({"meter_3": False, "meter_5": False}, "needs its meter: add meter_3, meter_5, or remove"),
        ({"meter_8": {"node": "counters", "bit": 8}}, "signal.meter_8: there is no valve_8"),
        ({"ejector_pass": {"node": "panel", "bit": 7}}, "the same pin as valve_7"),
        ({"ejector_pass": {"node": "j1", "bit": 16, "active": "low"}}, "let every bottle pass"),
        ({"ejector_pass": False}, "ejector: it is not wired. Add ejector_pass to [signal]"),
        ({"tray_in_place": {"bit": 0}}, "the same pin as eject_sensor"),
    ],
)
def test_a_badly_wired_signal_is_refused_by_name(signals, problem):
    (found,) = problems({"signal": signals})
    assert problem in found


def test_equipment_that_is_only_half_there_is_refused(tmp_path):
    (found,) = problems({"wiring": {"valve_count": 8}, "dosing": {"method": "meter"}})
    assert found.startswith('dosing.method = "meter": needs a flow meter for each valve')
    on_belt = {"ejector_pass": {"node": "belt", "bit": 16}}
    (found,) = problems({"signal": on_belt, "belt": {"control": "followed"}})
    assert found.startswith('signal.ejector_pass.node = "belt": the line owns this drive')
    (tmp_path / "machine.toml").write_text(re.sub(r"\[ejector\]\n(.+\n)+", "", SHIPPED), "utf-8")
    with pytest.raises(ConfigError, match=r"ejector: missing\. Add it, with its x_mm"):
        load_machine(tmp_path)
    with pytest.raises(ConfigError, match="eject_sensor: there is no ejector"):
        load_machine(tmp_path, {"signal": {"ejector_pass": False}})


def test_overrides_can_take_equipment_out(machine):
    assert [pin.bit for pin in machine.wiring.meters] == list(range(8))
    bare = load_machine(overrides={"ejector": False})
    assert (bare.ejector, bare.wiring.ejector, bare.wiring.has("eject_sensor")) == (
        None,
        None,
        False,
    )
    assert bare.wiring.meters == machine.wiring.meters
    wider = load_machine(overrides={"signal": {"valve_8": {"node": "panel", "bit": 8}}})
    assert (wider.wiring.valve_count, wider.wiring.meters) == (9, ())


def test_a_module_shares_the_names_and_node_ids_of_the_axes():
    assert "duplicate node id: j3" in problems({"io": {"panel": {"node_id": 3}}})[0]
    assert "another axis or module has this name" in problems({"io": {"Candy": {}}})[0]


def test_wiring_and_signal_in_one_file_are_refused(tmp_path):
    old = (Path(__file__).parents[2] / "first_release/machine.toml").read_text("utf-8")
    (tmp_path / "machine.toml").write_text(SHIPPED + old[old.index("[wiring]") :], "utf-8")
    with pytest.raises(ConfigError, match=r"wiring: the \[signal\] table says where"):
        load_machine(tmp_path)
