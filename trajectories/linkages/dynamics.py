"""The torque that a linkage needs at its crank, and the lookup tables that the tick uses."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache
from math import floor, pi, tanh, tau
from typing import Final, NamedTuple

import numpy as np

from trajectories.arm.model import GRAVITY
from trajectories.linkages.dyads import dot
from trajectories.linkages.mechanism import Mechanism, Reals
from trajectories.linkages.speed_law import Push, PushStroke, even_law, steady_law

CELLS: Final = 720
_CELL: Final = tau / CELLS
_PER_CELL: Final = CELLS / tau
_FRICTION_SMOOTHING: Final = 0.2  # rad/s


@dataclass(frozen=True, slots=True)
class LoadedLinkage:
    """A mechanism with its masses, its work and its speed law."""

    mechanism: Mechanism
    crank_inertia: float  # kg·m² of all that turns with the crank: rotor, gears, shaft and cam
    bar_density: float  # kg/m: each of `mechanism.bars` is a uniform bar
    tool_mass: float  # kg at `mechanism.tool`
    upright: bool  # gravity acts along the mechanism's -y
    viscous_friction: float  # N·m·s/rad at the crank
    coulomb_friction: float  # N·m at the crank
    process_force: float  # N against the tool whenever it advances
    push: Push
    steady: bool  # the crank follows `steady_law`
    # The tool is in the interference zone for this last part of the push, in m. 0 means never.
    reach: float


class CrankLoad(NamedTuple):
    """torque = inertia · θ'' + half_slope · θ'² + gravity"""

    inertia: Reals
    half_slope: Reals  # half the derivative of the inertia with respect to the crank angle
    gravity: Reals


def crank_load(linkage: LoadedLinkage, crank: Reals) -> CrankLoad:
    pose = linkage.mechanism.pose(crank)
    tool = pose[linkage.mechanism.tool]
    inertia = linkage.crank_inertia + linkage.tool_mass * dot(tool.d1, tool.d1)
    half_slope = linkage.tool_mass * dot(tool.d1, tool.d2)
    lift = linkage.tool_mass * tool.d1.imag
    for a, b in ((pose[start], pose[end]) for start, end in linkage.mechanism.bars):
        mass = linkage.bar_density * abs(b.position - a.position)
        # A uniform bar moves like two thirds of its mass at its middle and a sixth at each end.
        for share, d1, d2 in (
            (1 / 6, a.d1, a.d2),
            (2 / 3, (a.d1 + b.d1) / 2, (a.d2 + b.d2) / 2),
            (1 / 6, b.d1, b.d2),
        ):
            inertia = inertia + share * mass * dot(d1, d1)
            half_slope = half_slope + share * mass * dot(d1, d2)
            lift = lift + share * mass * d1.imag
    return CrankLoad(inertia, half_slope, lift * (GRAVITY if linkage.upright else 0.0))


class CrankTable:
    """The crank's angle and torque as functions of the virtual master's angle, `line`.

    The virtual master turns in proportion to the belt's travel. At 0 the feed is parked. At π the
    tool is halfway through its time in the interference zone, or at the end of its push if it never
    enters the zone.
    """

    def __init__(self, linkage: LoadedLinkage) -> None:
        stroke = PushStroke.of(linkage.mechanism, linkage.push)
        law = steady_law(stroke) if linkage.steady else even_law(stroke)
        # The crank angles at which the tool enters and leaves the interference zone.
        self.zone = (stroke.end, stroke.end)
        if linkage.reach:
            self.zone = stroke.beyond(stroke.length - linkage.reach)
        enters, leaves = map(law.master_at, self.zone)
        self.half_zone = (leaves - enters) / 2  # rad of the virtual master
        angle, d1, d2 = law.at(np.linspace(-pi, pi, CELLS + 1) + enters + self.half_zone)
        inertia, half_slope, gravity = crank_load(linkage, angle)
        work = linkage.process_force * stroke.travel(angle).d1
        self._columns = (
            d1,
            inertia * d1,  # times the virtual master's acceleration
            inertia * d2 + half_slope * d1**2,  # times its speed squared
            gravity,
            linkage.coulomb_friction + np.maximum(work, 0.0),  # turning forwards
            linkage.coulomb_friction + np.maximum(-work, 0.0),  # turning backwards
            linkage.viscous_friction * d1,  # times the virtual master's speed
        )
        values = np.column_stack([d2, *self._columns[1:6]])
        rows = np.column_stack([angle, d1, values, self._columns[6]])[:-1]
        slopes = np.diff(values, axis=0) * _PER_CELL
        self._rows: list[list[float]] = np.hstack([rows, slopes]).tolist()
        self._angles: list[float] = angle[:-1].tolist()

    def at(
        self, line: float, speed: float, acceleration: float
    ) -> tuple[float, float, float, float]:
        """Return the crank's angle, speed, acceleration and torque for a virtual master motion."""
        cell = floor(line * _PER_CELL)
        x = line - cell * _CELL
        row = self._rows[cell % CELLS]
        angle, d1, d2, a, b, g, ahead, back, drag, d3, da, db, dg, d_ahead, d_back = row
        rate = d1 + x * (d2 + 0.5 * x * d3)
        square = speed * speed
        resistance = ahead + x * d_ahead if speed > 0.0 else back + x * d_back
        return (
            cell // CELLS * tau + angle + x * (d1 + x * (0.5 * d2 + x * d3 / 6.0)),
            rate * speed,
            rate * acceleration + (d2 + x * d3) * square,
            (a + x * da) * acceleration
            + (b + x * db) * square
            + (g + x * dg)
            + drag * speed
            + resistance * tanh(speed / _FRICTION_SMOOTHING),
        )

    def master_at(self, crank: float) -> tuple[int, float]:
        """Convert a crank angle to whole turns and a virtual master angle from 0 to 2π."""
        turns = (crank - self._angles[0]) // tau
        crank -= turns * tau
        line = (bisect_right(self._angles, crank) - 1) * _CELL
        for _ in range(3):
            angle, rate, _, _ = self.at(line, 1.0, 0.0)
            line += (crank - angle) / rate
        return int(turns), line

    def steady_turn(self, speed: float) -> tuple[Reals, Reals]:
        """The crank's speed and torque through one turn forwards, in even steps of time."""
        rate, _, b, gravity, ahead, _, drag = (column[:-1] for column in self._columns)
        return rate * speed, b * speed**2 + gravity + ahead + drag * speed

    def worst_torque(self, speed: float, acceleration: float) -> Reals:
        """Return the largest torque magnitude at each angle of the virtual master.

        It covers both directions, up to the given speed and acceleration of the virtual master.
        """
        _, a, b, gravity, ahead, back, drag = self._columns
        inertial = b * speed**2
        pulling = np.maximum(inertial, 0.0) + gravity + ahead + drag * speed
        holding = np.maximum(-inertial, 0.0) - gravity + back + drag * speed
        return np.asarray(np.maximum(pulling, holding) + a * acceleration)

    @property
    def top_rate(self) -> float:
        """The highest ratio of the crank's speed to the virtual master's speed."""
        return float(self._columns[0].max())


@lru_cache(maxsize=128)
def crank_table(linkage: LoadedLinkage) -> CrankTable:
    return CrankTable(linkage)
