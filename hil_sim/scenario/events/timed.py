"""The keys that all `[[event]]` tables share, which say when the event fires."""

from abc import abstractmethod

from pydantic import Field

from controller.config.reading import FileModel
from controller.core.state.packml import State
from hil_sim.scenario.stage import Stage

WHO = "scenario"
LONGEST_S = 7 * 24 * 3600  # The longest duration of a scenario in a file, and of an event.


class TimedEvent(FileModel):
    at_s: float = Field(default=0.0, ge=0)
    """Seconds from when the machine first reaches Execute. Without it: after the event before."""
    filled: int = Field(default=0, ge=0, le=1_000_000)
    """Then wait until the controller has recorded this many more bottles as filled."""
    state: State | None = None
    """Then wait until the machine is in this state."""
    phase: int | None = Field(default=None, ge=1, le=8)
    """Then wait until this phase of the cycle next begins."""
    delay_s: float = Field(default=0.0, ge=0, le=LONGEST_S)
    """Then wait this long."""

    @property
    def follows(self) -> bool:
        """True if the event has no `at_s`, and therefore waits for the previous event."""
        return "at_s" not in self.model_fields_set

    @abstractmethod
    def apply(self, stage: Stage) -> None: ...


class LastingEvent(TimedEvent):
    for_s: float = Field(gt=0, le=LONGEST_S)
    """How many seconds it lasts."""
