from dataclasses import replace
from math import tau

import numpy as np
import pytest
from pytest import approx

from controller.core.messages import Action
from controller.core.state.packml import State
from hil_sim.lockstep import Lockstep
from hil_sim.plant.feeds.load import FeedLoad, survey
from hil_sim.plant.settings import PlantSettings
from hil_sim.scenario.file import Scenario, make_setup
from tests.controller.core.feeds_line import NEAR_THE_SENSOR
from trajectories.linkages.dynamics import crank_load


def bench(feeds=None, **keys):
    tables = {name: NEAR_THE_SENSOR[name] | (feeds or {}).get(name, {}) for name in NEAR_THE_SENSOR}
    return Lockstep(make_setup(Scenario(duration_s=60, machine={"feed": tables}, **keys)))


@pytest.mark.parametrize("index", range(4))
def test_energy_differences_agree_with_the_closed_form(machine, index):
    linkage = machine.feeds[index].linkage
    found = survey(linkage)
    cell = tau / len(found.inertia)
    inertia, _, gravity = crank_load(linkage, (np.arange(len(found.inertia)) + 0.5) * cell)
    assert found.inertia == approx(inertia, rel=1e-4)
    assert np.diff(found.potential) / cell == approx(gravity, abs=2e-4)


def test_a_free_crank_keeps_its_energy(machine):
    feed = machine.feeds[3]
    free = replace(feed.linkage, viscous_friction=0, coulomb_friction=0, process_force=0)
    free = replace(free, upright=False)
    load = FeedLoad(replace(feed, linkage=free), PlantSettings(mass_percent=0), 1e-4)
    load.speed, states = 10.0, []
    for _ in range(7000):
        load.step()
        states.append((load.shafts[0].angle, load.speed))
    angle, speed = np.array(states).T
    assert np.ptp(speed) > 1.5
    energy = crank_load(free, angle).inertia * speed**2
    assert energy == approx(energy[0], rel=0.005)


@pytest.mark.parametrize(("law", "least", "most"), [("steady-tool", 0, 0.02), ("even", 0.24, 0.27)])
def test_the_sliders_ripple_over_the_middle_of_its_stroke(law, least, most):
    run = bench({"press": {"speed_law": law}})
    run.run_until(lambda: run.plant.travel > 0.27)
    press, path = run.plant.feeds["press"], []
    for _ in range(750):
        run.step()
        path.append(press.tool_travel)
    speed, middle = np.diff(path), abs(np.array(path[1:]) / max(path) - 0.5) < 0.4
    speed = speed[middle & (speed > 0)]
    assert least < speed.std() / speed.mean() <= most
    result = run.result()
    assert (result.alarms, result.collisions) == ([], 0)
    assert result.peak_torque_nm["press"] < run.plant.machine.axes[7].motor.rated_torque


def test_a_crank_that_has_slipped_on_its_shaft_strikes_the_necks():
    run = bench()
    # The encoder reads half a turn more than the crank has made, which no controller can see.
    counts = run.plant.machine.axes[5].drive.counts_per_rad * tau / 2
    run.stage.adapters["feeds"].network.nodes["candy"].device.counter.origin += round(counts)
    run.run_until(lambda: run.plant.judge.collisions, 6)
    result = run.result()
    assert result.alarms == []
    assert "candy struck a neck" in result.incidents[0]


def test_ramps_a_counter_wrap_and_a_stop_strike_nothing():
    run = bench()
    run.stage.adapters["feeds"].network.set_counter("foil", 2**31 - 1)
    run.run_until(lambda: run.plant.travel > 0.3 and run.plant.feeds["press"].among_necks)
    axis = run.plant.machine.axes[6]
    assert run.tick.feedback.axes[6].position * axis.drive.counts_per_rad > 2**31
    for action, state in ((Action.STOP, State.STOPPED), (Action.RESET, State.IDLE)):
        run.send(action)
        run.run_until(lambda state=state: run.core.state is state, 5)
        assert not any(feed.among_necks for feed in run.plant.feeds.values())
    run.send(Action.START)
    run.run_until(lambda: run.plant.feeds["press"].among_necks, 3)
    run.run_for(0.3)
    result = run.result()
    assert (result.alarms, result.collisions) == ([], 0)
    assert result.peak_following_error_deg["press"] < 0.5
