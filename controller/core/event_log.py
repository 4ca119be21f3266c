"""The time of the present tick, and the events that it has produced."""

from controller.core.messages import Event


class EventLog:
    def __init__(self) -> None:
        self.now = 0.0
        self.events: list[Event] = []

    def begin_tick(self, now: float) -> None:
        self.now = now
        self.events.clear()

    def add(self, event: Event) -> None:
        self.events.append(event)
