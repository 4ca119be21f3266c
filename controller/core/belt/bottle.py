"""What the product register knows of one bottle."""

from typing import Any, NamedTuple

from controller.core.messages import Outcome


class Portion(NamedTuple):
    """What one nozzle gave a bottle."""

    nozzle: int
    open_time: float = 0.0  # s
    quantity: float | None = None  # m³
    measured: bool = False
    # A weight of the bottle is compared with these two. Each is 0 if it would teach nothing.
    flow_time: float = 0.0  # s
    metered: float = 0.0  # m³, without the trim


class Bottle:
    """Only the register changes a bottle."""

    def __init__(
        self,
        number: int,
        place: float,
        located: bool,
        uncertainty: float = 0.0,
        fill: float = 0.0,
        outcome: str = "",
        portion: tuple[Any, ...] | None = None,
        lot: str = "",
        in_doubt: bool = False,
        past_ejector: bool = False,
        lost_at: float | None = None,
    ) -> None:
        self.number = number
        self.place = place
        self.located = located  # If this is False, its place is too rough to put a needle near it.
        self.uncertainty = uncertainty  # m by which its place may be wrong
        self.fill = fill  # as a fraction of the dose
        self.outcome = Outcome(outcome) if outcome else None
        self.portion = None if portion is None else Portion(*portion)
        self.lot = lot
        self.in_doubt = in_doubt  # True if it may have fallen, or may never have been there.
        self.past_ejector = past_ejector
        self.lost_at = lost_at  # its x when the register lost track of it

    @property
    def is_good(self) -> bool:
        return self.outcome is Outcome.FILLED

    def as_row(self) -> tuple[Any, ...]:
        """The row holds the arguments that make this bottle again."""
        return (
            self.number,
            self.place,
            self.located,
            self.uncertainty,
            self.fill,
            "" if self.outcome is None else self.outcome.value,
            None if self.portion is None else self.portion[:],
            self.lot,
            self.in_doubt,
            self.past_ejector,
            self.lost_at,
        )
