"""Every bottle, from the sensor's beam to its one outcome."""

from collections import deque
from dataclasses import dataclass

from controller.core.journal import Journal
from controller.core.messages import BottleDone, BottleSeen, Outcome
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

_JAM_LAG = 0.8  # of the observer's time constant: how long the needles run on after a dead stop


@dataclass(slots=True)
class Bottle:
    number: int
    origin: float  # its x in the arm's frame is this plus the belt's travel
    located: bool  # False: the beam saw it, but no position was latched
    fill: float = 0.0  # fraction of the dose
    uncertainty: float = 0.0  # m that its origin may be out, where the sensor's edge was timed


@dataclass(frozen=True, slots=True)
class Batch:
    anchor: float  # the wrist's x over it is this plus the belt's travel
    bottles: tuple[tuple[int, Bottle], ...]  # each with its nozzle
    offset: float = 0.0  # of the worst placed bottle from its needle


class BottleTracker:
    __slots__ = (
        "_beam_cut_at",
        "_journal",
        "_last_edge",
        "_machine",
        "counts",
        "leaving",
        "recipe",
        "seen",
        "waiting",
    )

    def __init__(self, machine: Machine, recipe: Recipe, journal: Journal) -> None:
        self._machine = machine
        self._journal = journal
        self.recipe = recipe
        self.waiting: deque[Bottle] = deque()  # with no outcome yet, furthest downstream first
        self.leaving: deque[Bottle] = deque(maxlen=4 * machine.wiring.valve_count + 64)
        self.seen = 0
        self.counts = dict.fromkeys(Outcome, 0)
        self._last_edge: float | None = None  # belt travel; None until the belt is watched
        self._beam_cut_at: float | None = None

    def sense(
        self,
        travel: float,
        speed: float,
        latched: float | None,
        beam_cut: bool,
        latch_error: float = 0.0,
    ) -> None:
        recipe, belt = self.recipe, self._machine.belt
        # Bounce, and a neck that rolls back into the beam, give edges up to a neck's width after
        # the true one. The next bottle is at least a body's width after it.
        least_gap = (recipe.neck_outer + recipe.body) / 2
        if self._last_edge is None:
            self._last_edge = travel if beam_cut else travel - least_gap
        if latched is not None and speed >= 0.0:
            edge = latched * belt.pulley_radius + speed * (belt.encoder_delay - belt.sensor_delay)
            if edge - self._last_edge >= least_gap:
                self._add(edge, True, latch_error * belt.pulley_radius)
        if not beam_cut:
            self._beam_cut_at = None
        elif self._beam_cut_at is None or travel < self._beam_cut_at:
            self._beam_cut_at = travel
        elif travel - max(self._beam_cut_at, self._last_edge + least_gap) > recipe.neck_outer / 2:
            self._add(travel - recipe.neck_outer / 2, located=False)

    def _add(self, edge: float, located: bool, uncertainty: float = 0.0) -> None:
        self._last_edge = edge
        self.seen += 1
        self.waiting.append(Bottle(self.seen, self._origin(edge), located, 0.0, uncertainty))
        self._journal.events.append(BottleSeen(self._journal.now, self.seen, self.recipe.name))

    def _origin(self, edge: float) -> float:
        return self._machine.belt.sensor_x - self.recipe.neck_outer / 2 - edge

    def empty_belt(self, travel: float) -> float:
        """The length of belt, from the sensor on, that is known to carry nothing."""
        return 0.0 if self._last_edge is None else travel - self._last_edge - self.recipe.body

    def batch(self) -> Batch | None:
        """The bottles under the nozzles when nozzle 0 takes the first. None if one would be hit."""
        recipe = self.recipe
        lead = self.waiting[0].origin
        reach = 2 * recipe.half_span + (recipe.body + recipe.needle) / 2
        allowance = recipe.radial_clearance - self._reserve()
        members: dict[int, Bottle] = {}
        offsets: list[float] = []
        for bottle in self.waiting:
            behind = lead - bottle.origin
            if behind > reach + allowance:
                break
            nozzle = min(round(behind / recipe.pitch), recipe.nozzles - 1)
            if not bottle.located or nozzle in members:
                return None
            members[nozzle] = bottle
            offset = behind - nozzle * recipe.pitch
            offsets += (offset - bottle.uncertainty, offset + bottle.uncertainty)
        if max(offsets) - min(offsets) > 2 * allowance:
            return None
        middle = (max(offsets) + min(offsets)) / 2
        anchor = lead - middle - recipe.half_span
        return Batch(anchor, tuple(members.items()), max(offsets) - middle)

    def _reserve(self) -> float:
        """Of a needle's clearance: the sync window, or what it overruns a belt that jams dead."""
        machine, window = self._machine, self._machine.tracking.sync_window
        lead = machine.gateway.lead if machine.gateway else machine.loop.period
        reaction = lead + machine.belt.encoder_delay + _JAM_LAG / machine.tracking.bandwidth
        most = (window + self.recipe.radial_clearance) / 2  # no bottle is ever quite on pitch
        return max(window, min(self.recipe.belt_speed * reaction, most))

    def finish(
        self, outcome: Outcome, reason: str = "", nozzle: int | None = None, dosed: float = 0.0
    ) -> None:
        """Give the first waiting bottle its outcome."""
        bottle = self.waiting.popleft()
        self.leaving.append(bottle)
        self.counts[outcome] += 1
        self._journal.events.append(
            BottleDone(self._journal.now, bottle.number, outcome, reason, nozzle, dosed)
        )

    def forget(self, reason: str) -> None:
        """Positions on the belt no longer mean anything."""
        while self.waiting:
            self.finish(Outcome.SKIPPED, reason)
        self.leaving.clear()
        self._last_edge = self._beam_cut_at = None
