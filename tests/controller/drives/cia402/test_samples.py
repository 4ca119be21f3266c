import random

import pytest

from controller.drives.cia402.frames import Tally
from controller.drives.cia402.samples import Samples


@pytest.mark.parametrize(("burst", "bad"), [(False, 1), (True, 0)])
def test_a_sample_out_of_line_is_a_bad_frame_unless_it_follows_a_burst(machine, burst, bad):
    """Drives that catch up after a stall answer with true positions of the wrong moments."""
    tally = Tally()
    samples = Samples(machine.axes[0], tally)
    for tick in range(60):
        samples.owed.append(tick * 0.002)
        samples.arrived.append((0x1237, 1000 * tick + (5000 if tick == 45 else 0), 0))
        if not (burst and 40 <= tick < 44):
            samples.take(0)
    assert (tally.bad, samples.counts) == (bad, 59_000)


@pytest.mark.parametrize("seed", range(20))
def test_noise_does_not_make_the_first_sample_after_a_silence_look_late(machine, seed):
    rng, samples = random.Random(seed), Samples(machine.axes[3], Tally())
    for tick in range(143):
        samples.owed.append(tick * 0.002)
        if not 100 <= tick < 142:
            samples.arrived.append((0x1237, 5 * tick + rng.randint(-2, 2), 0))
            samples.take(0)
    assert samples.sampled_at == 142 * 0.002
