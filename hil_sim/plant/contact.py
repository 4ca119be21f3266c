"""The force between a needle and a bottle that it touches."""

from math import copysign
from typing import Final

_TOP_STIFFNESS: Final = 20e3  # N/m, of a bottle and a needle pressed end to end
_BUCKLING_FORCE: Final = 200.0  # N, at which one of them gives way
_SIDE_STIFFNESS: Final = 2e3  # N/m, of a needle that is bent sideways
_SLIDING_FORCE: Final = 2.0  # N, at which a bottle slides or tips


class Contacts:
    """Sums the forces on all needles in one step."""

    def __init__(self, solid: bool) -> None:
        self.solid = solid  # If this is False, ordinary bottles give way without any force.
        self.along = self.up = 0.0  # N on the head, at the middle of the row of tips
        self.moment = 0.0  # N·m, anticlockwise
        self.peak_force = 0.0  # N, on any one needle
        # For each needle in contact: whether it came down on top, or was pushed from the side.
        self._on_top: dict[int, bool] = {}
        self._were_on_top: dict[int, bool] = {}

    def begin_step(self) -> None:
        if self._on_top or self._were_on_top:
            self._on_top, self._were_on_top = {}, self._on_top
            self.along = self.up = self.moment = 0.0

    def press(self, nozzle: int, lever: float, depth: float, overlap: float) -> None:
        """The needle would be free if it rose by `depth`, or moved downstream by `overlap`.

        `lever` is its distance downstream of the row's middle. All are in m.
        """
        self._on_top[nozzle] = self._were_on_top.get(nozzle, depth <= abs(overlap))
        if self._on_top[nozzle]:
            force = min(_TOP_STIFFNESS * depth, _BUCKLING_FORCE)
            self.up += force
            self.moment += force * lever
        else:
            force = min(_SIDE_STIFFNESS * abs(overlap), _SLIDING_FORCE)
            self.along += copysign(force, overlap)
        self.peak_force = max(self.peak_force, force)
