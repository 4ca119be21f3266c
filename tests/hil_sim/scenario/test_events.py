"""Cues, and that the disturbances and the bench's own checks are real."""

import math

import pytest

from controller.core.messages import BottleDone, BottleSeen, Outcome
from controller.drives.cia402.filters import HALF_WRAP
from controller.drives.interface import AxisFeedback, AxisSetpoint, Feedback, Power, Setpoints
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.director import Director
from hil_sim.scenario.file import Scenario, load_setup, make_setup
from hil_sim.scenario.limits import LimitCheck


def director(*events, **keys):
    return Director(make_setup(Scenario(duration_s=1, event=list(events), **keys)))


def test_an_event_waits_for_its_state_then_a_new_phase_then_its_delay():
    cue = {"state": "Held", "phase": 3, "delay_s": 0.01}
    played = director({**cue, "do": "missing_bottles", "count": 2}, {"do": "end"})
    stage = played.stage
    played.cues.begin()
    for stage.state, stage.phase, waits_for in [
        ("Idle", 3, "the state Held"),
        ("Held", 3, "phase 3"),
        ("Held", 2, "phase 3"),
        ("Held", 3, "its delay_s"),
    ]:
        for _ in range(3):
            stage.advance(1)
        assert list(played.cues.missed()) == [
            f"event[1] never came: it was still waiting for {waits_for}"
        ]
    stage.advance(10)
    assert (stage.plant.bottles.missing, played.finished) == (2, True)


def test_the_shipped_wrap_comes_while_the_valve_is_open():
    run = Lockstep(load_setup("encoder-wrap"))
    samples = run.drives._belt.samples
    run.run_until(lambda: samples.counts >= HALF_WRAP, timeout=10)
    assert run.plant.valves


def test_a_bouncing_sensor_gives_several_edges_for_one_neck():
    plant = director(belt="followed", plant={"sensor_bounce_ms": 8}).stage.plant
    plant.belt.run_line(0.5, 0.0)
    while plant.travel < 0.1:
        plant.step()
    assert plant.servos["belt"].probe[0] > 2


def test_the_line_stops_its_belt_no_faster_than_its_inertia_allows():
    plant = director(belt="followed").stage.plant
    for speed in (0.2, 0.0):
        plant.belt.run_line(speed, 0.0)
        began = plant.travel
        for _ in range(20):
            plant.step()
    deceleration = (38 + 3.6) / 0.084 * 0.05
    assert plant.travel - began == pytest.approx(0.2**2 / 2 / deceleration, rel=0.02)


def test_the_audit_finds_a_bottle_queued_twice_and_a_false_record():
    played = director(belt="followed")
    played.stage.plant.belt.run_line(0.5, 0.0)
    played.stage.advance(140)
    played.observe(BottleSeen(0.0, 1, "reference", x=-0.54))
    assert played.audit.miscounted == 0
    played.observe(BottleSeen(0.0, 2, "reference", x=-0.54))
    played.observe(BottleDone(0.0, 1, Outcome.FILLED))
    played.audit.settle()
    assert played.audit.miscounted == 2


@pytest.mark.parametrize(
    ("start_deg", "position_deg", "velocity", "torque", "complaint"),
    [
        (90, 90.1, 0, 0, "stepped"),
        (190, 190.01, 0, 0, "beyond its limits"),
        (90, 90, 0, 81, "81 N·m"),
        (90, 90, 27, 0, "27 rad/s"),
        (90, math.nan, 0, 0, "nan"),
    ],
)
def test_the_limit_check_objects(machine, start_deg, position_deg, velocity, torque, complaint):
    found, start = [], math.radians(start_deg)
    limits, feedback = LimitCheck(machine, found.append), Feedback([AxisFeedback(position=start)])
    limits.check(0.002, Setpoints([AxisSetpoint(Power.ON, start)]), feedback)
    assert found == []
    setpoint = AxisSetpoint(Power.ON, math.radians(position_deg), velocity, torque)
    limits.check(0.004, Setpoints([setpoint]), feedback)
    assert complaint in found[0]
