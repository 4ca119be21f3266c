from random import Random

import pytest

from controller.core.feeds.coupling import Coupling


def coupling():
    made = Coupling()
    made.fit(following_error=0.0007, acceleration=3.0)
    made.follow(0.0, (0.0, 0.1, 0.0), in_gear=False)
    return made


def test_a_smooth_belt_is_passed_on_as_it_is():
    follower = coupling()
    for tick in range(1, 200):
        time = tick * 0.002
        belt = (0.1 * time + 0.25 * time**2, 0.1 + 0.5 * time, 0.5)
        assert follower.follow(time, belt, in_gear=True) is belt


@pytest.mark.parametrize("seed", range(20))
def test_any_jolt_is_made_up_within_the_limits(seed):
    rng = Random(seed)
    period = rng.choice([0.001, 0.002, 0.01])
    offset, speed = rng.uniform(0.0002, 0.005), rng.uniform(-0.1, 0.2)
    follower, before = coupling(), (0.0, 0.1, 0.0)
    for tick in range(1, round(0.6 / period)):
        belt = (offset + speed * tick * period, speed, 0.0)
        followed = follower.follow(tick * period, belt, in_gear=True)
        step = followed[0] - before[0] - (followed[1] + before[1]) / 2 * period
        assert abs(step) <= 0.0007 / 5
        assert abs(followed[1] - before[1]) <= max(3.0 * period, 0.005) + 1e-12
        before = followed
    assert followed is belt
