"""The drives' own clock, locked to SYNC."""

import math
from typing import Final

# A SYNC may arrive this fraction of a period before its slot. One that arrives even earlier is
# treated as a late SYNC for the previous slot.
_EARLY: Final = 0.25
# One SYNC can move the grid earlier or later by at most these fractions of a period.
_PULL_EARLIER: Final = 0.01
_PULL_LATER: Final = 0.001
_ACQUIRE_SYNCS: Final = 100
_ACQUIRE_GAIN: Final = 20.0


class Grid:
    """Evenly spaced time slots that follow the arrival times of the SYNC frames.

    A host can send a SYNC late, but never early. The grid therefore moves earlier more readily than
    later, and settles where about a tenth of the SYNCs arrive before their slot.
    """

    def __init__(self, period: float) -> None:
        self.period = period
        self._slot: float | None = None
        self._syncs = 0

    def slot(self, now: float, behind: int) -> float:
        """Return the nominal time of a SYNC that arrived at `now`.

        `behind` is the number of SYNCs that follow it in the same burst. Only the last SYNC of a
        burst adjusts the grid.
        """
        period = self.period
        last = now if self._slot is None else self._slot
        slot = last + (math.floor((now - last) / period + _EARLY) - behind) * period
        if not behind:
            self._syncs += 1
            reach = period * (_ACQUIRE_GAIN if self._syncs < _ACQUIRE_SYNCS else 1.0)
            early, late, pull = -_PULL_EARLIER * reach, _PULL_LATER * reach, now - slot
            slot += early if pull < early else late if pull > late else pull
            self._slot = slot
        return slot
