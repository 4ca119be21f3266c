"""The time of the present tick, and the events that it has produced."""

from math import inf

from controller.core.archive import Archive
from controller.core.messages import Event


class EventLog:
    def __init__(self) -> None:
        self.now = 0.0
        self.events: list[Event] = []
        self.retain_by = inf  # By this time, the retained values must be reported again.

    def begin_tick(self, now: float) -> None:
        self.now = now
        self.events.clear()

    def retain(self, within: float = 0.0) -> None:
        """Note that a value has changed which must survive a restart."""
        self.retain_by = min(self.retain_by, self.now + within)

    def note_retained(self) -> None:
        self.retain_by = inf

    def add(self, event: Event) -> None:
        self.events.append(event)

    def exchange(self, archive: Archive) -> None:
        self.retain_by = archive.value("retain_by", self.retain_by)
