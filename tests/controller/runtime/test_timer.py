import asyncio
import os
import sys
import time

import pytest

from controller.process.priority import take_priority
from controller.runtime.timer import CycleTimer


@pytest.mark.parametrize("platform", {sys.platform: None, "darwin": None})
async def test_after_a_stall_the_missed_deadlines_are_skipped(monkeypatch, platform):
    monkeypatch.setattr("controller.runtime.timer.sys.platform", platform)
    beats, latenesses, done = [], [], asyncio.Event()

    def beat(deadline, lateness):
        beats.append(deadline / 0.002)
        elapsed.append(time.monotonic() - timer.origin - deadline - lateness)
        latenesses.append(lateness)
        if len(beats) == 3:
            time.sleep(0.02)
        if len(beats) == 6:
            done.set()

    elapsed = []  # from the moment that the timer reports, to the call
    timer = CycleTimer(0.002, beat)
    await asyncio.wait_for(done.wait(), 10)
    timer.close()
    assert beats == pytest.approx(sorted({round(beat) for beat in beats}))
    # This is asserted here, because asyncio only logs an exception in a callback.
    assert all(0.0 <= lateness < 0.002 for lateness in latenesses)
    assert min(elapsed) >= 0.0
    assert beats[3] - beats[2] > 9.5


def test_a_refused_priority_is_told_and_survived(monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    assert "80 was refused (Operation not permitted); carrying on" in take_priority(80)
