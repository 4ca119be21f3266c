"""Fills, spills and collisions, from true positions. The controller's opinion plays no part."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from math import copysign, inf
from typing import Final

from controller.machine import Feed
from hil_sim.plant.bottles import Bottle, Bottles
from hil_sim.plant.contact import Contacts
from trajectories.fill.recipe import Recipe

# The neck's height, as a fraction of its outer diameter. Below the neck, a 45° shoulder widens to
# the body.
NECK_HEIGHT: Final = 0.6
_MAX_INCIDENTS: Final = 20
_BOUNCE_HEIGHT: Final = 0.002  # m. Needles that rebound by less than this are still in one dive.


@dataclass(frozen=True, slots=True)
class Verdict:
    filled: int
    partial: int
    overfilled: int
    skipped: int
    spills: int  # times that a valve began to flow outside a bottle
    collisions: int  # bottles that a needle or a feed's tool touched
    max_needle_error: float  # m from the neck's centre, while below the rim
    incidents: tuple[str, ...]  # the first spills and collisions, in words


@dataclass(frozen=True, slots=True)
class Strike:
    time: float
    bottle: Bottle
    dives: int  # that had begun by then
    tool: str = ""  # the name of the feed that struck it, or empty for a needle


class Judge:
    def __init__(
        self,
        bottles: Bottles,
        recipe: Recipe,
        rim: float,
        dose_tolerance: float,
        step: float,
        contacts: Contacts,
    ) -> None:
        self._contacts = contacts
        self.new_strikes: list[Strike] = []  # Whoever audits them empties this list.
        self._step = step
        self._valves = 0
        self._spilling = 0  # a bit for each nozzle
        self._gone: Counter[str] = Counter()
        self._incidents: list[str] = []
        self.origin: float | None = None  # the plant's time from which the scenario's time counts
        self.spills = self.forced_spills = self.collisions = self.dives = 0
        self.stuck_open = 0  # a bit for each nozzle that no controller could shut
        self._diving = False
        # A head that sinks or swings while its drives are stopping does not dive.
        self.is_steered: Callable[[], bool] = lambda: True
        self.below_rim = False  # True if any needle is below the rim.
        # The present error of the worst needle, in m. It is 0 while the needles are out.
        self.needle_error = 0.0
        self.max_needle_error = self.max_dosing_error = 0.0
        self.load(bottles, recipe, rim, dose_tolerance)

    def load(self, bottles: Bottles, recipe: Recipe, rim: float, dose_tolerance: float) -> None:
        self._bottles = bottles
        self._recipe = recipe
        self._rim = rim
        # Both are in s of the nominal flow.
        self._dose = recipe.fill / recipe.flow if recipe.fill else recipe.dose_time
        self._dose_tolerance = (
            recipe.fill_tolerance / recipe.flow if recipe.fill else dose_tolerance
        )
        self.rates = [1.0] * recipe.nozzles  # each nozzle's flow, as a factor on the nominal one
        self._half_span = recipe.half_span
        self._clearance = recipe.radial_clearance
        self._offsets = [self._half_span - n * recipe.pitch for n in range(recipe.nozzles)]
        self._entered: list[Bottle | None] = [None] * recipe.nozzles

    def watch(
        self,
        now: float,
        tip: tuple[float, float],
        row: tuple[float, float],
        travel: float,
        valves: int,
    ) -> None:
        """Judge one step. `tip` is the middle of the row of needles, and `row` its direction."""
        self._contacts.begin_step()
        along, lean = row
        middle_depth = self._rim - tip[1]
        deepest = middle_depth + abs(lean) * self._half_span
        self.below_rim = below_rim = deepest > 0.0
        if below_rim and not self._diving and self.is_steered():
            self.dives += 1
        self._diving = below_rim or (self._diving and deepest > -_BOUNCE_HEIGHT)
        if not (below_rim or valves or self._valves):
            self.needle_error = 0.0
            return
        middle = tip[0] - travel
        entered, clearance, step = self._entered, self._clearance, self._step
        worst, dry = 0.0, valves
        for nozzle, offset in enumerate(self._offsets):
            depth = middle_depth - offset * lean
            if depth <= 0.0:
                continue
            place = middle + offset * along
            bottle = entered[nozzle]
            if bottle is None or bottle.removed or (error := abs(place - bottle.place)) > clearance:
                bottle = entered[nozzle] = self._bottles.nearest(place)
                if bottle is None:
                    continue
                error = abs(place - bottle.place)
            at_rim = abs(place - lean * depth - bottle.place)
            if error > clearance or at_rim > clearance or bottle.capped:
                sunk = depth - self._surface(min(error, at_rim))
                if sunk <= 0.0:
                    continue
                self._collide(now, nozzle, bottle, max(error, at_rim))
                if self._contacts.solid or bottle.deceptive:
                    overlap = self._overlap(place - bottle.place, depth, bottle.capped)
                    self._contacts.press(nozzle, offset, sunk, overlap)
            elif valves >> nozzle & 1:
                bottle.dosed += step * self.rates[nozzle]
                dry ^= 1 << nozzle
            if error > worst:
                worst = error
        self.needle_error = worst
        if worst > self.max_needle_error:
            self.max_needle_error = worst
        if valves and worst > self.max_dosing_error:
            self.max_dosing_error = worst
        if dry != self._spilling:
            self._spill(now, dry)
        self._valves = valves

    def watch_tool(self, now: float, feed: Feed, travel: float) -> None:
        """Judge one step in which a feed's tool is in the interference zone."""
        bottle = self._bottles.nearest(feed.x - travel)
        if bottle is None or bottle.struck:
            return
        if abs(bottle.place + travel - feed.x) < (self._recipe.neck_outer + feed.tool_width) / 2:
            self._strike(Strike(now, bottle, self.dives, feed.name))
            self.note(now, f"{feed.name} struck a neck, out of phase with the bottles")

    def has_needle_in(self, bottle: Bottle) -> bool:
        return self.below_rim and bottle in self._entered

    def retire(self, bottles: list[Bottle]) -> None:
        self._gone.update(self.outcome(bottle) for bottle in bottles)

    def verdict(self) -> Verdict:
        """Return the verdict so far.

        A bottle is not counted while it is under an open valve, or while it may still be filled.
        """
        counts = self._gone.copy()
        flowing = {id(each) for n, each in enumerate(self._entered) if self._valves >> n & 1}
        overtaken = False
        for bottle in reversed(self._bottles.by_slot.values()):
            overtaken = overtaken or bottle.dosed > 0.0
            if overtaken and id(bottle) not in flowing:
                counts[self.outcome(bottle)] += 1
        return Verdict(
            counts["filled"],
            counts["partial"],
            counts["overfilled"],
            counts["skipped"],
            self.spills,
            self.collisions,
            self.max_needle_error,
            tuple(self._incidents),
        )

    def outcome(self, bottle: Bottle) -> str:
        if not bottle.dosed:
            return "skipped"
        excess = bottle.dosed - self._dose
        if abs(excess) <= self._dose_tolerance:
            return "filled"
        return "overfilled" if excess > 0.0 else "partial"

    def _surface(self, distance: float) -> float:
        """Return the depth at which a needle that misses the bore by this much meets the bottle."""
        recipe = self._recipe
        radius = distance - recipe.needle / 2
        if radius < recipe.neck_outer / 2:
            return 0.0
        shoulder = NECK_HEIGHT * recipe.neck_outer + radius - recipe.neck_outer / 2
        return shoulder if radius < recipe.body / 2 else inf

    def _overlap(self, offset: float, depth: float, capped: bool) -> float:
        """Return the shortest move downstream that frees a needle at `offset` from the centre."""
        recipe = self._recipe
        shoulder = max(0.0, depth - NECK_HEIGHT * recipe.neck_outer)
        outside = min(recipe.neck_outer / 2 + shoulder, recipe.body / 2) + recipe.needle / 2
        inwards, outwards = max(abs(offset) - self._clearance, 0.0), outside - abs(offset)
        if capped or outwards < inwards:
            return copysign(outwards, offset)
        return -copysign(inwards, offset)

    def _collide(self, now: float, nozzle: int, bottle: Bottle, error: float) -> None:
        if not bottle.struck:
            self._strike(Strike(now, bottle, self.dives))
            what = "a cap" if bottle.capped else "a bottle"
            self.note(now, f"needle {nozzle} struck {what} {error * 1e3:.1f} mm off its centre")

    def _strike(self, strike: Strike) -> None:
        strike.bottle.struck = True
        self.collisions += 1
        self.new_strikes.append(strike)

    def _spill(self, now: float, dry: int) -> None:
        """Count the spills that begin now. `dry` has a bit for each open valve that spills."""
        begun, self._spilling = dry & ~self._spilling, dry
        for nozzle in range(self._recipe.nozzles):
            if begun >> nozzle & 1:
                self.spills += 1
                self.forced_spills += self.stuck_open >> nozzle & 1
                self.note(now, f"valve {nozzle} was open outside a bottle")

    def note(self, now: float, incident: str) -> None:
        if len(self._incidents) < _MAX_INCIDENTS:
            when = "before the start" if self.origin is None else f"at {now - self.origin:.3f} s"
            self._incidents.append(f"{when}: {incident}")
