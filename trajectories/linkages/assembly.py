"""Whether a mechanism can be put together and turned, and where it cannot."""

from collections.abc import Callable
from math import degrees, tau

import numpy as np

from trajectories.linkages.mechanism import Mechanism, Reals

Curve = Callable[[Reals], Reals]  # of the crank angle, repeating each turn
STEPS = 1440
TURN = np.arange(STEPS) * (tau / STEPS)
_TOGGLE = 1e-12  # at a transmission cosine this near ±1, the assembly could flip
_MAX_PEAKS = 16


class AssemblyError(ValueError):
    """`spans` are (from, to) crank angles; one that passes 0 has from > to."""

    def __init__(self, message: str, spans: tuple[tuple[float, float], ...] = ()) -> None:
        super().__init__(message)
        self.spans = spans


def require_full_turn(mechanism: Mechanism) -> None:
    """Raise `AssemblyError`, with the crank angles that fail, unless the crank can turn fully."""

    def excess(crank: Reals) -> Reals:
        worst = np.abs(list(mechanism.transmission_cosines(crank).values())).max(axis=0)
        return np.asarray(np.nan_to_num(worst, nan=2.0) - (1 - _TOGGLE))

    # Sample the peaks too, so that a jam narrower than one step is also found.
    angles = np.sort(np.concatenate([TURN, peaks(excess)]))
    jammed = excess(angles) > 0
    if not jammed.any():
        return
    cosines = mechanism.transmission_cosines(angles)
    joint = next((name for name, c in cosines.items() if (abs(c) > 1 - _TOGGLE).any()), None)
    cause = f"joint {joint} locks or comes apart" if joint else "the links cannot reach"
    if jammed.all():
        message = f"cannot be assembled at any crank angle from 0° to 360°: {cause}"
        raise AssemblyError(message, ((0.0, tau),))
    edges = crossings(excess, angles)
    if jammed[0]:
        edges = np.roll(edges, 1)
    spans = tuple((float(start), float(end)) for start, end in edges.reshape(-1, 2))
    where = " and ".join(sorted(_span_text(*span) for span in spans))
    raise AssemblyError(f"cannot turn fully: {cause} at crank {where}", spans)


def crossings(curve: Curve, angles: Reals = TURN) -> Reals:
    """Where the curve changes sign, in order from the first of the angles."""
    above = curve(angles) > 0
    steps = np.flatnonzero(above != np.roll(above, -1))
    low, high = angles[steps], np.append(angles[1:], angles[0] + tau)[steps]
    for _ in range(6 if len(steps) else 0):
        grid = np.linspace(low, high, 33)
        unchanged = ((curve(grid) > 0) == above[steps]).cumprod(axis=0).sum(axis=0).clip(1, 32)
        low, high = (grid[unchanged + shift, np.arange(len(steps))] for shift in (-1, 0))
    return np.asarray((low + high) / 2 % tau)


def peaks(curve: Curve) -> Reals:
    """Return the crank angles of the highest local maxima, much more precisely than one step."""
    values = curve(TURN)
    tops = np.flatnonzero((values >= np.roll(values, 1)) & (values >= np.roll(values, -1)))
    angles = TURN[tops[np.argsort(-values[tops], kind="stable")][:_MAX_PEAKS]]
    for level in range(4):
        grid = angles + np.linspace(-1, 1, 33)[:, None] * (tau / STEPS / 16**level)
        angles = grid[curve(grid).argmax(axis=0), np.arange(len(angles))]
    return np.asarray(angles % tau)


def highest(curve: Curve) -> float:
    return float(curve(peaks(curve)).max())


def lowest(curve: Curve) -> float:
    return -highest(lambda crank: -curve(crank))


def _span_text(start: float, end: float) -> str:
    first, last = (f"{round(degrees(angle), 2) % 360:.2f}°" for angle in (start, end))
    return first if first == last else f"{first} to {last}" + " (through 0°)" * (start > end)
