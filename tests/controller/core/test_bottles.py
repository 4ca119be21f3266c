import random

import pytest

from controller.core.bottles import BottleTracker
from controller.core.journal import Journal


@pytest.fixture
def tracker(machine, recipe):
    tracker = BottleTracker(machine, recipe, Journal())
    tracker.sense(0.0, 0.1, None, False)
    return tracker


@pytest.fixture
def edges(tracker, machine):
    def latch(*millimetres):
        for at in millimetres:
            tracker.sense(at / 1e3, 0.1, at / 1e3 / machine.belt.pulley_radius, True)
            tracker.sense(at / 1e3, 0.1, None, False)

    return latch


def test_a_bottle_is_placed_half_a_neck_behind_the_beam(tracker, edges):
    edges(100)
    assert tracker.waiting[0].origin + 0.1 == pytest.approx(-0.540 - 0.0125)


def test_bounce_and_rollback_never_queue_a_bottle_twice(tracker, edges):
    rng = random.Random(3)
    for bottle in range(200):
        edge = 10 + 70 * bottle
        edges(edge, *(edge + rng.uniform(-80, 27) for _ in range(rng.randrange(5))))
    assert tracker.seen == 200


def test_a_gap_leaves_its_nozzle_out(tracker, edges):
    edges(10, 80, 220, 500, 570)
    assert [nozzle for nozzle, _ in tracker.batch().bottles] == [0, 1, 3, 7]


def test_the_head_splits_the_difference_between_bottles(tracker, edges, recipe):
    edges(10, 88)
    lead = tracker.waiting[0].origin
    assert tracker.batch().anchor + recipe.half_span == pytest.approx(lead - 0.004)


@pytest.mark.parametrize(("off_pitch", "dives"), [(10.6, True), (10.8, False)])
def test_room_is_kept_for_a_belt_that_jams_dead(tracker, edges, off_pitch, dives):
    edges(10, 80 + off_pitch)  # each needle is half of that off centre, with 7.5 mm of clearance
    assert (tracker.batch() is not None) == dives


@pytest.mark.parametrize("second", [93, 67, 525])
def test_a_bottle_that_a_needle_would_hit_forbids_the_dive(tracker, edges, second):
    edges(10, second)
    assert tracker.batch() is None


def test_a_bottle_whose_edge_was_not_latched_forbids_the_dive(tracker, edges):
    edges(10)
    for millimetre in range(80, 105):
        tracker.sense(millimetre / 1e3, 0.1, None, True)
    assert (tracker.seen, tracker.batch()) == (2, None)
