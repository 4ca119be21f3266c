"""That the benchmarks compare like with like, and report truly. No test here judges a time."""

import json
from dataclasses import replace

import pytest

from benchmarks import __main__ as runner
from benchmarks import codec, machines, path, tape, wake_up
from benchmarks.memory import growth_row
from benchmarks.row import DisagreementError, faster, within
from controller.drives.cia402.budget import MAX_BUS_LOAD, bus_loads


@pytest.fixture(scope="module")
def short_tape():
    setup = machines.shipped(run_feeds=False, belt={"sensor_x_mm": -445})
    return tape.record(setup, 0.1)


def test_a_ratio_is_judged_on_the_right_side_of_its_target():
    assert [faster("", 1e-6, "", peer, 5).met for peer in (4.9e-6, 5.1e-6)] == [False, True]
    assert [within("", ours, "", 1e-3, 0.15).met for ours in (149e-6, 151e-6)] == [True, False]
    assert within("", 1.0, "", 1.0).met is None
    assert replace(within("", 1.0, "", 1.0, 2), valid=False).met is None


def test_memory_growth_counts_a_peak_that_has_passed():
    row = growth_row("", [100.0, 106.0, 101.0], "")
    assert (row.ours, row.met) == (6.0, False)


def test_the_one_kilohertz_machine_has_eight_axes_within_the_bus_budget():
    machine = machines.at_one_kilohertz().machine
    assert (len(machine.axes), machine.loop.period, len(machine.ports)) == (8, 0.001, 6)
    assert max(bus_loads(machine).values()) <= MAX_BUS_LOAD


def test_pinocchio_gives_our_setpoints_and_a_difference_is_caught(monkeypatch):
    assert path.rows(rounds=1)[0].peer == "Ruckig + Pinocchio"
    monkeypatch.setattr(path, "FRICTION_SMOOTHING", 0.02)
    with pytest.raises(DisagreementError, match="Pinocchio's setpoints differ"):
        path.rows(rounds=1)


def test_canopen_reads_our_positions_and_sends_our_frames(short_tape):
    assert min(codec.compare(short_tape, 40, over_ptys=False)) > 0


def test_a_replay_that_leaves_its_tape_is_caught(short_tape):
    first = replace(short_tape.start_up[0], sent=(b"", b""))
    with pytest.raises(DisagreementError, match=r"at 0\.000 s the replay left its tape"):
        tape.Player(replace(short_tape, start_up=[first]))


@pytest.mark.parametrize(("at_ten", "p99"), [(991, 10.5), (990, 40.5), (900, 5000)])
def test_cyclictest_s_p99_counts_the_wake_ups_beyond_its_histogram(at_ten, p99):
    output = f"# Histogram\n000010 {at_ten:06}\n000040 000005\n# Total: 000001000\n"
    assert wake_up.histogram_p99(output, 1000) == p99


def test_a_host_without_cyclictest_is_told_so(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert runner.main(["wake-up"]) == 0
    assert "wake-up: cyclictest is missing; install rt-tests" in capsys.readouterr().out


def test_a_missed_target_shows_in_the_json_and_the_exit_status(monkeypatch, capsys):
    monkeypatch.setattr(path, "rows", lambda: [faster("work", 1e-6, "peer", 2e-6, 5)])
    assert runner.main(["path", "--json"]) == 1
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    assert (row["name"], row["ratio"], row["met"]) == ("path", 2.0, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tock"], "no benchmark named 'tock'"),
        (["--minutes=5"], "--minutes is for shift and soak"),
        (["soak", "--minutes=nan"], "--minutes is nan"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        runner.main(arguments)
    assert message in capsys.readouterr().err
