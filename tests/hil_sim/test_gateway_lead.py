"""What must not wait for the setpoints in a gateway's buffer."""

from dataclasses import replace

import pytest

from controller.check.blind_spots import blind_spots
from controller.config import load_machine, load_recipe
from controller.core.messages import Action
from hil_sim.lockstep import Lockstep, run_scenario
from hil_sim.scenario.file import Scenario, make_setup
from trajectories.fill.cycle import Cycle

GATEWAY = {"drives": "opcua", "run_feeds": False}


def scenario(**keys):
    table = {"duration_s": 20, "recipe": "vial", "near_sensor": True, "machine": GATEWAY}
    return Scenario.model_validate(table | keys)


@pytest.mark.parametrize(("version", "least", "most"), [(2, 0.0, 0.006), (1, 0.038, 0.044)])
def test_a_stop_shuts_the_valves_ahead_of_the_buffer(version, least, most):
    bench = Lockstep(make_setup(scenario(plant={"gateway": {"contract_version": version}})))
    bench.run_until(lambda: bench.plant.valves)
    bench.run_for(0.1)
    asked = bench.plant.now
    bench.send(Action.STOP)
    bench.run_until(lambda: not bench.plant.valves)
    assert least <= bench.plant.now - asked <= most


@pytest.mark.parametrize("into_the_dose", [0.01, 0.2, 0.44, 0.49])
def test_a_pause_that_overtakes_the_buffer_leaves_the_dose_right(monkeypatch, into_the_dose):
    bench = Lockstep(make_setup(scenario()))
    dosing = bench.core.motion.filler.dosing
    bench.run_until(lambda: dosing.valves.open)
    bench.run_for(into_the_dose)
    run = dosing.run
    with monkeypatch.context() as patch:
        patch.setattr(dosing, "run", lambda time, _: run(time, False))
        bench.run_for(0.03)
    bench.run_until(lambda: bench.core.phase == 5)
    result = bench.result()
    assert (result.bottles_filled, result.reported_filled, result.alarms) == (1, 1, [])


def test_a_fault_of_the_lines_drive_is_noticed_because_it_shuts_the_valves():
    events = [
        {"phase": 3, "delay_s": 0.3, "do": "drive_fault", "axis": "belt"},
        {"delay_s": 0.3, "do": "end"},
    ]
    result = run_scenario(scenario(belt="followed", event=events))
    assert (result.bottles_partial, result.reported_filled, result.reported_rejected) == (1, 0, 1)
    assert result.alarms[0] == "ValveCommandLost"


def test_the_check_says_when_a_jam_would_cause_a_collision():
    def notes(neck):
        cycle = Cycle(replace(load_recipe("reference"), neck=neck, needle=0.006))
        return [n for n in blind_spots(load_machine(None, GATEWAY), cycle) if "belt jam" in n]

    assert notes(0.022) == []
    assert "the needles run on by 6.4 mm, and the neck leaves 5.1 mm" in notes(0.018)[0]
    assert "Lower gateway.lead_ms to 25" in notes(0.018)[0]


def test_an_order_to_shut_that_arrives_late_puts_the_dose_in_doubt():
    events = [
        {"phase": 3, "delay_s": 0.254, "do": "unplug", "for_s": 0.081},
        {"phase": 5, "do": "end"},
    ]
    result = run_scenario(scenario(event=events))
    assert (result.bottles_overfilled, result.reported_rejected) == (1, 1)
