"""Gives the core back what it retained in the last run, and stores each change."""

from dataclasses import replace
from pathlib import Path

from controller.core.messages import Action, Answer, Command, CommandAnswered, RetainedChanged
from controller.core.retained import Retained
from controller.records.lots import LotBook
from controller.records.retained_store import RetainedStore, Stored, UnreadableError
from controller.records.worker import log
from controller.runtime.supervisor import Supervisor

START_UP = "start-up"  # who sends the stored state


class Keeper:
    def __init__(self, folder: Path, supervisor: Supervisor, lots: LotBook) -> None:
        self.store = RetainedStore(folder)
        self._supervisor = supervisor
        self._lots = lots
        self._retained = Retained()
        # Until the core has taken the stored state, what it reports must not replace that state.
        self._restored = False
        self._loss = ""
        lots.on_change = self._save

    @property
    def problem(self) -> str:
        return self.store.trouble.text or self._loss

    async def restore(self) -> None:
        try:
            stored = await self.store.load()
        except UnreadableError as error:
            stored, self._retained = None, self._assume_the_worst(error)
        else:
            self._retained = stored.retained if stored else Retained()
        good = self._retained.lot.good if self._retained.lot else 0
        lot = self._lots.resume(stored.lot if stored else None, good, trusted=stored is not None)
        self._retained = replace(self._retained, lot=lot)
        self._supervisor.send(Command(Action.RESTORE, who=START_UP, retained=self._retained))

    def take(self, message: object) -> None:
        if isinstance(message, RetainedChanged) and self._restored:
            self._retained = message.retained
            self._save()
        elif isinstance(message, CommandAnswered) and message.command.action is Action.RESTORE:
            self._restored |= message.answer is Answer.ACCEPTED
            self._save()

    def _save(self) -> None:
        if self._restored:
            self.store.save(Stored(self._retained, self._lots.open))

    def _assume_the_worst(self, error: UnreadableError) -> Retained:
        """There may be caustic in the pipes, unless this machine has no cleaning programme."""
        cleans = bool(self._supervisor.machine.clean_steps)
        self._loss = (
            f"{self.store.path}: {error}. The file is kept. The trims are lost and every nozzle is "
            "switched on, so weigh the nozzles again"
        ) + ". A cleaning may be unfinished, so run Clean before production" * cleans
        log.error("%s", self._loss)
        return Retained(cleaning_unfinished=cleans)
