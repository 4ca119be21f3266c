import random

import pytest

from tests.controller.core.parts import Belt


@pytest.fixture
def belt(machine, recipe):
    return Belt(machine, recipe)


def test_a_bottle_is_placed_half_a_neck_behind_the_beam(belt):
    belt.edges(100)
    assert belt.register.waiting[0].place + 0.1 == pytest.approx(-0.540 - 0.0125)


def test_bounce_and_rollback_never_queue_a_bottle_twice(belt):
    rng = random.Random(3)
    for bottle in range(200):
        edge = 10 + 70 * bottle
        belt.edges(edge, *(edge + rng.uniform(-80, 27) for _ in range(rng.randrange(5))))
    assert belt.register.seen == 200


def test_a_gap_leaves_its_nozzle_out(belt):
    belt.edges(10, 80, 220, 500, 570)
    assert [nozzle for nozzle, _ in belt.batch().bottles] == [0, 1, 3, 7]


def test_the_head_splits_the_difference_between_bottles(belt, recipe):
    belt.edges(10, 88)
    lead = belt.register.waiting[0].place
    assert belt.batch().sync_offset + recipe.half_span == pytest.approx(lead - 0.004)


@pytest.mark.parametrize(("off_pitch", "dives"), [(10.6, True), (10.8, False)])
def test_room_is_kept_for_a_belt_that_jams_dead(belt, off_pitch, dives):
    belt.edges(
        10, 80 + off_pitch
    )  # each needle is half of that off centre, with 7.5 mm of clearance
    assert (belt.batch() is not None) == dives


@pytest.mark.parametrize("second", [93, 67, 525])
def test_a_bottle_that_a_needle_would_hit_forbids_the_dive(belt, second):
    belt.edges(10, second)
    assert belt.batch() is None


def test_a_bottle_whose_edge_was_not_latched_forbids_the_dive(belt):
    belt.edges(10)
    for millimetre in range(80, 105):
        belt.sense(millimetre, cut=True)
    assert (belt.register.seen, belt.batch()) == (2, None)
