"""Dosing by quantity, on the bench."""

import pytest
from pytest import approx

from controller.core.filling.sync_interlock import SyncInterlock
from controller.core.messages import BottleDone, BottleRevoked, BottleWeighed, TrimChanged
from tests.controller.core.packer import ML, alarms, ask, events, packer, true_ml

SLOW_VALVES = {"valve_open_ms": 60, "valve_close_ms": 35, "nozzle_spread_percent": 8}
NO_METERS = {f"meter_{n}": False for n in range(8)}


def fill(bench, count):
    bench.run_until(lambda: len(events(bench, BottleDone)) >= count)
    return events(bench, BottleDone)


def fault(kind, nozzle=1, for_s=100, **cue):
    return {"do": "valve_fault", "nozzle": nozzle, "kind": kind, "for_s": for_s, **cue}


@pytest.mark.parametrize("method", ["time", "meter"])
@pytest.mark.parametrize("drives", ["serial", "opcua"])
def test_a_guided_weighing_makes_slow_and_unequal_valves_right(method, drives):
    bench = packer(method=method, plant=SLOW_VALVES, weigh=True, drives=drives)
    done = fill(bench, 2)
    assert true_ml(bench) == approx([40, 40], abs=0.4)
    assert [(each.outcome, each.measured) for each in done] == [("filled", True)] * 2
    assert [each.quantity / ML for each in done] == approx(true_ml(bench), abs=0.1)


def test_without_meters_the_quantity_is_an_estimate_that_includes_the_files_delays():
    dosing = {"valve_open_ms": 60, "valve_close_ms": 20, "checkweigher_x_mm": 55}
    plant = {"valve_open_ms": 60, "valve_close_ms": 20}
    bench = packer(plant=plant, signal=NO_METERS, dosing=dosing)
    done = fill(bench, 2)
    bench.run_for(0.1)
    assert [(each.measured, each.dosed) for each in done] == [(False, approx(0.54))] * 2
    assert true_ml(bench) == approx([40, 40])


@pytest.mark.parametrize("method", ["time", "meter"])
@pytest.mark.parametrize("after", [0.02, 0.25, 0.47])
def test_a_dose_that_a_loss_of_sync_interrupts_is_still_right(monkeypatch, method, after):
    bench = packer(method=method, plant=SLOW_VALVES, weigh=True)
    bench.run_until(lambda: bench.core.setpoints.valves)
    bench.run_for(after)
    with monkeypatch.context() as patch:
        patch.setattr(SyncInterlock, "_check_sync", lambda it, *_: setattr(it, "in_sync", False))
        bench.run_for(0.08)
        assert not bench.core.setpoints.valves
    assert [each.outcome for each in fill(bench, 2)] == ["filled"] * 2
    assert true_ml(bench) == approx([40, 40], abs=0.6)
    assert events(bench, TrimChanged) == []


def test_the_after_run_is_learnt():
    bench = packer(method="meter", plant={"valve_close_ms": 20})
    fill(bench, 8)
    assert true_ml(bench)[0] == approx(41.3, abs=0.1)
    assert true_ml(bench)[-1] == approx(40, abs=0.4)
    assert {each.cause for each in events(bench, TrimChanged)} == {"after-run"}


@pytest.mark.parametrize(
    ("kind", "method", "alarm", "reason"),
    [
        ("stuck_shut", "time", "NoFlow", "no flow"),
        ("stuck_shut", "meter", "NoFlow", "no flow"),
        ("clogged", "time", "LowFlow", "underfilled"),
        ("clogged", "meter", "LowFlow", "underfilled"),
    ],
)
def test_a_faulty_nozzle_is_named_and_the_other_fills(kind, method, alarm, reason):
    bench = packer(fault(kind), method=method)
    done = fill(bench, 2)
    assert [(each.outcome, each.reason) for each in done] == [("filled", ""), ("rejected", reason)]
    assert alarms(bench) == [(alarm, "nozzle 1")]


def test_a_nozzle_that_stays_faulty_stops_the_machine_until_it_is_switched_off():
    bench = packer(fault("stuck_shut"))
    bench.run_until(lambda: bench.stage.filled and bench.core.state == "Stopped")
    assert alarms(bench) == [("NoFlow", "nozzle 1"), ("NozzleFault", "nozzle 1")]
    assert ask(bench, "SwitchNozzle", 0, nozzle=1)[0] == "Accepted"
    assert ask(bench, "SwitchNozzle", 0, nozzle=0)[1] == "it is the last nozzle that is on"
    assert ask(bench, "SwitchNozzle", 0, nozzle=2)[1] == "the nozzles are 0 to 1"
    ask(bench, "Reset")
    bench.run_until(lambda: bench.core.state == "Idle")
    ask(bench, "Start")
    bench.run_until(lambda: events(bench, BottleDone)[-1].reason == "nozzle switched off")
    assert events(bench, BottleDone)[-2].outcome == "filled"
    assert (alarms(bench), bench.result().bad_bottles_shipped) == ([], 0)


def test_a_leak_after_the_dose_takes_its_good_bottle_back():
    bench = packer(fault("stuck_open", for_s=0.02, phase=4))
    bench.run_until(lambda: bench.plant.judge.dives and bench.core.state == "Stopped")
    assert alarms(bench) == [("Leak", "nozzle 1")]
    assert [(each.bottle, each.reason) for each in events(bench, BottleRevoked)] == [
        (2, "leaking nozzle")
    ]


def test_a_checkweigher_reveals_what_a_machine_without_meters_cannot_see():
    bench = packer(fault("clogged"), plant={"checkweigher": True}, signal=NO_METERS)
    bench.run_until(lambda: bench.core.status().ejected)
    assert [each.quantity / ML for each in events(bench, BottleWeighed)][:2] == approx([40, 20])
    assert events(bench, BottleRevoked)[0].reason == "underfilled by weight"
    assert alarms(bench) == [("LowFlow", "nozzle 1")]
    result = bench.result()
    assert (result.bottles_shipped, result.bad_bottles_shipped) == (1, 0)
    assert events(bench, TrimChanged) == []


def test_a_gateway_of_version_1_doses_by_time_and_says_so():
    bench = packer(method="meter", drives="opcua", plant={"gateway": {"contract_version": 1}})
    assert [(each.outcome, each.measured) for each in fill(bench, 2)] == [("filled", False)] * 2
    assert alarms(bench) == [("MetersMissing", "")]
    assert not bench.core.status().has_ejector
