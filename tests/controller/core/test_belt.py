import math
import random

import pytest

from controller.core.belt.observer import BeltObserver

BANDWIDTH = 2 * math.pi * 6


def observe(path, seconds, noise=0.0):
    observer, rng = BeltObserver(BANDWIDTH), random.Random(1)
    time = 0.0
    while time < seconds:
        time += rng.choice([0.002, 0.002, 0.002, 0.004, 0.02])  # lost frames and stalls
        observer.update(time, path(time) + rng.uniform(-noise, noise))
    return observer, time


def test_it_predicts_constant_acceleration_without_lag():
    observer, time = observe(lambda t: 0.1 * t + 0.02 * t * t, 2.0)
    ahead = time + 0.008
    wanted = (0.1 * ahead + 0.02 * ahead**2, 0.1 + 0.04 * ahead, 0.04)
    assert observer.at(ahead) == pytest.approx(wanted, abs=1e-9)


def test_two_counts_of_noise_stay_small_in_the_prediction():
    observer, time = observe(lambda t: 0.1 * t, 5.0, noise=15e-6)
    travel, speed, _ = observer.at(time + 0.008)
    assert travel == pytest.approx(0.1 * (time + 0.008), abs=20e-6)
    assert speed == pytest.approx(0.1, abs=1e-3)


def test_a_sample_that_is_not_newer_changes_nothing():
    observer, time = observe(lambda t: 0.1 * t, 1.0)
    before = observer.at(time)
    observer.update(time, 5.0)
    assert observer.at(time) == before
