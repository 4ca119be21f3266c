"""What the core must not forget over a restart. The supervisor stores it, and gives it back."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Trim:
    """How one nozzle differs from the recipe and the machine file."""

    flow: float = 1.0  # as a factor on the recipe's nozzle flow
    dead_time: float = 0.0  # s by which its flow is shorter than the valve delays in the file imply
    meter: float = 1.0  # the true volume for each unit that its meter shows
    after_run: float = 0.0  # s of flow after the command to shut, beyond what the file implies

    def as_row(self) -> tuple[float, float, float, float]:
        return self.flow, self.dead_time, self.meter, self.after_run


@dataclass(frozen=True, slots=True)
class RecipeTrims:
    """Each tuple has one entry for each nozzle."""

    recipe: str
    weighed: tuple[Trim, ...]  # as the last guided weighing left them
    learnt: tuple[Trim, ...]  # in use: the same, with what has been learnt in production since
    flow: float = 0.0  # m³/s in the recipe. If that is changed, the trims no longer hold.


@dataclass(frozen=True, slots=True)
class Lot:
    name: str
    count: int = 0  # good bottles at which the machine completes; 0 means no limit
    good: int = 0


@dataclass(frozen=True, slots=True)
class Retained:
    trims: tuple[RecipeTrims, ...] = ()
    nozzles_off: int = 0  # Bit n is set if nozzle n is switched off.
    cleaning_unfinished: bool = False
    lot: Lot | None = None
