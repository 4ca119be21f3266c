from random import Random

import pytest

from controller.core.belt.pitch_monitor import PitchMonitor
from trajectories.fill.cycle import Cycle

PITCH = 0.07


@pytest.fixture
def problems(machine, recipe):
    """Returns what a new monitor says after each bottle. None stands for a break in the watch."""
    cycle = Cycle(recipe)

    def problems(distances):
        monitor, said = PitchMonitor(machine, cycle), []
        for distance in distances:
            if distance is None:
                monitor.interrupt()
            else:
                monitor.take(-distance)
            said.append(monitor.problem)
        return said

    return problems


def row(count, percent=0.0, scatter=0.0, seed=0):
    rng = Random(seed)
    return [n * PITCH * (1 + percent / 100) + rng.gauss(0, scatter) for n in range(count)]


@pytest.mark.parametrize(("percent", "apart"), [(1.5, "71.05"), (-1.5, "68.95"), (10, "77.00")])
def test_a_steady_error_is_reported_at_the_fifth_bottle(problems, percent, apart):
    text = f"bottles measure {apart} mm apart, which is {percent:+.1f}% from the recipe's pitch"
    assert problems(row(5, percent)) == ["", "", "", "", text]


@pytest.mark.parametrize(("percent", "reported"), [(0.4, False), (0.6, True), (13, False)])
def test_only_an_error_that_endangers_a_neck_and_can_be_the_scale_counts(
    problems, percent, reported
):
    """The scale may use 4.5 mm of the neck's room, over about 0.9 m of belt."""
    assert bool(problems(row(30, percent))[-1]) is reported


def test_scattered_bottles_on_a_true_belt_are_never_reported(problems):
    for seed in range(100):
        assert not any(problems(row(60, scatter=0.0003, seed=seed))), seed


def test_scatter_does_not_hide_a_wrong_scale_from_the_first_batch(problems):
    for seed in range(100):
        assert problems(row(8, (-1) ** seed * 1.5, 0.0003, seed))[-1], seed


@pytest.mark.parametrize("odd", range(8))
def test_one_bottle_that_is_out_of_place_or_missing_is_not_the_scale(problems, odd):
    bottles = row(12)
    assert not any(problems([*bottles[:odd], bottles[odd] + 0.006, *bottles[odd + 1 :]]))
    assert not any(problems([*bottles[:odd], *bottles[odd + 1 :]]))


def test_no_gap_is_measured_across_a_break(problems):
    assert not any(problems([each for place in row(12, 3) for each in (place, None)]))


def test_the_report_ends_once_the_gaps_are_right_again(problems):
    wrong = row(24, 1.5)
    said = problems(wrong + [wrong[-1] + place for place in row(25)[1:]])
    assert said[23] and not said[-1]


@pytest.mark.parametrize(
    ("gaps_mm", "in_doubt"),
    [([72], True), ([68, 67.9, 68], True), ([71], False), ([72, 68], False), ([72, 70], False)],
)
def test_a_few_gaps_that_are_all_wrong_put_the_scale_in_doubt(machine, recipe, gaps_mm, in_doubt):
    monitor = PitchMonitor(machine, Cycle(recipe))
    for count in range(len(gaps_mm) + 1):
        monitor.take(-sum(gaps_mm[:count]) / 1e3)
    assert (monitor.in_doubt, monitor.problem) == (in_doubt, "")


def test_one_bottle_that_is_just_out_of_line_is_no_scale_error(problems):
    gaps = [70 + error for error in (-0.01, -0.75, 1.47, -0.34, -0.58)]
    assert not any(problems([sum(gaps[:count]) / 1e3 for count in range(6)]))
