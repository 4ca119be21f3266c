"""The files beside this one were written by the first release, and must never be edited."""

from dataclasses import replace
from pathlib import Path

import pytest

from controller.config import load_machine
from controller.machine import DosingSettings, Pin, Tolerances
from hil_sim.lockstep import run_scenario
from hil_sim.scenario.file import load_setup

HERE = Path(__file__).parent


def test_its_wiring_keys_mean_what_they_did():
    machine = load_machine(HERE)
    assert machine.wiring.valves == tuple(Pin(f"valve_{n}", "j3", 16 + n) for n in range(8))
    assert [(pin.node, pin.bit) for pin in machine.wiring.inputs] == [
        ("belt", n) for n in (16, 17, 18)
    ]
    assert machine.modules == ()


def test_overrides_of_its_wiring_keys_work_on_the_shipped_machine_as_they_did():
    overrides = {"wiring": {"valve_count": 12}}
    added = {"tolerances": Tolerances(), "dosing": DosingSettings()}
    shipped = replace(load_machine(None, overrides), **added, prime_steps=(), clean_steps=())
    assert shipped == load_machine(HERE, overrides)


@pytest.mark.parametrize("path", sorted(HERE.glob("scenarios/*.toml")), ids=lambda path: path.stem)
def test_its_scenarios_pass_on_its_machine(path):
    assert run_scenario(load_setup(path, HERE)).failures == []
