"""The bottles that one dive serves, and whether the needles fit into all of them."""

from collections.abc import Iterable
from typing import Final

from controller.core.archive import Archive
from controller.core.belt.bottle import Bottle
from controller.core.belt.register import ProductRegister
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

# After a dead stop of the belt, the needles run on for this share of the observer's time constant.
_JAM_LAG: Final = 0.8


class Batch:
    def __init__(
        self, sync_offset: float, bottles: tuple[tuple[int, Bottle], ...], misfit: float = 0.0
    ) -> None:
        self.sync_offset = sync_offset  # The wrist's x over it is this plus the belt's travel.
        self.bottles = bottles  # each after its nozzle's number
        self.misfit = misfit  # m between the worst placed bottle and its needle


def allowed_misfit(machine: Machine, recipe: Recipe, clearance: float, lead: float) -> float:
    """Return how far a bottle may stand from its needle.

    Part of the clearance is kept in reserve: the sync window, or the distance that the needles run
    on if the belt jams. No bottle is exactly on pitch, so the reserve never takes it all.
    """
    window = machine.tracking.sync_window
    reaction = lead + machine.belt.encoder_delay + _JAM_LAG / machine.tracking.bandwidth
    return clearance - max(window, min(recipe.belt_speed * reaction, (window + clearance) / 2))


def form_batch(waiting: Iterable[Bottle], recipe: Recipe, allowance: float) -> Batch | None:
    """Give the first bottle to nozzle 0, and each of the others to the nozzle above it.

    The head aims at the middle of the bottles' errors. Return None if a needle would hit a bottle.
    """
    reach = 2 * recipe.half_span + (recipe.body + recipe.needle) / 2
    members: dict[int, Bottle] = {}
    offsets: list[float] = []
    first = 0.0
    for bottle in waiting:
        if not members:
            first = bottle.place
        behind = first - bottle.place
        if behind > reach + allowance:
            break
        nozzle = min(round(behind / recipe.pitch), recipe.nozzles - 1)
        if not bottle.located or nozzle in members:
            return None
        members[nozzle] = bottle
        offset = behind - nozzle * recipe.pitch
        offsets += (offset - bottle.uncertainty, offset + bottle.uncertainty)
    if max(offsets) - min(offsets) > 2 * allowance:
        return None
    middle = (max(offsets) + min(offsets)) / 2
    return Batch(first - middle - recipe.half_span, tuple(members.items()), max(offsets) - middle)


def exchange_batch(
    archive: Archive, batch: Batch | None, register: ProductRegister
) -> Batch | None:
    """The register must be exchanged first."""
    members = () if batch is None else batch.bottles
    nozzles = tuple([nozzle for nozzle, _ in members])
    row = archive.value(
        "batch", None if batch is None else (batch.sync_offset, nozzles, batch.misfit)
    )
    bottles = register.exchange_bottles(archive, "bottles", [bottle for _, bottle in members])
    if row is None or not archive.loading:
        return batch
    return Batch(row[0], tuple(zip(row[1], bottles, strict=True)), row[2])
