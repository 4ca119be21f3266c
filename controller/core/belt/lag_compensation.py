"""Removes the observer's lag for a belt that we drive, whose future we know from its setpoints."""

from typing import Final

from controller.core.archive import Archive
from controller.core.axes.axis import ServoAxis
from controller.core.belt.observer import BeltObserver
from controller.core.profile import Profile
from controller.machine import Machine
from trajectories.spline import Spline, State

_FADE_TIME: Final = 0.1  # s in which the correction goes, once the belt no longer obeys


class LagCompensation:
    """When it must predict over a long lead, an observer lags behind each change of speed.

    A twin of the observer watches the belt's setpoints instead of its encoder. The twin's error is
    known, and the real observer makes the same error, so that error is added to the estimate.
    """

    def __init__(self, machine: Machine, axis: ServoAxis, lead: float) -> None:
        self._twin = BeltObserver(machine.tracking.bandwidth, lead)
        self._radius = machine.belt.pulley_radius
        self._axis = axis
        self._correction: State | None = None
        self._fading = Profile()

    def correct(self, time: float, estimate: State, angle: State) -> State:
        """`angle` is the pulley's setpoint for `time`."""
        correction = self._twin_error(time, angle) if self._axis.enabled else self._fade(time)
        return estimate[0] + correction[0], estimate[1] + correction[1], estimate[2] + correction[2]

    def _twin_error(self, time: float, angle: State) -> State:
        axis, twin, radius = self._axis, self._twin, self._radius
        wanted = (axis.position + axis.following.error) * radius
        if self._correction is None:
            twin.restart(axis.sampled_at, wanted)
        elif not axis.stale.repeating:
            twin.update(axis.sampled_at, wanted)
        travel, speed, acceleration = twin.at(time)
        self._correction = error = (
            angle[0] * radius - travel,
            angle[1] * radius - speed,
            angle[2] * radius - acceleration,
        )
        return error

    def _fade(self, time: float) -> State:
        if self._correction is not None:
            self._fading.play(Spline.at(*self._correction).to(0.0, 0.0, _FADE_TIME), time)
            self._correction = None
        return self._fading.at(time)

    def exchange(self, archive: Archive) -> None:
        self._correction = archive.value("correction", self._correction)
        self._twin.exchange(archive.part("twin"))
        self._fading.exchange(archive.part("fading"))
