"""The valves of one batch, and what each of its bottles has had."""

from controller.core.bottles import Batch, BottleTracker
from controller.core.messages import Outcome

DOSE_TOLERANCE = 0.02  # of the dose time; never less than a tick


class Dose:
    """Doses by the time that the valves were really open, so a pause or a stall is counted.

    A valve has switched once its drive has answered twice since. Any longer than usual is doubt.
    """

    __slots__ = (
        "_answers",
        "_doubt",
        "_flowing",
        "_heard_at",
        "_last_tick",
        "_lead",
        "_mask",
        "_period",
        "_switched_at",
        "_tracker",
        "batch",
        "changed_at",
        "dosed",
        "valves",
    )

    def __init__(self, tracker: BottleTracker, period: float, lead: float) -> None:
        self._tracker = tracker
        self._period, self._lead = period, lead
        self.batch: Batch | None = None  # None once its bottles have their outcome
        self.valves = self._mask = self._answers = 0
        self._flowing = False  # also in a dry cycle, whose valves stay shut
        self.dosed = self.changed_at = self._last_tick = self._doubt = self._heard_at = 0.0
        self._switched_at: float | None = None  # the first tick that is not confirmed yet

    def begin(self, batch: Batch, dry: bool) -> None:
        self.batch = batch
        self.dosed = self._doubt = 0.0
        self._switched_at = None
        self._mask = 0 if dry else sum(1 << nozzle for nozzle, _ in batch.bottles)

    def run(self, time: float, permitted: bool, heard_at: float) -> None:
        """`heard_at` is the latest time at which the valves are known to have been as commanded."""
        self._count(time)
        self._confirm(heard_at)
        wanted = self._tracker.recipe.dose_time
        complete = self.dosed >= wanted - self._period / 2
        flowing = permitted and not complete
        if flowing != self._flowing:
            self._flowing, self.valves = flowing, self._mask if flowing else 0
            self.changed_at, self._answers = time, 0
            if self._switched_at is None:
                self._switched_at = time - self._lead
        elif complete and self._switched_at is None:
            # Less half a tick, so that a dose at the very limit is never passed by rounding.
            tolerance = max(DOSE_TOLERANCE * wanted - self._period / 2, self._period)
            if self.dosed - wanted > tolerance:
                self.end(time, "overdosed: the valves shut late")
            elif abs(self.dosed - wanted) + self._doubt > tolerance:
                self.end(time, "dose in doubt: the valves' drive answered late")
            else:
                self._record(Outcome.FILLED, "")

    def end(self, time: float, reason: str) -> None:
        """Shut the valves on a dose that is not right."""
        if self.batch is not None:
            self._count(time)
            self.valves, self._flowing = 0, False
            if self.dosed:
                self._record(Outcome.REJECTED, reason)
            self.batch = None  # if untouched, they stay in the queue

    def _record(self, outcome: Outcome, reason: str) -> None:
        bottles, self.batch = self.batch.bottles if self.batch else (), None
        if not self._mask:
            outcome, reason = Outcome.SKIPPED, "dry cycle"
        dosed = self.dosed if self._mask else 0.0
        for nozzle, bottle in bottles:
            bottle.fill = dosed / self._tracker.recipe.dose_time
            self._tracker.finish(outcome, reason, nozzle, dosed)

    def _confirm(self, heard_at: float) -> None:
        if self._switched_at is not None and heard_at > self._heard_at:
            self._answers += heard_at >= self.changed_at - self._lead - 1e-9
            if self._answers == 2:
                late = heard_at - self._switched_at - self._lead
                if late > 1.5 * self._period:  # one lost frame is forgiven
                    self._doubt += late
                self._switched_at = None
        self._heard_at = heard_at

    def _count(self, time: float) -> None:
        if self._flowing:
            self.dosed += time - self._last_tick
        self._last_tick = time
