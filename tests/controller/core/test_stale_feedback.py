"""A followed belt's encoder: frozen, or really at rest?"""

import random

import pytest

from controller.core.axes.axis import ServoAxis
from controller.core.event_log import EventLog
from controller.core.state.alarm_manager import AlarmManager
from controller.drives.interface import AxisFeedback, DriveState
from controller.machine import BELT

TICK = 0.002
COUNTS_PER_M = 40960 / (0.1 * 3.14159265)


def alarms_for(machine, counts):
    log, axis = EventLog(), machine.axes[BELT]
    encoder = ServoAxis(axis, machine, log, AlarmManager(log), is_encoder=True)
    for tick, count in enumerate(counts):
        position = count / axis.drive.counts_per_rad
        encoder.measure(AxisFeedback(DriveState.DISABLED, position, 0.0, tick * TICK))
    return [event.name for event in log.events]


def stopping(speed, deceleration, begins, noise, rng):
    for tick in range(round((begins + speed / deceleration + 0.1) / TICK)):
        braking = min(max(tick * TICK - begins, 0.0), speed / deceleration)
        travel = speed * (min(tick * TICK, begins) + braking) - deceleration * braking**2 / 2
        yield round(travel * COUNTS_PER_M) + rng.randint(-noise, noise)


@pytest.mark.parametrize("noise", [0, 2])
def test_no_stop_of_two_ticks_or_more_is_taken_for_a_frozen_encoder(machine, noise):
    rng = random.Random(noise)
    for _ in range(150):
        speed = rng.uniform(0.005, 0.2)
        deceleration = speed / rng.choice([0.004, 0.02, 0.07, 0.3])
        counts = stopping(speed, min(deceleration, 24.0), rng.uniform(0.5, 0.6), noise, rng)
        assert alarms_for(machine, counts) == [], (speed, deceleration)


@pytest.mark.parametrize("noise", [0, 2])
def test_an_encoder_that_freezes_above_15_mm_a_second_is_found_out(machine, noise):
    rng = random.Random(noise)
    for _ in range(60):
        speed = rng.uniform(0.015, 0.2)
        counts = list(stopping(speed, 1.0, 1.0, noise, rng))[: rng.randrange(300, 400)]
        assert alarms_for(machine, counts + counts[-1:] * 12) == ["FeedbackFrozen"], speed
