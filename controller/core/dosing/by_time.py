"""Dosing by the time for which the valves are open."""

from typing import Final

from controller.core.archive import Archive
from controller.core.belt.register import ProductRegister
from controller.core.dosing.dosing import Dosing
from controller.core.filling.batch import Batch
from controller.core.messages import Outcome
from controller.drives.interface import Feedback

DOSE_TOLERANCE: Final = 0.02  # of the dose time, but never less than a tick


class DosingByTime(Dosing):
    """It counts the time that the valves were really open, so a pause or a stall is included.

    A valve counts as switched once its node has confirmed twice. If the node confirms late, the
    delay is added to the dose's uncertainty.
    """

    def __init__(self, register: ProductRegister, period: float, lead: float) -> None:
        super().__init__(register)
        self._period = period
        self._lead = lead
        self._flowing = False  # This is also True in a dry cycle, whose valves stay shut.
        self._dosed = 0.0  # s
        self._uncertainty = 0.0  # s
        self._counted_at = 0.0
        self._unconfirmed_since: float | None = None  # the tick of the first unconfirmed switching
        self._confirmations = 0
        self._confirmed_at = -1.0  # the latest time at which the valves were as commanded
        self._noted_at = 0.0  # the value of `_confirmed_at` at the last tick of dosing

    def sense(self, feedback: Feedback) -> None:
        super().sense(feedback)
        self._confirmed_at = feedback.valves_confirmed_at

    def begin(self, batch: Batch, dry: bool) -> None:
        super().begin(batch, dry)
        self._dosed = self._uncertainty = 0.0
        self._unconfirmed_since = None

    @property
    def progress(self) -> float:
        return self._dosed / self._register.recipe.dose_time if self._nozzles else 0.0

    def run(self, time: float, permitted: bool) -> None:
        self._count(time)
        self._confirm()
        wanted = self._register.recipe.dose_time
        complete = self._dosed >= wanted - self._period / 2
        flowing = permitted and not complete
        if flowing != self._flowing:
            self._flowing, self.valves = flowing, self._nozzles if flowing else 0
            self.switched_at, self._confirmations = time, 0
            if self._unconfirmed_since is None:
                self._unconfirmed_since = time - self._lead
        elif complete and self._unconfirmed_since is None:
            self._judge(wanted)

    def abort(self, time: float, reason: str) -> None:
        if self.batch is not None:
            self._count(time)
            self.valves, self._flowing = 0, False
            if self._dosed:
                self._record(Outcome.REJECTED, reason)
            self.batch = None

    def _judge(self, wanted: float) -> None:
        # Half a tick is taken off, so that rounding never passes a dose at the very limit.
        tolerance = max(DOSE_TOLERANCE * wanted - self._period / 2, self._period)
        if self._dosed - wanted > tolerance:
            self._record(Outcome.REJECTED, "overdosed: the valves shut late")
        elif abs(self._dosed - wanted) + self._uncertainty > tolerance:
            self._record(Outcome.REJECTED, "dose in doubt: the valves' drive answered late")
        else:
            self._record(Outcome.FILLED, "")

    def _record(self, outcome: Outcome, reason: str) -> None:
        bottles, self.batch = self.batch.bottles if self.batch else (), None
        if not self._nozzles:
            outcome, reason = Outcome.SKIPPED, "dry cycle"
        dosed = self._dosed if self._nozzles else 0.0
        for nozzle, bottle in bottles:
            self._register.finish(bottle, outcome, reason, nozzle, dosed, self.progress)

    def _confirm(self) -> None:
        confirmed_at = self._confirmed_at
        if self._unconfirmed_since is not None and confirmed_at > self._noted_at:
            if confirmed_at >= self.switched_at - self._lead - 1e-9:
                self._confirmations += 1
            if self._confirmations == 2:
                late = confirmed_at - self._unconfirmed_since - self._lead
                if late > 1.5 * self._period:  # One lost frame is not counted.
                    self._uncertainty += late
                self._unconfirmed_since = None
        self._noted_at = confirmed_at

    def _count(self, time: float) -> None:
        if self._flowing:
            self._dosed += time - self._counted_at
        self._counted_at = time

    def exchange(self, archive: Archive) -> None:
        super().exchange(archive)
        self._flowing = archive.value("flowing", self._flowing)
        self._dosed = archive.value("dosed", self._dosed)
        self._uncertainty = archive.value("uncertainty", self._uncertainty)
        self._counted_at = archive.value("counted_at", self._counted_at)
        self._unconfirmed_since = archive.value("unconfirmed_since", self._unconfirmed_since)
        self._confirmations = archive.value("confirmations", self._confirmations)
        self._noted_at = archive.value("noted_at", self._noted_at)
