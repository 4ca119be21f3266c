"""Fires each event when its time, state and phase have been reached."""

from collections.abc import Iterator, Sequence
from functools import partial

from hil_sim.scenario.events.timed import TimedEvent
from hil_sim.scenario.stage import Stage


class Cues:
    def __init__(self, events: Sequence[TimedEvent], stage: Stage) -> None:
        self._events = events
        self._stage = stage
        self._waiting: dict[int, str] = {}  # What each event is still waiting for, by event index.
        # The plant time at which each event fired, by event index.
        self.fired: dict[int, float] = {}

    def begin(self) -> None:
        for index, event in enumerate(self._events):
            if not (index and event.follows):
                self._stage.after(event.at_s, partial(self._await_bottles, index))

    def missed(self) -> Iterator[str]:
        """Yield a failure for each event that is still waiting, since it was never tested."""
        for index, cue in self._waiting.items():
            yield f"event[{index + 1}] never came: it was still waiting for {cue}"

    def _await_bottles(self, index: int) -> None:
        stage, count = self._stage, self._events[index].filled
        if count:
            self._waiting[index], total = f"{count} more filled bottles", stage.filled + count
            stage.when(lambda: stage.filled >= total, partial(self._await_state, index))
        else:
            self._await_state(index)

    def _await_state(self, index: int) -> None:
        stage, state = self._stage, self._events[index].state
        if state in (None, stage.state):
            self._await_phase(index)
        else:
            self._waiting[index] = f"the state {state}"
            stage.when(lambda: stage.state == state, partial(self._await_phase, index))

    def _await_phase(self, index: int) -> None:
        stage, phase = self._stage, self._events[index].phase
        if phase is None:
            self._await_delay(index)
            return
        self._waiting[index] = f"phase {phase}"
        begins = partial(
            stage.when, lambda: stage.phase == phase, partial(self._await_delay, index)
        )
        stage.when(lambda: stage.phase != phase, begins)

    def _await_delay(self, index: int) -> None:
        if delay := self._events[index].delay_s:
            self._waiting[index] = "its delay_s"
            self._stage.after(delay, partial(self._fire, index))
        else:
            self._fire(index)

    def _fire(self, index: int) -> None:
        self._waiting.pop(index, None)
        self.fired[index] = self._stage.plant.now
        self._events[index].apply(self._stage)
        if index + 1 < len(self._events) and self._events[index + 1].follows:
            self._await_bottles(index + 1)
