"""One dose through one nozzle: how long its valve has been open, and what its meter has counted."""

from typing import Final

from controller.core.archive import Archive
from controller.core.dosing.meters import Meters
from controller.core.retained import Trim

_LEAST_RATE_TIME: Final = 0.05  # s of pulses from which the rate of flow is measured
_QUIET_PULSES: Final = 3.0  # The flow has ended when this many pulses have failed to come.
_LEAST_QUIET: Final = 0.012  # s
# After an opening that is shorter than this, in s, the flow may not even have begun.
_SHORT_OPENING: Final = 0.1


class Dose:
    """It counts the time that the valve was really open, so a pause or a stall is included.

    A valve counts as switched once its node has confirmed twice. If the node confirms late, the
    delay is added to the dose's uncertainty.
    """

    def __init__(self, nozzle: int, trim: Trim, dead_time: float, meters: Meters | None) -> None:
        self.nozzle = nozzle
        self.trim = trim  # It stays as it was when the dive began.
        self.dead_time = dead_time  # s by which each flow is shorter than its valve's signal
        self.meters = meters  # None if this nozzle has no meter.
        self.is_open = False  # This is also True in a dry cycle, whose valves stay shut.
        self.ended = False  # True once the valve has been told to shut for good.
        self.openings = 0
        self.open_time = 0.0  # s
        self.opening_time = 0.0  # s, of the latest opening alone
        self._lost_time = 0.0  # s of dead time in the openings that have ended
        self.switched_at = 0.0
        self.uncertainty = 0.0  # s
        self.unconfirmed_since: float | None = None  # the tick of the first unconfirmed switching
        self._confirmations = 0
        self._first_count = 0 if meters is None else meters.pulses[nozzle]
        # The time and the count of the first sample that showed flow in the latest opening.
        self._rate_from: tuple[float, int] | None = None
        # A count from which the after-run is measured, and its age, in s, when the valve shut.
        self._count_at_shut = 0
        self._age_at_shut = 0.0
        self._rate_at_shut = 0.0
        self.top_up: float | None = None  # s for which the latest opening is timed, not metered
        self.starved = False  # True if it was given up because nothing flowed.

    @property
    def flow_time(self) -> float:
        """The seconds of flow that the bottle will have had if the valve shuts now."""
        return self.open_time - self._lost_time - (self.dead_time if self.is_open else 0.0)

    @property
    def count(self) -> int:
        return 0 if self.meters is None else self.meters.pulses[self.nozzle] - self._first_count

    @property
    def metered(self) -> float:
        """The volume that its meter shows, in m³, without the trim."""
        return 0.0 if self.meters is None else self.count * self.meters.pulse_volume

    def add_time(self, seconds: float) -> None:
        self.open_time += seconds
        self.opening_time += seconds

    def switch(self, time: float, lead: float) -> None:
        if self.is_open:
            self._lost_time += min(self.opening_time, self.dead_time)
            if self.meters is not None:
                self._count_at_shut, self._age_at_shut = self.count, time - self.meters.sampled_at
                self._rate_at_shut = self.pulse_rate()
        else:
            self.openings += 1
            self.opening_time, self._rate_from = 0.0, None
        self.is_open, self.switched_at, self._confirmations = not self.is_open, time, 0
        if self.unconfirmed_since is None:
            self.unconfirmed_since = time - lead

    def cut_short(self, time: float, shut_at: float, lead: float) -> None:
        """The valve shuts at `shut_at`, although it was already ordered open beyond that."""
        if self.is_open:
            self.switch(time, lead)
        self._lost_time -= min(self.opening_time, self.dead_time)
        self.add_time(-min(self.switched_at - shut_at, self.opening_time))
        self._lost_time += min(self.opening_time, self.dead_time)
        self.switched_at, self.ended, self._rate_at_shut = shut_at, False, 0.0
        # The transport confirms nothing until this order has arrived, so once is enough.
        self._confirmations = 1
        self.unconfirmed_since = min(self.unconfirmed_since or time, shut_at - lead)

    def confirm(self, confirmed_at: float, lead: float, period: float) -> None:
        """Take a new time at which the valves were as commanded."""
        if self.unconfirmed_since is None:
            return
        if confirmed_at >= self.switched_at - lead - 1e-9:
            self._confirmations += 1
        if self._confirmations == 2:
            late = confirmed_at - self.unconfirmed_since - lead
            if late > 1.5 * period:  # One lost frame is not counted.
                self.uncertainty += late
            self.unconfirmed_since = None

    def note_flow(self, meters: Meters) -> float:
        """Call this at each tick while the valve is open. Return the seconds without a pulse."""
        pulsed_at = meters.pulsed_at[self.nozzle]
        if pulsed_at <= self.switched_at:
            return meters.sampled_at - self.switched_at
        if self._rate_from is None:
            self._rate_from = pulsed_at, self.count
        return meters.sampled_at - pulsed_at

    def pulse_rate(self) -> float:
        """Return the pulses a second in the latest opening, or 0 if that is not known yet."""
        if self.meters is None or self._rate_from is None:
            return 0.0
        since, count = self._rate_from
        seconds = self.meters.pulsed_at[self.nozzle] - since
        return (self.count - count) / seconds if seconds > _LEAST_RATE_TIME else 0.0

    def is_quiet(self) -> bool:
        """True if the valve is shut, and its meter shows that the flow has ended."""
        meters = self.meters
        if meters is None or not self.openings:
            return not self.is_open
        quiet = max(_LEAST_QUIET, _QUIET_PULSES * self.open_time / max(self.count, 1))
        if self.opening_time < _SHORT_OPENING:
            quiet = max(quiet, _SHORT_OPENING)
        since = max(self.switched_at, meters.pulsed_at[self.nozzle])
        waited = meters.sampled_at - since
        return not self.is_open and waited >= min(quiet, meters.longest_after_run / 2)

    def runs_on(self) -> bool:
        """True if the meter still counts, long after the valve was told to shut."""
        meters = self.meters
        if meters is None or self.is_open or not self.openings:
            return False
        return meters.pulsed_at[self.nozzle] > self.switched_at + meters.longest_after_run

    def after_run(self) -> float | None:
        """Return the seconds of flow after the command to shut, if the dose can show them."""
        if self.openings != 1 or self.uncertainty or not self._rate_at_shut:
            return None
        return (self.count - self._count_at_shut) / self._rate_at_shut - self._age_at_shut

    def exchange(self, archive: Archive) -> None:
        self.trim = Trim(*archive.value("trim", self.trim.as_row()))
        self.dead_time = archive.value("dead_time", self.dead_time)
        self.is_open = archive.value("is_open", self.is_open)
        self.ended = archive.value("ended", self.ended)
        self.openings = archive.value("openings", self.openings)
        self.open_time = archive.value("open_time", self.open_time)
        self.opening_time = archive.value("opening_time", self.opening_time)
        self._lost_time = archive.value("lost_time", self._lost_time)
        self.switched_at = archive.value("switched_at", self.switched_at)
        self.uncertainty = archive.value("uncertainty", self.uncertainty)
        self.unconfirmed_since = archive.value("unconfirmed_since", self.unconfirmed_since)
        self._confirmations = archive.value("confirmations", self._confirmations)
        self._first_count = archive.value("first_count", self._first_count)
        self._rate_from = archive.value("rate_from", self._rate_from)
        self._count_at_shut = archive.value("count_at_shut", self._count_at_shut)
        self._age_at_shut = archive.value("age_at_shut", self._age_at_shut)
        self._rate_at_shut = archive.value("rate_at_shut", self._rate_at_shut)
        self.top_up = archive.value("top_up", self.top_up)
        self.starved = archive.value("starved", self.starved)
