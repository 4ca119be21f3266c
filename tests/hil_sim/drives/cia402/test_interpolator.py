import random
from types import SimpleNamespace

from hil_sim.drives.cia402.interpolator import Interpolator
from hil_sim.drives.quirks import DriveQuirks


def test_syncs_that_crowd_into_one_slot_never_make_the_reference_leap(machine):
    """A starved host delivers them late and in bursts, so the grid often picks the wrong slot."""
    period, speed, rng = 0.002, 8.0, random.Random(1)
    aims = []
    servo = SimpleNamespace(
        position=0.0, velocity=0.0, aim=lambda at, angle, *_: aims.append((at, angle))
    )
    motion = Interpolator(machine.axes[-1], servo, DriveQuirks())
    for tick in range(1, 3000):
        slot = (tick + rng.choice([0, 0, 1, 2])) * period + tick * 1e-8
        motion.follow(slot, period, motion.counter.at(speed * tick * period), 0, 0)
    assert len(aims) > 1500
    assert max(abs(angle - speed * at) for at, angle in aims) < 10 * speed * period
