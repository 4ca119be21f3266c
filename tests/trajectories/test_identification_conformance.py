"""The fit on measurements of a real two-link arm, where a copy of them is at hand.

The Underactuated Robotics Lab of DFKI recorded them, and published its own fit of the same arm, in
github.com/dfki-ric-underactuated-lab/double_pendulum.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from trajectories.arm.identification import (
    OFFSETS,
    Array,
    RecordedMotion,
    _fit,
    estimate,
    model_torque,
)
from trajectories.arm.measurement import condition
from trajectories.arm.model import Arm, Joint, Link

_SHARED = Path(__file__).parents[3] / "shared/measured/two-link-arm"
FOLDER = Path(os.environ.get("FILLCTL_TWO_LINK_ARM", _SHARED))
pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="set FILLCTL_TWO_LINK_ARM to the measurements' folder"
)

Published = dict[str, float]
Halves = tuple[RecordedMotion, RecordedMotion]


@pytest.fixture(scope="module")
def published() -> Published:
    lines = (FOLDER / "model_parameters.yml").read_text().splitlines()
    return {key: float(value) for key, value in (line.split(":") for line in lines)}


@pytest.fixture(scope="module")
def rated(published: Published) -> list[float]:
    """The authors' torque limits stand in for rated torques."""
    return [published["tl1"], published["tl2"], published["tl2"]]


@pytest.fixture(scope="module")
def arm(published: Published) -> Arm:
    """The arm has the true lengths, and no mass or friction that could lead the fit."""
    upper, fore, head = (Link(size, 0, 0, 0) for size in (published["l1"], published["l2"], 0.1))
    joint = Joint(-np.pi, np.pi, 0, 0, 0, 0, 0)
    return Arm((upper, fore, head), (joint, joint, joint), 0, 1, 0)


@pytest.fixture(scope="module")
def rows() -> Array:
    (path,) = FOLDER.glob("*_measured.csv")
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture(scope="module")
def halves(rows: Array) -> Halves:
    """The halves are filtered apart, so that neither holds anything of the other."""
    first, second = np.array_split(rows, 2)
    return as_our_arm(first), as_our_arm(second)


def as_our_arm(rows: Array) -> RecordedMotion:
    """Return the rows as the motion of j1 and j2, with a weightless head that takes no torque.

    The head swings, because a fixed one could not be told from the forearm. The recording counts
    its first angle from straight down.
    """
    time = rows["time"]
    q = np.column_stack([rows["pos1"] - np.pi / 2, rows["pos2"], np.sin(2 * time)])
    torque = np.column_stack([rows["tau1"], rows["tau2"], np.zeros_like(time)])
    return condition(np.tile(time[:, None], 3), q, torque)


def misses(arm: Arm, motion: RecordedMotion, values: Array) -> Array:
    """Return the RMS error over the RMS torque of the two real joints, while they turn."""
    error = model_torque(arm, motion, values) - motion.torque
    sizes = np.linalg.norm(np.array([error, motion.torque]) * motion.sliding, axis=1)[:, :2]
    return sizes[0] / sizes[1]


def fitted_without_offsets(arm: Arm, motion: RecordedMotion, rated: list[float]) -> Array:
    """Return the product's weighted fit of the same numbers, but with no offsets among them."""
    free = estimate(arm, motion, rated).excited
    free[OFFSETS] = False
    units = np.eye(free.size)[free]
    columns = np.stack([model_torque(arm, motion, unit) for unit in units], axis=-1)
    joint = np.nonzero(motion.sliding)[1]
    step, lower = 1e-3 * np.array(rated)[joint], np.zeros(len(units))
    values, _ = _fit(columns[motion.sliding], motion.torque[motion.sliding], joint, step, lower)
    return values @ units


@pytest.mark.parametrize("fitted", [0, 1])
def test_the_fit_explains_the_other_half_and_the_offset_helps(
    arm: Arm, halves: Halves, rated: list[float], fitted: int
) -> None:
    seen, unseen = halves[fitted], halves[1 - fitted]
    with_offsets = misses(arm, unseen, estimate(arm, seen, rated).values)
    without = misses(arm, unseen, fitted_without_offsets(arm, seen, rated))
    assert (1 - with_offsets**2 > [0.9972, 0.994]).all()
    assert (1 - without**2 > [0.9968, 0.994]).all()
    assert with_offsets[0] < 0.98 * without[0]
    assert with_offsets[1] == pytest.approx(without[1], rel=0.03)


def test_both_halves_show_the_same_offsets(arm: Arm, halves: Halves, rated: list[float]) -> None:
    first, second = (estimate(arm, half, rated) for half in halves)
    for found in (first, second):
        assert found.values[OFFSETS][:2] == pytest.approx([-0.038, 0.0], abs=0.008)
        assert (found.deviations[OFFSETS][:2] < 0.006).all()
    apart = abs(first.values - second.values) / np.hypot(first.deviations, second.deviations)
    assert (apart[OFFSETS][:2] < 2).all()


def test_the_moments_agree_with_the_published_ones(
    arm: Arm, rows: Array, rated: list[float], published: Published
) -> None:
    """The authors fitted other runs. Their friction is far below this run's and is not compared."""
    m1, m2, r1, r2, l1, i1, i2 = (published[k] for k in ("m1", "m2", "r1", "r2", "l1", "I1", "I2"))
    found = estimate(arm, as_our_arm(rows), rated)
    assert found.values[:2] == pytest.approx([m1 * r1 + m2 * l1, m2 * r2], rel=0.07)
    # The published inertias are about the joints.
    assert found.values[3] == pytest.approx(i1 + m2 * l1**2, rel=0.2)
    assert found.values[4] == pytest.approx(i2, rel=0.1)


def test_an_added_offset_is_found_and_leaves_the_moments_alone(
    arm: Arm, halves: Halves, rated: list[float]
) -> None:
    motion, added = halves[0], np.array([0.5, -0.3, 0.0])
    plain = estimate(arm, motion, rated).values
    biased = estimate(arm, replace(motion, torque=motion.torque + added), rated).values
    assert biased[OFFSETS] - plain[OFFSETS] == pytest.approx(added, abs=1e-4)
    assert biased[:6] == pytest.approx(plain[:6], rel=1e-4)
