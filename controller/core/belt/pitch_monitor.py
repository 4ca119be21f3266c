"""Finds a wrong scale of the belt from the measured distance between bottles."""

from math import sqrt
from typing import Final

from controller.core.archive import Archive
from controller.core.filling.accuracy import dead_reckoned
from controller.machine import Machine
from trajectories.fill.cycle import Cycle

_KEPT: Final = 24  # gaps
_LEAST: Final = 4  # gaps that must agree
_AGREEING_SHARE: Final = 0.75
_AGREEMENT: Final = 0.0015  # m around the median, which covers the scatter of the bottles
_LARGEST_ERROR: Final = 0.12  # Beyond this, the bottles are simply not fed at the recipe's pitch.
_CLEARANCE_SHARE: Final = 0.6  # that the scale may use. The other errors need the rest.


class PitchMonitor:
    def __init__(self, machine: Machine, cycle: Cycle) -> None:
        self._pitch = cycle.recipe.pitch
        room = _CLEARANCE_SHARE * cycle.recipe.radial_clearance
        self._most_error = self._pitch * room / dead_reckoned(machine, cycle)
        self._scatter = machine.tolerances.bottle
        self._last_place: float | None = None
        self._errors: tuple[float, ...] = ()  # of the latest gaps, in m
        self.problem = ""  # It describes an error that would bring a needle too near a neck.

    def take(self, place: float) -> None:
        last, self._last_place = self._last_place, place
        if last is not None and abs(last - place - self._pitch) < self._pitch / 2:
            self._errors = (*self._errors[1 - _KEPT :], last - place - self._pitch)
            self.problem = self._judge()

    @property
    def in_doubt(self) -> bool:
        """True if there are too few gaps to judge by, and each points to a harmful error."""
        errors, least = self._errors, max(self._most_error, _AGREEMENT)
        if not 0 < len(errors) < _LEAST:
            return False
        smallest = max(min(errors), -max(errors))  # It is negative if their signs differ.
        return least < smallest < _LARGEST_ERROR * self._pitch

    def _judge(self) -> str:
        """One stray bottle must not count, so only gaps that agree with most others are used."""
        median = sorted(self._errors)[len(self._errors) // 2]
        agreeing = [error for error in self._errors if abs(error - median) <= _AGREEMENT]
        count = len(agreeing)
        if count < max(_LEAST, _AGREEING_SHARE * len(self._errors)):
            return ""
        mean = sum(agreeing) / count
        # A bottle's scatter lengthens one gap and shortens the next, so it cancels in their sum.
        uncertainty = sqrt(sum((error - mean) ** 2 for error in agreeing) / (count - 1)) / count
        certain = abs(mean) > 4 * uncertainty + _AGREEMENT / count**2
        # A few gaps may agree by chance, so the scatter that the machine file states counts too.
        margin = max(uncertainty, self._scatter / count)
        if not (certain and self._most_error + margin < abs(mean)):
            return ""
        # A bottle that is only just out of line may have lost one of its two gaps above. The other
        # one must not pass for an error of the scale.
        near = [error for error in self._errors if abs(error - median) <= 2 * _AGREEMENT]
        if abs(sum(near)) < self._most_error * len(near):
            return ""
        if abs(mean) > _LARGEST_ERROR * self._pitch:
            return ""
        return (
            f"bottles measure {(self._pitch + mean) * 1e3:.2f} mm apart, which is "
            f"{mean / self._pitch:+.1%} from the recipe's pitch"
        )

    def interrupt(self) -> None:
        """The next bottle's place cannot be compared with the last one's."""
        self._last_place = None

    def exchange(self, archive: Archive) -> None:
        self._last_place = archive.value("last_place", self._last_place)
        self._errors = archive.value("errors", self._errors)
        self.problem = archive.value("problem", self.problem)
