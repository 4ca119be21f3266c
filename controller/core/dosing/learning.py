"""What production teaches about each nozzle, in small steps and within bounds."""

from dataclasses import replace
from typing import Final

from controller.core.archive import Archive
from controller.core.belt.bottle import Portion
from controller.core.dosing.dose import Dose
from controller.core.dosing.nozzles import nozzle_name
from controller.core.dosing.trims import HIGHEST_FACTOR, LONGEST_DELAY, LOWEST_FACTOR, Trims
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.machine import DosingSettings
from trajectories.fill.recipe import Recipe

_LARGEST_STEP: Final = 0.02  # of a factor, for one weight
_LARGEST_DRIFT: Final = 0.1  # of a factor, from what the guided weighing found
_OUTLIER: Final = 0.02  # A weight this far from the average counts only if the next one agrees.
_FLOW_DEAD_BAND: Final = 0.003
_METER_DEAD_BAND: Final = 0.001
_METER_GAIN_SHARE: Final = 0.3  # A meter's factor hardly drifts, so more weights are averaged.
_AFTER_RUN_DEAD_BAND: Final = 0.0025  # s
_LARGEST_AFTER_RUN_STEP: Final = 0.02  # s


def _clamp(value: float, low: float, high: float) -> float:
    return max(low, min(value, high))


class _Average:
    """The running average of one factor of one nozzle.

    Each weight gives the factor itself, and not an error of the trim. So a bottle that was dosed
    before the latest correction cannot cause a second correction.
    """

    def __init__(self) -> None:
        self.value: float | None = None
        self._latest = 0.0

    def take(self, factor: float, trim: float, gain: float) -> float:
        before, self._latest = self._latest, factor
        average = trim if self.value is None else self.value
        believed = min(abs(factor - average), abs(factor - before)) <= _OUTLIER
        if LOWEST_FACTOR <= factor <= HIGHEST_FACTOR and (believed or self.value is None):
            average += _clamp(gain * (factor - average), -_LARGEST_STEP, _LARGEST_STEP)
        self.value = average
        return average

    def bound(self, weighed: float) -> float:
        low = max(weighed - _LARGEST_DRIFT, LOWEST_FACTOR)
        self.value = _clamp(
            self.value or weighed, low, min(weighed + _LARGEST_DRIFT, HIGHEST_FACTOR)
        )
        return self.value

    def exchange(self, archive: Archive) -> None:
        self.value = archive.value("value", self.value)
        self._latest = archive.value("latest", self._latest)


class Learning:
    def __init__(self, settings: DosingSettings, trims: Trims, alarms: AlarmManager) -> None:
        self._gain = settings.gain
        self._close_delay = settings.close_delay
        self._trims = trims
        self._alarms = alarms
        self._flows: list[_Average] = []
        self._meters: list[_Average] = []
        self.restart()

    def restart(self) -> None:
        """Call this when something else has changed the trims."""
        for nozzle in range(len(self._flows)):
            self._alarms.clear_alarm(Alarm.TrimAtLimit, nozzle_name(nozzle))
        self._flows = [_Average() for _ in self._trims.learnt]
        self._meters = [_Average() for _ in self._trims.learnt]

    def take_weight(self, portion: Portion, volume: float, recipe: Recipe, cause: str) -> None:
        """`volume` is what the scale found in the bottle that got this portion."""
        nozzle, gain = portion.nozzle, self._gain
        trim, weighed = self._trims.learnt[nozzle], self._trims.weighed[nozzle]
        flow, meter, at_limit = trim.flow, trim.meter, False
        if portion.flow_time:
            wanted = self._flows[nozzle].take(volume / portion.flow_time / recipe.flow, flow, gain)
            allowed = self._flows[nozzle].bound(weighed.flow)
            flow = allowed if abs(allowed - flow) > _FLOW_DEAD_BAND else flow
            at_limit = allowed != wanted
        if portion.metered:
            gain *= _METER_GAIN_SHARE
            wanted = self._meters[nozzle].take(volume / portion.metered, meter, gain)
            allowed = self._meters[nozzle].bound(weighed.meter)
            meter = allowed if abs(allowed - meter) > _METER_DEAD_BAND else meter
            at_limit = at_limit or allowed != wanted
        if flow != trim.flow or meter != trim.meter:
            self._trims.learn(nozzle, replace(trim, flow=flow, meter=meter), cause)
        if at_limit:
            self._alarms.raise_alarm(Alarm.TrimAtLimit, nozzle_name(nozzle))
        else:
            self._alarms.clear_alarm(Alarm.TrimAtLimit, nozzle_name(nozzle))

    def take_after_run(self, dose: Dose) -> None:
        """An interrupted dose teaches nothing."""
        measured, trim = dose.after_run(), self._trims.learnt[dose.nozzle]
        if measured is None or not self._gain:
            return
        error = measured - self._close_delay - trim.after_run
        if abs(error) > max(_AFTER_RUN_DEAD_BAND, 1.5 * dose.open_time / max(dose.count, 1)):
            step = _clamp(self._gain * error, -_LARGEST_AFTER_RUN_STEP, _LARGEST_AFTER_RUN_STEP)
            after_run = _clamp(trim.after_run + step, -LONGEST_DELAY, LONGEST_DELAY)
            self._trims.learn(dose.nozzle, replace(trim, after_run=after_run), "after-run")

    def exchange(self, archive: Archive) -> None:
        for nozzle, flow in enumerate(self._flows):
            flow.exchange(archive.part(f"flow {nozzle}"))
            self._meters[nozzle].exchange(archive.part(f"meter {nozzle}"))
