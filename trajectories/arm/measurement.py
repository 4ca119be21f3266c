"""Turns a drive's position and torque samples into filtered motion for a least-squares fit."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import minimum_filter1d
from scipy.signal import butter, sosfiltfilt

from trajectories.arm.identification import SLIDING, Array, RecordedMotion

CUTOFF = 12.0  # Hz: above the arm's motion, below the servo loops
_RATE = 500.0  # Hz, of the even grid
_KEEP_EVERY = round(_RATE / (2 * CUTOFF))  # closer samples would share their noise
_LONGEST_GAP = 0.021  # s. A longer gap between samples splits the recording.
_SETTLING = round(0.2 * _RATE)  # samples at either end that the filter spoils
# The filter spreads the step in friction over this many samples before and after a standstill.
_STICKING = round(0.06 * _RATE)


def condition(times: Array, q: Array, torque: Array) -> RecordedMotion:
    """Resample, filter and differentiate the measurements.

    Each array has a row per sample and a column per joint. Times may repeat or have gaps. Position
    and torque pass through the same filter, forwards and backwards, so neither lags the other.
    """
    sections = butter(4, CUTOFF, fs=_RATE, output="sos")
    parts = [np.empty((5, 0, 3))]
    for rows in _unbroken(times):
        grid = np.arange(times[rows][0].max(), times[rows][-1].min(), 1.0 / _RATE)
        if grid.size <= 3 * _SETTLING:
            continue
        signals = np.empty((2, grid.size, 3))
        for joint in range(3):
            at, new = np.unique(times[rows, joint], return_index=True)
            signals[0, :, joint] = CubicSpline(at, q[rows, joint][new])(grid)
            signals[1, :, joint] = np.interp(grid, at, torque[rows, joint][new])
        angle, effort = sosfiltfilt(sections, signals, axis=1)
        speed = np.gradient(angle, 1.0 / _RATE, axis=0)
        acceleration = np.gradient(speed, 1.0 / _RATE, axis=0)
        slowest = minimum_filter1d(abs(speed), 2 * _STICKING + 1, axis=0)
        part = np.stack([angle, speed, acceleration, effort, slowest])
        parts.append(part[:, _SETTLING:-_SETTLING:_KEEP_EVERY])
    angle, speed, acceleration, effort, slowest = np.concatenate(parts, axis=1)
    return RecordedMotion(angle, speed, acceleration, effort, slowest > SLIDING)


def _unbroken(times: Array) -> Iterator[slice]:
    """Yield the ranges of rows in which no gap is longer than `_LONGEST_GAP`."""
    breaks = np.flatnonzero((abs(np.diff(times, axis=0)) > _LONGEST_GAP).any(axis=1)) + 1
    return (slice(*ends) for ends in pairwise([0, *breaks, len(times)]) if ends[1] > ends[0])
