"""Which lot is open, across runs of the daemon, and the corrections and cleanings on record."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from controller.core.messages import FlushReported, LotChanged, TrimChanged
from controller.core.retained import Lot
from controller.quantity.rules import exact
from controller.records.rows import CorrectionRow, FlushRow, LotRow, clean
from controller.records.worker import log
from controller.records.writer import Writer
from controller.runtime.supervisor import Supervisor


@dataclass(slots=True)
class KnownLot:
    row: LotRow
    zero: float | None = None  # the loop's time of its first bottle; it may be before this run


class LotBook:
    def __init__(self, writer: Writer, supervisor: Supervisor) -> None:
        self._writer = writer
        self._supervisor = supervisor
        self._latest: KnownLot | None = None  # Its last bottles may be reported after its end.
        self._highest_id = 0
        self._correction_ids, self._flush_ids = count(1), count(1)
        self.on_change: Callable[[], None] = lambda: None

    @property
    def open(self) -> LotRow | None:
        return self._latest.row if self._latest and self._latest.row.ended_at is None else None

    def resume(self, stored: LotRow | None, good: int, trusted: bool) -> Lot | None:
        """Take up the lot that an earlier run left open, and return it for the core.

        `stored` and `good` are from the retained state. A kill can fall between that file's write
        and the database's, so either may be a moment ahead. If the file is not `trusted`, the
        database alone decides.
        """
        recorded = self._writer.earlier_lots
        known = {row.id: (row, shipped) for row, shipped in recorded or ()}
        self._highest_id = max([*known, stored.id if stored else 0])
        lot = stored if trusted or self._highest_id not in known else known[self._highest_id][0]
        if lot and lot.id in known:
            lot, good = known[lot.id]
        if lot and (lot.ended_at is not None or lot.id < self._highest_id):
            lot = None
        for other, _ in known.values():
            if other.ended_at is None and other != lot:
                self._end(other, time.time(), "it had ended when the daemon started")
        if lot is None:
            return None
        if (lot.recipe, lot.nominal_ml, lot.target_ml, lot.tolerance_ml) != self._product():
            log.warning(
                "lot %r has ended after %d good bottles, because recipe %r is not what it was "
                "started with. Start a new lot",
                *(lot.name, good, self._supervisor.recipe.name),
            )
            self._end(lot, time.time(), "the daemon started with another recipe")
            return None
        if recorded is None:
            log.warning("the records cannot be read, so the count of lot %r may be low", lot.name)
        log.info("lot %r goes on, with %d good bottles so far", lot.name, good)
        self._latest = KnownLot(lot._replace(restarts=lot.restarts + 1))
        self._writer.put(self._latest.row)
        return Lot(lot.name, lot.planned, good)

    def change(self, event: LotChanged) -> None:
        now, name = self._supervisor.wall_time(event.time), clean(event.lot.name)
        if not event.ended and self.open and self.open.name == name:
            return  # The core reports the lot that it was given back.
        if self._latest and self.open:
            reached = event.ended and 0 < event.lot.count <= event.lot.good
            ending = "its count was reached" if reached else "it was ended by a command"
            self._latest.row = self._end(self.open, now, ending)
        if not event.ended:
            self._highest_id = max(round(now * 1000), self._highest_id + 1)
            product = self._product()
            row = LotRow(self._highest_id, now, name, product[0], event.lot.count, *product[1:])
            self._latest = KnownLot(row)
            self._writer.put(row)
        self.on_change()

    def place(self, name: str, now: float) -> tuple[LotRow, float] | None:
        """Return the lot of a bottle that is done now, and the time since the lot's first bottle.

        The wall clock is used only to bridge a restart, so a step of it moves no bottle to another
        hour.
        """
        lot = self._latest
        if lot is None or lot.row.name != clean(name):
            return None
        if lot.zero is None:
            wall = self._supervisor.wall_time(now)
            first = wall if lot.row.first_bottle_at is None else lot.row.first_bottle_at
            lot.zero = now - max(0.0, wall - first)
            lot.row = lot.row._replace(first_bottle_at=first)
            self.on_change()
        self._writer.put(lot.row)  # also if it is unchanged, as the database may be a new one
        return lot.row, max(0.0, now - lot.zero)

    def correct(self, event: TrimChanged) -> None:
        lot, before, after = self.open, event.before, event.after
        self._writer.put(
            CorrectionRow(
                next(self._correction_ids),
                self._supervisor.wall_time(event.time),
                lot.name if lot else None,
                lot.id if lot else None,
                clean(event.recipe),
                event.nozzle,
                event.cause,
                *(before.flow, after.flow, before.dead_time, after.dead_time),
                *(before.meter, after.meter, before.after_run, after.after_run),
            )
        )

    def flush(self, event: FlushReported) -> None:
        self._writer.put(
            FlushRow(
                next(self._flush_ids),
                self._supervisor.wall_time(event.time),
                event.mode.label,
                event.step,
                event.steps,
                clean(event.name),
                event.completed,
                event.open_time,
            )
        )

    def _end(self, lot: LotRow, now: float, ending: str) -> LotRow:
        lot = lot._replace(ended_at=now, ending=ending)
        self._writer.put(lot)
        return lot

    def _product(self) -> tuple[str, float | None, float | None, float | None]:
        """Return the recipe's name, nominal quantity, target and tolerance."""
        recipe = self._supervisor.recipe
        volumes = (recipe.nominal or recipe.fill, recipe.fill, recipe.fill_tolerance)
        nominal, target, tolerance = (
            float(exact(volume * 1e6)) if recipe.fill else None for volume in volumes
        )
        return clean(recipe.name), nominal, target, tolerance
