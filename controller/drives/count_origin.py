"""Tells the core when a device has begun its position count afresh."""

from typing import Final

from controller.drives.interface import AxisFeedback

_LONGEST_COAST: Final = 1.0  # rad that an axis may move on after its drive has lost its supply


class CountOrigin:
    """An absolute encoder keeps its count when its device restarts. An incremental one does not.

    No standard object says which kind a device has, so the first sample after a restart decides.
    """

    def __init__(self) -> None:
        self.in_doubt = False

    def note_restart(self) -> None:
        self.in_doubt = True

    def check(self, axis: AxisFeedback, position: float) -> None:
        """Call this while `in_doubt`, before the new `position` is written to `axis`."""
        self.in_doubt = False
        if axis.sampled_at >= 0.0 and abs(position - axis.position) > _LONGEST_COAST:
            axis.count_restarts += 1
