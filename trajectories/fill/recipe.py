"""What a user knows about a product and its bottle."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class PhaseShares:
    """Relative lengths of the phases around the dose. They are scaled to fill the cycle."""

    catch_up: float  # phase 1
    enter: float  # 2
    leave: float  # 4
    brake: float  # 5
    return_accelerate: float  # 6
    return_cruise: float  # 7
    return_slow: float  # 8


@dataclass(frozen=True, slots=True)
class Recipe:
    """Lengths in m, times in s."""

    name: str
    nozzles: int
    pitch: float  # between nozzles, and between bottles
    rate: float  # bottles a second
    neck: float  # bore
    neck_outer: float  # what the bottle sensor sees
    body: float  # the bottle's diameter
    needle: float  # outer diameter
    dive: float  # the head's whole vertical travel
    clearance: float  # needle tips above the rim, at the top
    rise: float  # upward travel during the dose, for a bottom-up fill
    dose_time: float
    settle_time: float  # at the bottom before the valves open
    drip_time: float  # after they shut, before the lift
    start_x: float  # the wrist, at rest at the top
    start_y: float
    shares: PhaseShares | None = None  # None: derived from the dive
    # The time in which an acceleration builds up. With 0, each acceleration is one smooth arch.
    edge_time: float = 0.0
    # With a `fill` of 0, each valve is open for `dose_time`. Otherwise `dose_time` is the part of
    # the cycle that is kept for the dose.
    fill: float = 0.0  # m³
    fill_tolerance: float = 0.0  # m³, to either side
    flow: float = 0.0  # m³/s through one nozzle
    nominal: float = 0.0  # m³, as the label says
    density: float = 1000.0  # kg/m³
    height: float = 0.0  # of the bottle, from its base to its rim; 0 if it is not known

    @property
    def belt_speed(self) -> float:
        return self.rate * self.pitch

    @property
    def cycle_time(self) -> float:
        return self.nozzles / self.rate

    @property
    def half_span(self) -> float:
        """The distance from the head's middle to its outer nozzles.

        Nozzle 0 is furthest downstream.
        """
        return (self.nozzles - 1) * self.pitch / 2

    @property
    def radial_clearance(self) -> float:
        """How far a needle may be from the neck's centre before it touches."""
        return (self.neck - self.needle) / 2

    @property
    def rim_y(self) -> float:
        """The wrist's height when the needle tips are level with the rim."""
        return self.start_y - self.clearance
