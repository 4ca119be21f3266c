"""Faults, timeouts and the life of an alarm, on ideal drives."""

import pytest

from controller.core.feeds.feeds import Feeds
from controller.core.messages import Action, AlarmCleared, AlarmRaised, Answer
from controller.core.motion import Motion
from controller.core.state.alarms import Alarm, Reaction
from controller.core.state.packml import State
from tests.controller.core.feeds_line import Line


def active(line):
    return [alarm.name for alarm in line.core.status().alarms]


def test_a_reset_in_the_tick_of_a_trip_does_not_erase_it(monkeypatch):
    line, sense = Line(), Motion.sense

    def trip(motion, *arguments):
        sense(motion, *arguments)
        motion.axes.joints[0].trip(Alarm.FeedbackFrozen, "")

    with monkeypatch.context() as patch:
        patch.setattr(Motion, "sense", trip)
        line.send(Action.RESET)
    assert Answer.INVALID_STATE in [getattr(each, "answer", None) for each in line.core.log.events]
    assert active(line.until(State.ABORTED)) == ["FeedbackFrozen"]


@pytest.mark.parametrize(
    ("stuck", "action", "state"),
    [
        ("park", Action.RESET, "Resetting"),
        ("resting", Action.HOLD, "Holding"),
        ("resting", Action.STOP, "Stopping"),
        ("resting", Action.ABORT, "Aborting"),
    ],
)
def test_an_acting_state_that_never_ends_times_out(monkeypatch, stuck, action, state):
    line = Line() if action is Action.RESET else Line().start(percent=0)
    monkeypatch.setattr(Feeds, stuck, lambda *_: False)
    assert line.send(action).run(26.5).core.state == state
    alarms = line.until(State.ABORTED, timeout=2.0).core.status().alarms
    assert [(each.name, each.detail) for each in alarms] == [("StateTimeout", f"in {state}")]


def test_clear_leaves_the_emergency_stop_on_show_while_it_is_pressed():
    line = Line().start()
    line.feedback.estop_ok = False
    line.until(State.ABORTED).send(Action.CLEAR)
    while line.core.state is not State.ABORTED:
        assert active(line) == ["EmergencyStop"]
        assert not any(isinstance(e, AlarmRaised | AlarmCleared) for e in line.core.log.events)
        line.tick()
    line.feedback.estop_ok = True
    assert active(line.send(Action.CLEAR).until(State.STOPPED)) == []


def test_a_clear_that_fails_still_clears_what_has_gone():
    line = Line()
    line.core.alarms.raise_alarm(Alarm.Overload, "j1")
    line.feedback.estop_ok = False
    line.until(State.ABORTED).send(Action.CLEAR).run(0.6)
    assert (line.core.state, active(line)) == (State.ABORTED, ["EmergencyStop"])


@pytest.mark.parametrize("alarm", Alarm)
def test_each_alarm_gets_the_reaction_of_its_row(alarm):
    line = Line().start(percent=0)
    line.core.alarms.raise_alarm(alarm)
    line.core.states.react()
    assert (line.core.state, line.core.motion.powered) == {
        Reaction.WARN: (State.EXECUTE, True),
        Reaction.SUSPEND: (State.SUSPENDING, True),
        Reaction.STOP: (State.STOPPING, True),
        Reaction.ABORT: (State.ABORTING, True),
        Reaction.QUICK_STOP: (State.ABORTING, False),
    }[alarm.reaction]
