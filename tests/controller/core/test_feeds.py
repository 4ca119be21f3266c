from dataclasses import replace
from math import pi, tau
from random import Random

import numpy as np
import pytest
from pytest import approx

from controller.config import load_machine
from controller.core.messages import Action, Mode
from controller.core.state.packml import State
from controller.drives.interface import Power
from tests.controller.core.feeds_line import PERIOD, Line

PUSHERS = ("candy", "foil", "press")
HALF_PITCH = approx(0.035, abs=0.0005)


def assert_smooth_and_harmless(line):
    for feed in line.machine.feeds:
        travel, angle, speed, torque, power = line.log(feed.name)
        # An ideal drive is at each setpoint a tick after it.
        jump = abs(np.diff(angle)[1:] - (speed[1:-1] + speed[:-2]) / 2 * PERIOD)
        # While the belt's speed changes, and for a moment after, its observer corrects itself.
        changing = np.convolve(abs(np.diff(travel, 2)) > 1e-9, np.ones(75))[: len(jump)] > 0
        assert jump[~changing].max() < 2e-4
        assert jump.max() < 0.005
        assert abs(np.diff(speed)).max() < 1.3
        on = power == Power.ON
        assert abs(np.diff(torque))[on[1:] & on[:-1]].max() < 0.7
        if feed.linkage.reach:
            assert (line.visits(feed.name)[1] > 0).all()


def test_each_feed_turns_at_its_ratio_and_meets_the_middle_of_the_gaps():
    line = Line({"foil": {"ratio": 0.5, "x_mm": -350}, "press": {"phase_deg": 36}}).start().run(12)
    assert np.median(line.log("unscrambler")[2]) == approx(tau / 6)
    for name, turns in (("candy", 8), ("foil", 4), ("press", 8)):
        angle = line.log(name)[1]
        assert angle[-1] - angle[-1 - round(6 / PERIOD)] == approx(turns * tau, abs=1e-4)
    assert list(line.visits("candy")[0]) == [HALF_PITCH] * 14
    assert line.visits("foil")[0] == HALF_PITCH
    assert line.visits("press")[0] == approx(0.035 + 0.007, abs=0.0005)  # a tenth of a pitch early
    assert not line.alarms
    assert_smooth_and_harmless(line)


def test_ramps_have_no_step_in_speed_or_torque():
    line = Line().start().run(3).send(Action.STOP).until(State.STOPPED)
    _, _, speed, torque, power = line.log("candy")
    assert speed.max() == approx(8.378, abs=0.01)
    assert abs(np.diff(speed, 2)).max() < 0.04  # so the acceleration is continuous too
    assert abs(np.diff(torque[power == Power.ON])).max() < 0.06


def test_a_belt_that_speeds_up_stops_and_rolls_back_keeps_the_phase():
    line = Line().start().run(3).run(0.5, 124).run(1).run(0.3, 0).run(0.5)
    assert line.log("press")[2][-1] == approx(0, abs=1e-3)
    line.run(0.3, -25).run(1)
    assert line.log("candy")[2][-1] == approx(-8.378 / 4, abs=0.01)
    line.run(7).run(0.5, 100).run(5)  # back beyond a turn, where it parks
    assert not line.feed_alarms()
    assert_smooth_and_harmless(line)
    assert [line.visits(name)[0][-1] for name in PUSHERS] == [HALF_PITCH] * 3


@pytest.mark.parametrize("seed", range(2))
def test_any_stop_at_any_moment_leaves_the_tools_clear_and_the_phase_is_found_again(seed):
    rng = Random(seed)
    line = Line().start().run(2.5)
    for action in rng.sample([Action.STOP, Action.ABORT, Action.HOLD], 3):
        line.run(0.4, rng.choice([3, 40, 100, 120])).run(rng.uniform(0, 0.75)).send(action)
        line.run(0.5).run(0.4, 100)
        if action is Action.HOLD:
            line.until(State.HELD, 8).run(0.8).send(Action.UNHOLD)
        else:
            if action is Action.ABORT:
                line.until(State.ABORTED).send(Action.CLEAR)
            line.until(State.STOPPED).run(0.8).start()
        before = len(line.visits("press")[0])
        line.run(2)
        assert len(line.visits("press")[0]) > before
        assert line.visits("press")[0][-1] == HALF_PITCH
    assert not line.feed_alarms()
    assert_smooth_and_harmless(line)


def test_a_new_recipe_brings_a_new_gearing():
    line = Line().start().run(3).send(Action.STOP).until(State.STOPPED)
    line.recipe = replace(line.recipe, pitch=0.08, nozzles=6, rate=1.0)
    line.send(Action.SET_RECIPE, recipe=line.recipe).start().run(5)
    assert line.visits("candy")[0][-2:] == approx(0.04, abs=0.0005)
    assert line.log("candy")[2][-1] == approx(tau, abs=0.01)
    assert_smooth_and_harmless(line)


@pytest.mark.parametrize("angle", np.linspace(0, tau, 5)[:-1])
def test_reset_parks_from_any_angle_without_a_push(angle):
    line = Line(angle=float(angle)).send(Action.RESET).until(State.IDLE)
    for feed in line.machine.feeds:
        assert np.ptp(line.log(feed.name)[1]) < 1.2 * pi
    assert line.core.motion.feeds.clear
    assert_smooth_and_harmless(line)


