"""[dosing], [ejector], [prime] and [clean]"""

from typing import Literal

from pydantic import Field

from controller.config.reading import FileModel, Millimetres
from controller.machine import DosingSettings, EjectorSettings, FlushStep


class DosingTable(FileModel):
    method: Literal["time", "meter"] = "time"
    """What shuts a valve, if the recipe has `fill_ml`. Wired meters check the dose either way."""
    valve_open_ms: float = Field(0, ge=0, le=1000)
    """From the output to the start of the flow. A guided weighing corrects it for each nozzle."""
    valve_close_ms: float = Field(0, ge=0, le=1000)
    """From the output to the end of the flow."""
    meter_pulses_per_ml: float = Field(20, ge=0.01, le=10_000)
    """Of each flow meter."""
    no_flow_ms: float = Field(200, ge=20, le=10_000)
    """An open valve whose meter counts nothing for this long has no flow."""
    leak_ml: float = Field(1, gt=0, le=1000)
    """A shut valve whose meter counts this much between two doses leaks."""
    learning_gain: float = Field(0.5, ge=0, le=1)
    """The share of each measured error that is corrected. 0 switches the learning off."""
    checkweigher_x_mm: Millimetres | None = Field(None, ge=-10_000, le=100_000)
    """A weight that names no bottle belongs to the one that is here. Keep it before the ejector."""

    def to_si(self) -> DosingSettings:
        x = self.checkweigher_x_mm
        return DosingSettings(
            by_meter=self.method == "meter",
            open_delay=self.valve_open_ms / 1e3,
            close_delay=self.valve_close_ms / 1e3,
            pulse_volume=1e-6 / self.meter_pulses_per_ml,
            no_flow_time=self.no_flow_ms / 1e3,
            leak_volume=self.leak_ml / 1e6,
            gain=self.learning_gain,
            checkweigher_x=None if x is None else x / 1e3,
        )


class EjectorTable(FileModel):
    x_mm: Millimetres = Field(ge=-10_000, le=100_000)
    """Where it diverts a bottle, along the belt from joint 1. Wire it as `ejector_pass`."""
    delay_ms: float = Field(0, ge=0, le=1000)
    """From its output to the end of its movement."""
    stop_after_failures: int = Field(1, ge=1, le=100)
    """The machine stops when `eject_sensor` has missed this many bottles in a row."""

    def to_si(self) -> EjectorSettings:
        return EjectorSettings(self.x_mm / 1e3, self.delay_ms / 1e3, self.stop_after_failures)


class FlushStepTable(FileModel):
    name: str = Field(min_length=1, max_length=100)
    """Shown to the operator, and recorded."""
    open_s: float = Field(gt=0, le=86_400)
    """How long the valves are open in each pulse."""
    pause_s: float = Field(0, ge=0, le=86_400)
    """How long they are shut after each pulse."""
    pulses: int = Field(1, ge=1, le=10_000)
    """How often the valves open."""
    confirm: bool = False
    """True waits in Held before this step, so that the operator can change the supply."""

    def to_si(self) -> FlushStep:
        return FlushStep(self.name, self.open_s, self.pause_s, self.pulses, self.confirm)


class FlushTable(FileModel):
    step: list[FlushStepTable] = Field(default_factory=list, max_length=100)
    """The steps, in order."""

    def to_si(self) -> tuple[FlushStep, ...]:
        return tuple(step.to_si() for step in self.step)
