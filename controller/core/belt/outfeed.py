"""Gets rid of the bottles that are not good: by the ejector, or else through the operator."""

from typing import Final

from controller.core.archive import Archive
from controller.core.belt.bottle import Bottle
from controller.core.belt.ejector import Ejector
from controller.core.belt.register import ProductRegister
from controller.core.event_log import EventLog
from controller.core.messages import Outcome
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.drives.interface import Feedback
from controller.machine import Machine

_MOST_LISTED: Final = 200  # A line's belt may carry rejects past a stopped machine without end.


class Outfeed:
    def __init__(
        self, machine: Machine, register: ProductRegister, log: EventLog, alarms: AlarmManager
    ) -> None:
        self._register = register
        self._alarms = alarms
        self._asks_for_removal = machine.asks_for_removal
        settings = machine.ejector
        self._fitted = None if settings is None else Ejector(settings, register, log, alarms)
        self.ejector: Ejector | None = None  # It is None unless the transport can reach it too.
        self._to_remove: list[Bottle] = []  # rejects that no ejector will take
        self._verdicts = -1  # of the register, when it was last searched for empty bottles

    def sense(self, now: float, feedback: Feedback, belt_known: bool) -> None:
        self.ejector = ejector = self._fitted if feedback.has_ejector else None
        self._register.note_ejector(ejector is not None)
        if ejector is not None:
            ejector.sense(now, feedback, belt_known)

    def ask_for_removal(self) -> None:
        """Call this at each tick in which a stop would not spoil a dose or hinder a Reset."""
        register = self._register
        if register.to_remove:
            self._to_remove = (self._to_remove + register.take_to_remove())[-_MOST_LISTED:]
            if self._asks_for_removal:
                numbers = sorted([bottle.number for bottle in self._to_remove])
                self._alarms.raise_alarm(Alarm.RemoveBottles, "", _describe(numbers))
        if self.ejector is None and self._verdicts != register.verdicts + register.seen:
            self._verdicts = register.verdicts + register.seen
            self._alarms.set_alarm(Alarm.EmptyBottles, bool(self._empty_bottles()))

    def acknowledge(self) -> None:
        self._to_remove = []

    def bottles_to_remove(self) -> list[Bottle]:
        empty = self._empty_bottles() if self.ejector is None else []
        return self._to_remove + empty

    def _empty_bottles(self) -> list[Bottle]:
        """An empty bottle is easy to see, and a stop for it would cause more of them."""
        register = self._register
        if not register.recipe.fill:
            return []
        return [
            bottle
            for bottle in register.leaving
            if bottle.outcome is Outcome.SKIPPED and register.is_in_machine(bottle)
        ]

    def exchange(self, archive: Archive) -> None:
        self._to_remove = self._register.exchange_bottles(archive, "to_remove", self._to_remove)
        self._verdicts = archive.value("verdicts", self._verdicts)
        if self._fitted is not None:
            self._fitted.exchange(archive.part("ejector"))


def _describe(numbers: list[int]) -> str:
    if len(numbers) == 1:
        return f"bottle {numbers[0]}"
    if numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"bottles {numbers[0]} to {numbers[-1]}"
    return f"bottles {', '.join([str(number) for number in numbers])}"
