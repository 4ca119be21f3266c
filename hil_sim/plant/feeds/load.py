"""A feed's crank as a load, derived from the energies of its links.

It also tells when the feed's tool is in the interference zone, among the bottle necks.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import floor, inf, tau
from typing import Final

import numpy as np

from controller.machine import Feed
from hil_sim.plant.feeds.closure import close_loops
from hil_sim.plant.settings import PlantSettings
from hil_sim.plant.shaft import Shaft
from trajectories.linkages.dynamics import LoadedLinkage
from trajectories.linkages.mechanism import Reals

_CELLS: Final = 1024
_CELL: Final = tau / _CELLS
_GRAVITY: Final = 9.81  # m/s²
_PARKED: Final = 0.3  # rad into the push, at power-up


@dataclass(frozen=True, slots=True)
class Survey:
    """Tables over one crank turn.

    Cell n lies between the angles n and n + 1. The last angle is the first one, a full turn later.
    """

    inertia: Reals  # in the middle of each cell
    potential: Reals  # J, at each angle
    travel: Reals  # m of the tool from the start of its push, at each angle


@lru_cache(maxsize=128)
def survey(linkage: LoadedLinkage) -> Survey:
    """Tabulate a linkage's inertia, potential energy and tool travel over one turn.

    Speeds come from finite differences of positions. The inertia is twice the kinetic energy at a
    crank speed of 1 rad/s.
    """
    mechanism = linkage.mechanism
    joints = close_loops(mechanism, np.arange(_CELLS + 1) * _CELL)
    tool = joints[mechanism.tool]
    inertia = linkage.crank_inertia + linkage.tool_mass * abs(np.diff(tool) / _CELL) ** 2
    height = linkage.tool_mass * tool.imag
    for start, end in ((joints[a], joints[b]) for a, b in mechanism.bars):
        length, centre = abs(end[0] - start[0]), (start + end) / 2
        mass = linkage.bar_density * length
        spin = np.diff(np.unwrap(np.angle(end - start))) / _CELL
        inertia += mass * (abs(np.diff(centre) / _CELL) ** 2 + (length * spin) ** 2 / 12)
        height += mass * centre.imag
    travel = tool.real
    if mechanism.output_unit == "rad":
        rocker = tool - joints[mechanism.pivots[-1]]
        travel = np.unwrap(np.angle(rocker)) * abs(rocker[0])
    quick_rise = (np.diff(travel) > 0).mean() < 0.5
    returns = np.diff(travel).min() < 0
    if returns and (linkage.push == "falling" or (linkage.push == "slower" and quick_rise)):
        travel = -travel
    return Survey(inertia, height * _GRAVITY * linkage.upright, travel - travel.min())


class FeedLoad:
    """J(θ) θ'' + ½ J'(θ) θ'² + V'(θ) = torque - friction - process load"""

    def __init__(self, feed: Feed, settings: PlantSettings, step: float) -> None:
        linkage, found = feed.linkage, survey(feed.linkage)
        inertia = found.inertia * settings.mass_scale
        half_slope = (np.roll(inertia, -1) - np.roll(inertia, 1)) / (4 * _CELL)
        weight = np.diff(found.potential) / _CELL * settings.mass_scale
        work = np.diff(found.travel) / _CELL * linkage.process_force * settings.process_scale
        friction = linkage.coulomb_friction * settings.coulomb_scale
        ahead, back = (friction + np.maximum(way * work, 0.0) for way in (1, -1))
        self._travel = found.travel
        in_from = found.travel.max() - linkage.reach if linkage.reach else inf
        among_necks = (found.travel[1:] + found.travel[:-1]) / 2 > in_from
        columns = (step / inertia, half_slope, weight, ahead, back, among_necks)
        self._cells: list[tuple[float, float, float, float, float, bool]] = list(
            zip(*(column.tolist() for column in columns), strict=True)
        )
        self._drag = linkage.viscous_friction * settings.viscous_scale
        self._step = step
        self.feed = feed
        self.speed = 0.0
        self.among_necks = False
        # The drive is tuned for the crank's lowest inertia, because it must be stable there.
        angle = float(found.travel.argmin()) * _CELL + _PARKED
        self.shafts = (Shaft(float(inertia.min()), angle),)

    @property
    def tool_travel(self) -> float:
        cell, share = divmod(self.shafts[0].angle / _CELL % _CELLS, 1.0)
        before, after = self._travel[int(cell) : int(cell) + 2]
        return float(before + (after - before) * share)

    def step(self) -> None:
        shaft, before = self.shafts[0], self.speed
        cell = self._cells[floor(shaft.angle / _CELL) % _CELLS]
        per_torque, half_slope, weight, ahead, back, self.among_necks = cell
        torque = shaft.torque - weight - (half_slope * before + self._drag) * before
        free = before + torque * per_torque
        grip = ((ahead if free > 0.0 else back) + shaft.brake + shaft.jam) * per_torque
        self.speed = speed = free - grip if free > grip else free + grip if free < -grip else 0.0
        shaft.angle += (before + speed) * 0.5 * self._step
