"""The closed-form building blocks of every mechanism.

A `side` is +1 or -1 and picks the assembly. A dyad that cannot close gives NaN.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trajectories.linkages.mechanism import Complexes, Coordinate, Point, Reals

quietly = np.errstate(invalid="ignore", divide="ignore")
# With this many angles in a block, the temporary arrays fit in the processor's cache.
_BLOCK = 8000


def in_blocks(solve: Callable[[Reals], Sequence[NDArray[Any]]], crank: Reals) -> list[NDArray[Any]]:
    """Return `solve(crank)`, computed in blocks, which is about twice as fast for a long sweep."""
    if np.ndim(crank) != 1 or len(crank) <= _BLOCK:
        return list(solve(crank))
    like = solve(crank[:1])
    whole = np.empty((len(like), len(crank)), like[0].dtype)
    for start in range(0, len(crank), _BLOCK):
        for row, part in zip(whole, solve(crank[start : start + _BLOCK]), strict=True):
            row[start : start + _BLOCK] = part
    return list(whole)


def fixed(position: complex, like: Reals) -> Point:
    still = np.broadcast_to(np.complex128(0), np.shape(like))
    return Point(np.broadcast_to(np.complex128(position), np.shape(like)), still, still)


def crank_pin(pivot: complex, length: float, crank: Reals, turn: int = 1) -> Point:
    """The crank lies along +x at angle 0; `turn` is -1 for clockwise."""
    # The tangent of the half angle gives both the sine and the cosine with one call.
    half = np.tan(0.5 * turn * np.asarray(crank))
    scale = 2 * length / (1 + half * half)
    spoke = _join(scale - length, scale * half)
    return Point(pivot + spoke, 1j * turn * spoke, -spoke)


def swung(pivot: Point, arm: complex, angle: Coordinate) -> Point:
    """The end of a lever, such as a cam follower, that lies along `arm` at angle 0."""
    link = arm * np.exp(1j * angle.position)
    return Point(
        pivot.position + link,
        pivot.d1 + 1j * angle.d1 * link,
        pivot.d2 + (1j * angle.d2 - angle.d1**2) * link,
    )


@quietly
def rrr(a: Point, b: Point, from_a: float, from_b: float, side: int) -> Point:
    """The pin where two links meet. Side +1 puts it left of the line from a to b."""
    # Work with separate x and y arrays, because NumPy is faster with them than with complex ones.
    (x, y), (slip_x, slip_y), (pull_x, pull_y) = (
        (end.real - start.real, end.imag - start.imag) for start, end in zip(a, b, strict=True)
    )
    inverse_square = 1 / (x * x + y * y)
    along = 0.5 + 0.5 * (from_a**2 - from_b**2) * inverse_square
    across = side * np.sqrt(from_a**2 * inverse_square - along * along)
    ax, ay = along * x - across * y, along * y + across * x  # the link from a
    bx, by = ax - x, ay - y  # the link from b
    # Projecting the loop's derivative on one link leaves the other's rate as the only unknown.
    gain = inverse_square / across
    rate_a, rate_b = (slip_x * bx + slip_y * by) * gain, (slip_x * ax + slip_y * ay) * gain
    square = rate_a * rate_a
    inward_x, inward_y = square * ax, square * ay
    turning = gain * ((pull_x + inward_x) * bx + (pull_y + inward_y) * by - (rate_b * from_b) ** 2)
    return Point(
        a.position + _join(ax, ay),
        a.d1 + _join(-rate_a * ay, rate_a * ax),
        a.d2 + _join(-turning * ay - inward_x, turning * ax - inward_y),
    )


@quietly
def rrp(a: Point, rod: float, line: float, side: int) -> Point:
    """A slider on y = `line`, at the end of a rod from a. Side +1 puts it towards +x."""
    rise = line - a.position.imag
    run = side * np.sqrt(rod**2 - rise**2)
    run_d1 = rise * a.d1.imag / run
    run_d2 = (rise * a.d2.imag - a.d1.imag**2 - run_d1**2) / run
    return Point(
        a.position.real + run + 1j * line, a.d1.real + run_d1 + 0j, a.d2.real + run_d2 + 0j
    )


def rigid(a: Point, b: Point, ratio: complex) -> Point:
    """A third point p of the link through a and b, where p - a = ratio · (b - a)."""
    return Point(*(start + ratio * (end - start) for start, end in zip(a, b, strict=True)))


@quietly
def direction(a: Point, b: Point, near: Reals | float = 0.0) -> Coordinate:
    """The angle of the link from a to b, within half a turn of `near`."""
    link = b.position - a.position
    angle = near + np.angle(link * np.exp(-1j * near))
    return Coordinate(angle, ((b.d1 - a.d1) / link).imag, ((b.d2 - a.d2) / link).imag)


def x_of(point: Point) -> Coordinate:
    return Coordinate(point.position.real, point.d1.real, point.d2.real)


def y_of(point: Point) -> Coordinate:
    return Coordinate(point.position.imag, point.d1.imag, point.d2.imag)


def rrr_cosine(a: Point, b: Point, from_a: float, from_b: float) -> Reals:
    """Return the cosine of the transmission angle, which is the angle between the two links."""
    span = b.position - a.position
    return (from_a**2 + from_b**2 - dot(span, span)) / (2 * from_a * from_b)


def rrp_cosine(a: Point, rod: float, line: float) -> Reals:
    """Return the cosine of the transmission angle, between the rod and the normal to the guide."""
    return (a.position.imag - line) / rod


def dot(u: Complexes, v: Complexes) -> Reals:
    return u.real * v.real + u.imag * v.imag


def cross(u: Complexes, v: Complexes) -> Reals:
    return u.real * v.imag - u.imag * v.real


def _join(x: Reals, y: Reals) -> Complexes:
    joined = np.empty(np.shape(x), np.complex128)
    joined.real, joined.imag = x, y
    return joined
