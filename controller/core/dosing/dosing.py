"""What every dosing method does: it owns the valves, and gives a batch's bottles their outcome."""

from abc import ABC, abstractmethod

from controller.core.archive import Archive
from controller.core.belt.register import ProductRegister
from controller.core.filling.batch import Batch, exchange_batch
from controller.drives.interface import Feedback


def _nozzles_to_dose(batch: Batch) -> int:
    return sum(1 << nozzle for nozzle, bottle in batch.bottles if bottle.outcome is None)


class Dosing(ABC):
    def __init__(self, register: ProductRegister) -> None:
        self._register = register
        self.batch: Batch | None = None  # This is None once its bottles have their outcome.
        self.valves = 0  # Bit n is set while nozzle n is commanded open.
        self.switched_at = 0.0  # when the valves last opened or shut
        self.valves_may_be_open = False  # Their node has failed, and its watchdog has yet to act.
        self._nozzles = 0  # Bit n is set if nozzle n doses. None does in a dry cycle.

    def sense(self, feedback: Feedback) -> None:
        self.valves_may_be_open = feedback.valves_may_be_open

    def begin(self, batch: Batch, dry: bool) -> None:
        self.batch = batch
        self._nozzles = 0 if dry else _nozzles_to_dose(batch)

    @property
    def batch_changed(self) -> bool:
        """True if a bottle that was to be dosed has since been skipped or rejected."""
        return self.batch is not None and self._nozzles & ~_nozzles_to_dose(self.batch) != 0

    @abstractmethod
    def run(self, time: float, permitted: bool) -> None:
        """Dose for one tick. No valve may be open unless the sync interlock has `permitted` it."""

    @abstractmethod
    def abort(self, time: float, reason: str) -> None:
        """Shut the valves. Bottles that got product are rejects, and the others keep waiting."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """The fraction of the dose that the batch has had."""

    def exchange(self, archive: Archive) -> None:
        self.batch = exchange_batch(archive, self.batch, self._register)
        self.valves = archive.value("valves", self.valves)
        self.switched_at = archive.value("switched_at", self.switched_at)
        self._nozzles = archive.value("nozzles", self._nozzles)
