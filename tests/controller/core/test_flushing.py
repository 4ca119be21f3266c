"""Prime and Clean, on the bench."""

import pytest
from pytest import approx

from controller.core.messages import FlushReported, Mode, RetainedChanged
from controller.core.retained import Retained
from tests.controller.core.packer import ML, alarms, ask, events, packer

STEPS = {
    "step": [
        {"name": "Wash", "open_s": 0.2, "pause_s": 0.1, "pulses": 2},
        {"name": "Rinse", "open_s": 0.4, "confirm": True},
    ]
}


def reach(bench, state):
    bench.run_until(lambda: bench.core.state == state, timeout=10)


def idle_in(mode, tray=True):
    bench = packer(start=False, prime=STEPS, clean=STEPS)
    reach(bench, "Stopped")
    ask(bench, "SetMode", mode)
    ask(bench, "Reset")
    bench.plant.set_tray(tray)
    reach(bench, "Idle")
    return bench


def reported(bench):
    return [(each.name, each.completed, each.open_time) for each in events(bench, FlushReported)]


def test_no_valve_opens_without_the_tray():
    bench = idle_in(Mode.PRIME, tray=False)
    for action, value in (("Start", 0), ("TestDose", 1)):
        assert "the drain tray is not in place" in ask(bench, action, value)[1]
    bench.run_for(0.3)
    assert bench.plant.liquid.cups == [0, 0]


def test_the_steps_run_for_their_times_with_a_hold_and_a_confirmation():
    bench = idle_in(Mode.CLEAN)
    ask(bench, "SwitchNozzle", 0, nozzle=1)
    ask(bench, "Start")
    bench.run_for(0.1)
    ask(bench, "Hold")
    bench.run_for(0.5)
    assert not (bench.plant.valves or bench.core.status().flush.awaits_operator)
    ask(bench, "Unhold")
    reach(bench, "Execute")
    reach(bench, "Held")
    flush = bench.core.status().flush
    assert (flush.step, flush.name, flush.awaits_operator) == (2, "Rinse", True)
    ask(bench, "Unhold")
    reach(bench, "Complete")
    bench.run_for(0.05)
    near = approx(0.4, abs=0.009)
    assert reported(bench) == [("Wash", True, near), ("Rinse", True, near)]
    assert bench.plant.liquid.cups == approx([64 * ML] * 2, rel=0.02)
    flags = [each.retained.cleaning_unfinished for each in events(bench, RetainedChanged)]
    assert (flags, bench.result().spills, alarms(bench)) == ([False, True, False], 0, [])


def test_taking_the_tray_out_shuts_the_valves_and_leaves_the_cleaning_unfinished():
    bench = idle_in(Mode.CLEAN)
    ask(bench, "Start")
    bench.run_for(0.1)
    bench.plant.set_tray(False)
    bench.run_for(0.03)
    assert (bench.plant.valves, alarms(bench)) == (0, [("NoTray", "")])
    assert reported(bench)[0][:2] == ("Wash", False)
    assert bench.core.status().cleaning_unfinished


def test_a_nozzle_through_which_nothing_flowed_fails_the_cleaning():
    bench = idle_in(Mode.CLEAN)
    bench.plant.set_valve_fault(1, "stuck_shut")
    ask(bench, "Start")
    reach(bench, "Stopped")
    assert (alarms(bench), reported(bench)[0][1]) == ([("NozzleFault", "nozzle 1")], False)


@pytest.mark.parametrize("alarm", ["CleaningUnfinished", "TrayInPlace"])
def test_production_does_not_even_power_up(alarm):
    bench = packer()
    bench.plant.set_tray(alarm == "TrayInPlace")
    ask(bench, "Restore", retained=Retained(cleaning_unfinished=alarm == "CleaningUnfinished"))
    bench.run_for(1.5)
    assert (bench.core.state, alarms(bench)) == ("Stopped", [(alarm, "")])
    assert not bench.core.motion.powered


def test_a_wrong_weight_of_a_test_dose_is_refused_and_can_be_entered_again():
    bench = idle_in(Mode.PRIME)
    ask(bench, "TestDose", 1)
    assert ask(bench, "Start")[1] == "the test dose has not ended"
    bench.run_for(0.7)
    assert ask(bench, "Weigh", 0.065, nozzle=0)[1].startswith("about 39.95 g was expected")
    assert ask(bench, "Weigh", float("nan"), nozzle=0)[0] == "OutOfRange"
    assert ask(bench, "Weigh", 0.042, nozzle=0)[0] == "Accepted"
    nozzles = bench.core.status().nozzles
    assert [each.awaits_weight for each in nozzles] == [False, True]
    assert nozzles[0].trim.flow == approx(1.05)
