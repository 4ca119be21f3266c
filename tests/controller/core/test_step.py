import math
from itertools import pairwise

import pytest

from controller.core.belt.conveyor import Conveyor
from controller.core.messages import Action, BottleDone, BottleSeen, Outcome
from controller.drives.interface import Power


def test_enabling_starts_from_the_measured_pose_and_moves_smoothly(bench):
    run = bench()
    setpoint, measured = run.core.setpoints.axes[1], run.tick.feedback.axes[1]
    run.run_until(lambda: setpoint.power is Power.ON)
    path = [setpoint.position]
    assert path[0] == measured.position
    while run.core.state != "Idle":
        run.step()
        path.append(setpoint.position)
    speeds = [(b - a) / 0.002 for a, b in pairwise(path)]
    assert abs(path[-1] - path[0]) > math.radians(2)
    assert max(map(abs, speeds)) < math.radians(20)
    assert max(abs(b - a) / 0.002 for a, b in pairwise(speeds)) < 2.0


def test_the_live_cycle_has_eight_phases_and_continuous_acceleration(bench):
    run = bench()
    run.run_until(lambda: run.core.phase == 8)
    stroke, phases, accelerations = run.core.motion.filler.stroke, [], []
    while phases[-2:] != [7, 8]:
        run.step()
        accelerations.append((stroke.x[2], stroke.y[2]))
        if run.core.phase not in (0, *phases[-1:]):
            phases.append(run.core.phase)
    assert phases[-8:] == [1, 2, 3, 4, 5, 6, 7, 8]
    assert max(math.dist(a, b) for a, b in pairwise(accelerations)) / 0.002 < 60.0  # m/s³


def test_every_bottle_seen_gets_one_outcome_and_its_dose(bench, machine):
    run = bench()
    run.run_until(lambda: run.core.status().filled == 3)
    seen = [event.bottle for event in run.events if isinstance(event, BottleSeen)]
    done = [event for event in run.events if isinstance(event, BottleDone)]
    assert [event.bottle for event in done] == seen[:3]
    assert {event.outcome for event in done} == {Outcome.FILLED}
    wanted = run.core.recipe.dose_time
    assert [event.dosed for event in done] == pytest.approx([wanted] * 3, abs=0.0011)


def test_nothing_moves_until_asked(bench):
    run = bench(start=False)
    run.run_for(1.0)
    assert run.core.state == "Stopped"
    assert {axis.power for axis in run.core.setpoints.axes} == {Power.OFF}
    run.send(Action.START)
    run.step()
    assert run.events[-1].reason == "Start is not allowed in Stopped"


def test_an_alarm_raised_by_a_setpoint_shuts_the_valves_in_its_own_tick(bench, monkeypatch):
    run = bench()
    run.run_until(lambda: run.core.setpoints.valves)

    def too_hard(conveyor, time):
        conveyor.axis.command(time, conveyor.axis.position, 0.0, 0.0, torque=1e6)

    monkeypatch.setattr(Conveyor, "command", too_hard)
    run.step()
    assert (run.core.state, run.core.setpoints.valves) == ("Aborting", 0)
    assert run.result().alarms == ["TorqueLimit"]


def test_reading_the_status_changes_nothing(bench):
    run = bench()
    run.run_until(lambda: run.core.phase == 3)
    first = run.core.status()
    assert run.core.status() == first
    assert first.peak_needle_error > 0 < first.axes[0].peak_torque
    run.core.restart_peaks()
    assert run.core.status().peak_needle_error == 0 == run.core.status().axes[0].peak_torque
