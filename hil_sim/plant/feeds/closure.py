"""Finds a linkage's joint positions numerically. The controller solves them in closed form."""

from collections.abc import Callable

import numpy as np

from trajectories.linkages.mechanism import Complexes, Mechanism, Reals

Joints = dict[str, Complexes]

# Three joints on one rigid link, which `Mechanism.bars` shows as two bars.
_PLATES = {"six-bar": ("DCE",), "cam-pusher": ("CBD", "IEH", "NGF")}
# The roller's path is taken as given, because the cam was cut to produce that path.
_ROLLERS = {"cam-pusher": "B"}
_RACKS = {"rack-pusher": ("R", "D", "C")}  # the rack, the sector's pivot and the rocker's tip
# The starting guess is rounded to this step, in m, so that the closed-form solution decides only
# which way each loop is assembled.
_ROUGH = 1e-4
_NUDGE = 1e-8  # m
_CLOSED = 1e-13  # m
_MAX_ITERATIONS = 30


def close_loops(mechanism: Mechanism, crank: Reals) -> Joints:
    """Return the position of each joint at each crank angle.

    Gauss-Newton iteration finds the positions at which every link has its length. The lengths are
    measured on the closed-form pose at the first crank angle.
    """
    drawn = {name: np.array(point.position) for name, point in mechanism.pose(crank).items()}
    built = {name: complex(path[0]) for name, path in drawn.items()}
    hub, pin = mechanism.bars[0]
    spin = np.exp(1j * getattr(mechanism, "turn", 1) * (crank - crank[0]))
    joints = {name: np.full(len(crank), built[name]) for name in mechanism.pivots}
    joints[pin] = built[hub] + (built[pin] - built[hub]) * spin
    if roller := _ROLLERS.get(mechanism.kind):
        joints[roller] = drawn[roller]
    rack = _RACKS.get(mechanism.kind, ("", "", ""))
    free = [name for name in drawn if name not in joints and name != rack[0]]

    def misfit(unknown: Reals) -> Reals:
        at = joints | dict(zip(free, unknown.view(complex).T, strict=True))
        errors = [abs(at[b] - at[a]) - abs(built[b] - built[a]) for a, b in mechanism.bars]
        errors += [(at[name] - built[name]).imag for name in mechanism.sliders if name in free]
        for a, b, c in map(tuple, _PLATES.get(mechanism.kind, ())):
            gap = at[c] - at[a] - (at[b] - at[a]) * (built[c] - built[a]) / (built[b] - built[a])
            errors += [gap.real, gap.imag]
        return np.column_stack(errors)

    rough = np.round(np.column_stack([drawn[name] for name in free]) / _ROUGH) * _ROUGH
    joints |= zip(free, _solve(misfit, rough.view(float)).view(complex).T, strict=True)
    if rack[0]:
        name, pivot, tip = rack
        rolled = np.unwrap(np.angle((joints[tip] - built[pivot]) / (built[tip] - built[pivot])))
        joints[name] = built[name] + (built[pivot] - built[name]).imag * rolled
    return joints


def _solve(misfit: Callable[[Reals], Reals], unknown: Reals) -> Reals:
    for _ in range(_MAX_ITERATIONS):
        errors = misfit(unknown)
        if abs(errors).max() < _CLOSED:
            break
        nudged = [misfit(unknown + nudge) for nudge in _NUDGE * np.eye(unknown.shape[1])]
        slopes = (np.stack(nudged, axis=1) - errors[:, None]) / _NUDGE
        normal = slopes @ slopes.swapaxes(1, 2)
        unknown = unknown - np.linalg.solve(normal, slopes @ errors[..., None])[..., 0]
    return unknown
