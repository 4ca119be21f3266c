"""The interface between a drive and its load. A new kind of axis only needs a new `Load`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol


@dataclass(slots=True)
class Shaft:
    """All values are in SI units, on the load side of any gearbox."""

    inertia: float  # what the drive is tuned for
    angle: float = 0.0  # written by the load
    torque: float = 0.0  # written by the drive
    brake: float = 0.0  # friction torque, written by the drive
    jam: float = 0.0  # friction torque of something caught in the mechanism, or rubbing on it


class Load(Protocol):
    @property
    def shafts(self) -> Sequence[Shaft]: ...

    def step(self) -> None:
        """Move the shafts through one plant step under their torques."""