def test_a_year_of_travel_costs_no_precision():
    year = 365 * 86400
    turns = year * 80 // 60
    new = Line().start().run(3.5)
    old = Line(travel=turns * 0.07, angle=1.0 + turns * tau).start().run(3.5)
    for name in ("unscrambler", *PUSHERS):
        assert old.log(name)[1] - turns * tau == approx(new.log(name)[1], abs=1e-5)
        assert old.log(name)[3] == approx(new.log(name)[3], abs=1e-3)
    assert not old.alarms


def test_a_pitch_that_is_a_little_off_is_made_up_turn_by_turn():
    line = Line()
    line.gaps = [0.0003] * 99
    line.start().run(10)
    assert list(line.visits("candy")[0]) == [approx(0.03515, abs=0.0004)] * 11
    assert not line.feed_alarms()
    assert_smooth_and_harmless(line)


def test_bottles_out_of_step_cost_a_push_and_no_neck():
    line = Line()
    line.gaps = [0, 0, 0, 0.035, 0, 0, 0, -0.015, -0.015, 0.2]
    line.start().run(14)
    assert line.visits("candy")[0][-1] == HALF_PITCH
    assert_smooth_and_harmless(line)


def test_a_gap_too_narrow_for_the_tool_is_left_out_with_a_warning():
    line = Line({"candy": {"tool_width_mm": 25}})
    line.gaps = [0, 0, -0.01, 0.01]
    line.start().run(8)
    assert line.feed_alarms() == {("PushSkipped", "candy")}
    assert ("PushSkipped", "candy") not in line.core.alarms.active
    assert len(line.visits("candy")[0]) < len(line.visits("foil")[0])
    assert_smooth_and_harmless(line)


def test_a_belt_too_fast_parks_the_feed_and_trips_nothing():
    line = Line({"press": {"max_speed_rpm": 1500}}).start().run(3).run(0.5, 200).run(1)
    assert line.feed_alarms() == {("FeedTooFast", "press")}
    assert (line.log("press")[2][-1], line.core.state) == (0, State.EXECUTE)
    assert line.log("candy")[2][-1] == approx(2 * 8.378, abs=0.01)
    line.run(0.5, 100).run(2)
    assert line.log("press")[2][-1] > 0
    assert ("FeedTooFast", "press") not in line.core.alarms.active
    assert_smooth_and_harmless(line)


def test_a_tool_left_among_moving_necks_is_reported():
    line = Line().start().run(3)
    while not line.core.motion.feeds.cranks[1].in_zone:
        line.tick()
    line.feedback.estop_ok = False
    assert ("FeedCollision", "candy") in line.run(0.6).alarms


def test_a_feed_jogs_but_not_in_among_moving_necks():
    clear = {"reach_mm": 0}  # At this angle, the other tools would stand among the necks.
    line = Line({"candy": {"jog_speed_deg_s": 90}, "foil": clear, "press": clear}, angle=0.0)
    line.send(Action.SET_MODE, value=Mode.MANUAL).send(Action.RESET).until(State.IDLE)
    for _ in range(5):
        line.send(Action.JOG, axis="candy", value=-0.5).run(0.1)
    assert line.log("candy")[2][-1] == approx(-pi / 4)
    assert line.run(0.5).log("candy")[2][-1] == 0  # the command has lapsed
    assert not line.log("foil")[2].any()
    line.run(0.2, 20)
    for _ in range(30):
        line.send(Action.JOG, axis="candy", value=1).run(0.1)
    assert line.log("candy")[1][-1] > 1
    assert line.visits("candy").size == 0
    assert line.core.motion.feeds.cranks[1].in_zone is False


@pytest.mark.parametrize(
    ("action", "state"),
    [
        (Action.STOP, State.STOPPED),
        (Action.ABORT, State.ABORTED),
        (Action.HOLD, State.HELD),
        (Action.SUSPEND, State.SUSPENDED),
        (Action.TO_COMPLETE, State.COMPLETE),
    ],
)
def test_leaving_execute_ends_a_feeds_jog(action, state):
    clear = {"reach_mm": 0}  # At this angle, the other tools would stand among the necks.
    line = Line({"candy": {"jog_speed_deg_s": 90}, "foil": clear, "press": clear}, angle=0.0)
    line.send(Action.SET_MODE, value=Mode.MANUAL).send(Action.RESET).until(State.IDLE)
    line.send(Action.START).until(State.EXECUTE).send(Action.JOG, axis="candy", value=1).run(0.2)
    assert line.log("candy")[2][-1] == approx(pi / 2)
    line.send(action).until(state, timeout=0.5)
    assert line.log("candy")[2][-1] == 0


def test_seventy_six_feeds_run():
    keys = {
        "linkage": "candy-pusher", "x_mm": -400, "counts_per_turn": 4096, "brake": "none",
        "rated_power_w": 200, "rated_torque_nm": 3, "max_torque_nm": 9, "max_speed_rpm": 600,
        "following_error_deg": 5, "crank_inertia_kg_m2": 0.003, "bar_mass_kg_m": 1,
        "tool_mass_kg": 0.4,
    }  # fmt: skip
    feeds = {f"f{n}": keys | {"port": f"p{n // 4}", "node_id": n + 9} for n in range(72)}
    ports = {f"p{n}": {"device": f"/dev/ttyUSB{n}"} for n in range(18)}
    line = Line(feeds, port=ports).start().run(0.8)
    assert len(line.machine.axes) == 80
    assert line.log("f71")[2].max() == approx(8.378, abs=0.6)
    assert load_machine(overrides={"run_feeds": False}).feeds == ()
