"""The dosing methods. Each decides when a nozzle's valve is to shut."""

from abc import ABC, abstractmethod
from typing import Final

from controller.core.dosing.dose import Dose
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

_OVERTIME: Final = 0.25  # s by which a slow nozzle may outlast the recipe's dose time
_SHORTEST_METERED: Final = 0.1  # s of flow. A shorter rest would be over before it was counted.
_NEGLIGIBLE: Final = 0.05  # of the tolerance. For less than this, no valve opens again.


class DosingMethod(ABC):
    @abstractmethod
    def is_complete(self, dose: Dose, time: float) -> bool:
        """True if the dose needs no more flow after `time`."""

    def may_reopen(self, dose: Dose) -> bool:
        """A pause has ended. Return False to keep the valve shut for a little longer."""
        return True


class ByTime(DosingMethod):
    """The valve is open for the quantity over the trimmed flow, plus its dead time."""

    def __init__(self, machine: Machine, recipe: Recipe, share: float = 1.0) -> None:
        self._half_tick = machine.loop.period / 2
        self._seconds = share * (recipe.fill / recipe.flow if recipe.fill else recipe.dose_time)
        self._longest = recipe.dose_time + _OVERTIME

    def is_complete(self, dose: Dose, time: float) -> bool:
        wanted = self._seconds / dose.trim.flow
        return dose.flow_time >= wanted - self._half_tick or dose.open_time >= self._longest


class ByMeter(DosingMethod):
    """The valve shuts early, by what will flow between the meter's sample and the flow's end."""

    def __init__(self, machine: Machine, recipe: Recipe) -> None:
        self._half_tick = machine.loop.period / 2
        self._close_delay = machine.dosing.close_delay
        self._fill = recipe.fill
        self._flow = recipe.flow
        self._negligible = _NEGLIGIBLE * recipe.fill_tolerance
        self._longest = recipe.dose_time + _OVERTIME

    def is_complete(self, dose: Dose, time: float) -> bool:
        meters, trim = dose.meters, dose.trim
        assert meters is not None
        missing = self._fill - dose.metered * trim.meter
        if not dose.is_open:
            return missing < self._negligible
        if dose.top_up is not None:
            return dose.opening_time >= dose.top_up - self._half_tick
        flow = dose.pulse_rate() * meters.pulse_volume * trim.meter or self._flow * trim.flow
        lag = time - meters.sampled_at + self._close_delay + trim.after_run + self._half_tick
        return flow * lag >= missing or dose.open_time >= self._longest

    def may_reopen(self, dose: Dose) -> bool:
        """Wait for the after-run to be counted. A rest that is too small to meter is timed."""
        if not dose.is_quiet():
            return False
        trim = dose.trim
        seconds = (self._fill - dose.metered * trim.meter) / (self._flow * trim.flow)
        dose.top_up = seconds + dose.dead_time if seconds < _SHORTEST_METERED else None
        return True
