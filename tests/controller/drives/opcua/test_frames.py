import math
import random
from array import array

import pytest

from controller.drives.interface import DriveState, Power
from controller.drives.opcua.frames import WORD, CommandHead, FrameError, Layout, Point, Sample

LAYOUT = Layout(axes=1, points=2)
HEAD = CommandHead(session=7, release=0, resets=1, watchdog=100_000, first_point=40)


def command(position=math.tau + 0.5):
    point = Point(123_456, 0b11, [Power.ON], [(position, 2.0, 3.0)])
    return LAYOUT.pack_command(65_537, HEAD, [80.0], [LAYOUT.pack_point(point)])


def test_a_command_is_laid_out_as_documented():
    words, values = command()
    assert words == [65_537, 1, 1, 7, 0, 1, 100_000, 40, 1, 123_456, 3, 1, 1, 0, 0, 0, 0, 65_537]
    assert values == pytest.approx([1, 80, 0.5, 2, 3, 0, 0, 0, 1])


def test_a_status_is_laid_out_as_documented():
    words = [9, 1, 1, *range(100, 111), 5, 1, 0x8130, WORD - 1, 0, 1, 2, 3, 9]
    status = LAYOUT.unpack_status((words, [9.0, 0.25, 4.0, 0.1, 0.2, 0.3, 0.4, 9.0]))
    assert (status.head.clock, status.head.next_point, status.head.edges) == (100, 105, 110)
    assert status.samples == [Sample(DriveState.FAULT, True, 0x8130, 0.25 - math.tau, 4.0)]
    assert status.latches == pytest.approx([0.1 + n * (math.tau + 0.1) for n in range(4)])
    assert LAYOUT.pack_status(status)[0] == words


def test_version_2_adds_a_word_to_each_point_and_a_word_for_each_meter():
    layout = Layout(axes=1, points=1, version=2, meters=2)
    point = Point(123_456, 0b11, [Power.ON], [(0.5, 2.0, 3.0)], ejector_pass=True)
    frame = layout.pack_command(5, HEAD, [80.0], [layout.pack_point(point)])
    assert frame[0] == [5, 2, 1, 7, 0, 1, 100_000, 40, 1, 123_456, 3, 1, 0, 1, 5]
    assert layout.unpack_command(frame).points == [point]
    frame = [9, 2, 1, *range(100, 111), 2, 1, 0, 0, 0, 1, 2, 3, 700, 800, 9], [9.0, *[0.0] * 6, 9.0]
    status = LAYOUT.of_status(frame).unpack_status(frame)
    assert (status.pulses, status.latches) == ([700, 800], [n * math.tau for n in range(4)])
    assert layout.pack_status(status) == frame
    with pytest.raises(FrameError, match="contract version 3, not 1 or 2"):
        LAYOUT.of_status(([9, 3, *frame[0][2:]], frame[1]))


def test_a_float_resolves_a_crank_after_a_year_at_250_rpm():
    rng = random.Random(1)
    for _ in range(500):
        angle = rng.uniform(-1, 1) * 250 * 60 * 24 * 365 * math.tau
        words, values = command(angle)
        back = LAYOUT.unpack_command((words, list(array("f", values))))
        assert abs(back.points[0].targets[0][0] - angle) < 4e-7


@pytest.mark.parametrize(
    ("part", "index", "value", "complaint"),
    [
        (0, -1, 65_536, "torn"),
        (1, 0, 0.0, "torn"),
        (1, -1, 0.0, "torn"),
        (0, 1, 2, "contract version 2"),
        (0, 2, 4, "for 4 axes"),
        (0, 8, 3, "3 points"),
        (0, 11, 4, "power code"),
        (0, 9, -1, "outside"),
        (1, 2, math.nan, "not finite"),
        (1, 4, math.inf, "not finite"),
    ],
)
def test_a_bad_frame_is_refused(part, index, value, complaint):
    frame = command()
    frame[part][index] = value
    with pytest.raises(FrameError, match=complaint):
        LAYOUT.unpack_command(frame)
