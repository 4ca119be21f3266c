"""The readings of a calibration, in SI units.

The gauge is fixed to the belt. Places on it count from any one point: `along` downstream and
`height` upwards. `belt` is the pulley's angle, as its encoder shows it at the reading.
"""

from dataclasses import dataclass, field

from trajectories.arm.model import Triple


@dataclass(frozen=True, slots=True)
class Seat:
    """A needle's tip is seated in a hole of the gauge."""

    belt: float
    angles: Triple  # as the joints' encoders show them
    needle: float  # downstream of the head's middle
    height: float
    along: float = 0.0


@dataclass(frozen=True, slots=True)
class Mark:
    """The gauge's place on a ruler that is fixed to the conveyor, and counts up downstream."""

    belt: float
    ruler: float


@dataclass(frozen=True, slots=True)
class Edge:
    """The leading face of a pin on the gauge just cuts a sensor's beam."""

    belt: float
    along: float
    confirm: bool = False  # True for the second sensor.


@dataclass(slots=True)
class Readings:
    seats: list[Seat] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.seats) + len(self.marks) + len(self.edges)
