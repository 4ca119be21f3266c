from math import inf
from types import SimpleNamespace

import pytest

from controller.core.messages import AlarmCleared, AlarmRaised, Mode, StateChanged
from controller.core.state.packml import State
from hil_sim.plant.bottles import Bottle
from hil_sim.plant.judge import Strike
from hil_sim.scenario.collision_audit import CollisionAudit


class Story:
    """An audit beside a stage whose time and strikes the test sets by hand."""

    def __init__(self):
        self.judge = SimpleNamespace(new_strikes=[], dives=1, below_rim=True, note=lambda *_: None)
        self.plant = SimpleNamespace(judge=self.judge, now=0.0)
        self.stage = SimpleNamespace(
            plant=self.plant,
            state=State.EXECUTE,
            mode=Mode.PRODUCTION,
            disobeys_until=-inf,
            blind_until=-inf,
        )
        self.audit = CollisionAudit(self.stage)

    def at(self, now):
        self.plant.now = now
        self.audit.review()
        return self

    def strike(self, tool=""):
        self.judge.new_strikes.append(Strike(self.plant.now, Bottle(0.0), self.judge.dives, tool))
        self.audit.review()
        return self

    def tell(self, kind, *fields):
        self.audit.observe(kind(self.plant.now, *fields))
        return self


@pytest.mark.parametrize(
    ("tool", "alarm", "delay", "unalarmed"),
    [
        ("", ("NeedleCollision", ""), 0.99, 0),
        ("", ("NeedleCollision", ""), 1.01, 1),
        ("", ("CollisionPossible", ""), 0.5, 0),
        ("", ("OutOfSync", ""), 0.1, 1),
        ("", ("FeedCollision", "press"), 0.1, 1),
        ("press", ("FeedCollision", "press"), 0.1, 0),
        ("press", ("FeedCollision", "foil"), 0.1, 1),
        ("press", ("NeedleCollision", ""), 0.1, 1),
    ],
)
def test_only_its_own_alarm_within_a_second_counts(tool, alarm, delay, unalarmed):
    story = Story().at(5).strike(tool).at(5 + delay).tell(AlarmRaised, *alarm)
    assert story.audit.unalarmed == story.at(60).audit.unalarmed == unalarmed


def test_an_alarm_that_was_cleared_does_not_cover_the_next_strike():
    story = Story().strike().tell(AlarmRaised, "NeedleCollision").at(3).strike()
    assert story.audit.unalarmed == 0
    assert story.tell(AlarmCleared, "NeedleCollision").at(4).strike().at(9).audit.unalarmed == 1


@pytest.mark.parametrize(("alarmed_at", "unalarmed"), [(8.9, 0), (9.1, 1)])
def test_the_second_begins_when_the_controller_can_see_again(alarmed_at, unalarmed):
    story = Story()
    story.stage.blind_until = 8
    story.at(5).strike().at(8).at(alarmed_at).tell(AlarmRaised, "CollisionPossible")
    assert story.audit.unalarmed == unalarmed


def test_dives_count_from_a_strike_until_the_next_reset():
    story = Story().strike()
    story.judge.dives += 2
    story.tell(StateChanged, State.RESETTING, Mode.PRODUCTION)
    story.judge.dives += 5
    assert story.audit.dives_after_strike == 2


def test_a_fault_excuses_a_strike_only_until_the_needles_are_out():
    story = Story()
    story.stage.disobeys_until = 1
    assert story.at(1).at(5).strike().audit.unforced == 0
    story.judge.below_rim = False
    assert story.at(6).strike().audit.unforced == 1
