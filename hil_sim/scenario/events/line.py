"""Events of the belt, the bottles and the line around the machine."""

from typing import Literal

from pydantic import Field

from controller.core.messages import Action, Command
from controller.core.state.commands import LONGEST_RAMP, speed_range
from hil_sim.scenario.events.timed import WHO, LastingEvent, TimedEvent
from hil_sim.scenario.stage import Stage

# The shortest ramp, in s. It is not 0, because SetSpeed takes 0 to mean the machine's own ramp.
_AT_ONCE = 1e-3
_ROLLBACK_PERCENT = -25.0
_ROLLBACK_RAMP = 0.3  # s


def _run_belt(stage: Stage, percent: float, ramp: float | None) -> None:
    plant, fraction = stage.plant, percent / 100
    belt = plant.machine.belt
    stage.belt_percent = percent
    if not belt.driven:
        ramp = belt.ramp_time if ramp is None else ramp
        plant.belt.run_line(fraction * plant.recipe.belt_speed, ramp)
        return
    slowest, fastest = speed_range(plant.machine)
    allowed = min(max(fraction, slowest), fastest)
    if allowed != fraction:
        stage.notes.append(
            f"belt_speed {percent:g} % ran at {allowed * 100:g} %, the most that a driven belt "
            'accepts. With belt = "followed" the line can run it at any speed'
        )
    ramp = 0.0 if ramp is None else min(max(ramp, _AT_ONCE), LONGEST_RAMP)
    stage.requests.append(Command(Action.SET_SPEED, allowed, ramp_time=ramp, who=WHO))


class BeltSpeed(TimedEvent):
    do: Literal["belt_speed"]
    percent: float = Field(ge=-1000, le=1000)
    ramp_s: float | None = Field(default=None, ge=0)  # None means the machine's own ramp time.

    def apply(self, stage: Stage) -> None:
        _run_belt(stage, self.percent, self.ramp_s)


class Rollback(TimedEvent):
    do: Literal["rollback"]
    distance_mm: float = Field(ge=1, le=10_000)

    def apply(self, stage: Stage) -> None:
        plant = stage.plant
        before = stage.belt_percent if stage.belt_percent >= 0.0 else 100.0
        _run_belt(stage, _ROLLBACK_PERCENT, _ROLLBACK_RAMP)

        def resume() -> None:
            # Resume only if no later event has changed the belt's speed.
            if stage.belt_percent == _ROLLBACK_PERCENT:
                _run_belt(stage, before, _ROLLBACK_RAMP)

        stage.when(lambda: plant.farthest - plant.travel >= self.distance_mm / 1e3, resume)


class MissingBottles(TimedEvent):
    do: Literal["missing_bottles"]
    count: int = Field(ge=1, le=100_000)

    def apply(self, stage: Stage) -> None:
        stage.plant.bottles.missing += self.count


class OffPitch(TimedEvent):
    do: Literal["off_pitch"]
    offset_mm: float = Field(ge=-1000, le=1000)  # downstream of its slot
    count: int = Field(default=1, ge=1, le=100_000)

    def apply(self, stage: Stage) -> None:
        recipe = stage.plant.recipe
        room = min(recipe.pitch - recipe.body, recipe.pitch / 2)
        offset = min(max(self.offset_mm / 1e3, -room), room)
        if abs(offset * 1e3 - self.offset_mm) > 1e-6:
            stage.notes.append(
                f"off_pitch {self.offset_mm:g} mm became {offset * 1e3:g} mm, where bottles touch"
            )
        stage.plant.bottles.offsets.extend([offset] * self.count)


class Blocked(LastingEvent):
    do: Literal["blocked"]

    def apply(self, stage: Stage) -> None:
        stage.hold("blocked", stage.plant.set_blocked, self.for_s)
