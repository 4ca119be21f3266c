"""The flow meters' counts, and the flow that they show through valves that should be shut."""

from typing import Final

from controller.core.archive import Archive
from controller.drives.interface import Feedback
from controller.machine import DosingSettings
from trajectories.fill.recipe import Recipe

_LEAST_LEAK: Final = 2  # pulses. A single one may come from vibration.


class Meters:
    def __init__(self, settings: DosingSettings) -> None:
        self._settings = settings
        self.pulse_volume = settings.pulse_volume
        # No valve takes longer than this, in s, to shut.
        self.longest_after_run = settings.close_delay + settings.no_flow_time
        self.pulses: tuple[int, ...] = ()  # by nozzle. It is empty if there are no meters.
        self.sampled_at = -1.0
        self.pulsed_at: list[float] = []  # by nozzle, the latest sample that had a new pulse
        self.leaking = 0  # Bit n is set in the one tick in which nozzle n is found to leak.
        self._expected = 0  # Bit n is set while nozzle n may flow.
        self._stray: list[int] = []  # by nozzle, the unexpected pulses since its last dose
        self._shut_since: float | None = None  # when all valves were first known to be shut
        self._leak_pulses = 0.0

    def load_recipe(self, recipe: Recipe) -> None:
        volume = self._settings.leak_volume
        if recipe.fill:
            volume = min(volume, recipe.fill_tolerance / 4)
        self._leak_pulses = max(_LEAST_LEAK, volume / self.pulse_volume)

    def covers(self, nozzle: int) -> bool:
        return nozzle < len(self.pulses)

    def expect_flow(self, nozzles: int) -> None:
        self._expected |= nozzles
        self._shut_since = None

    def expect_none(self, nozzle: int) -> None:
        """The flow of this nozzle's dose has been counted, so any more is a leak."""
        self._expected &= ~(1 << nozzle)
        self._stray[nozzle] = 0

    def sense(self, feedback: Feedback, shut_at: float | None) -> None:
        """`shut_at` is a time at which all valves are known to have been shut, if there is one."""
        self.leaking = 0
        pulses = feedback.pulses
        self.sampled_at = feedback.pulses_at
        if pulses != self.pulses:
            self._count(pulses)
        if self._expected and shut_at is not None:
            if self._shut_since is None:
                self._shut_since = shut_at
            elif self.sampled_at > self._shut_since + self.longest_after_run:
                self._expected = 0

    def _count(self, pulses: tuple[int, ...]) -> None:
        before, self.pulses = self.pulses, pulses
        if len(before) != len(pulses):
            self.pulsed_at, self._stray = [-1.0] * len(pulses), [0] * len(pulses)
            return
        for nozzle in range(len(pulses)):
            added = pulses[nozzle] - before[nozzle]
            if not added:
                continue
            self.pulsed_at[nozzle] = self.sampled_at
            if not self._expected >> nozzle & 1:
                self._stray[nozzle] += added
                if self._stray[nozzle] >= self._leak_pulses:
                    self._stray[nozzle] = 0
                    self.leaking |= 1 << nozzle

    def exchange(self, archive: Archive) -> None:
        self.pulses = archive.value("pulses", self.pulses)
        self.pulsed_at = list(archive.value("pulsed_at", tuple(self.pulsed_at)))
        self._stray = list(archive.value("stray", tuple(self._stray)))
        self._expected = archive.value("expected", self._expected)
        self._shut_since = archive.value("shut_since", self._shut_since)
