"""The live tags of dosing, lots, rejects, priming and cleaning."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

from controller.core.messages import FlushStatus, NozzleStatus, Status
from controller.core.retained import Lot, Trim
from controller.opcua import documents
from controller.opcua.publisher import Pace
from controller.opcua.tags import LiveTags
from controller.opcua.units import Unit
from controller.runtime.supervisor import Supervisor

_UNUSED_NOZZLE = NozzleStatus(False, Trim(), None, False, False)  # The recipe has fewer nozzles.
_NO_LOT = Lot("")
_NO_FLUSH = FlushStatus(0, 0, "", 0.0, False)
# These spans are for a trend's scale only.
_VOLUMES = (0.0, 1e-3)  # m³
_FACTORS = (0.8, 1.2)
_DELAYS = (-0.1, 0.1)  # s

# Each row begins with the tag's name, and ends with the field that it shows and its description.
_NOZZLE_FLAGS = (
    ("On", "on", "False if it is switched off, or the recipe does not use it"),
    ("Measured", "measured", "False if its quantity is an estimate"),
    ("AwaitsWeight", "awaits_weight", "Its test dose is still to be weighed"),
)
_TRIMS = (
    ("FlowTrim", Unit.PERCENT, _FACTORS, "trim.flow", "Its flow, of the recipe's"),
    ("DelayTrim", Unit.MILLISECOND, _DELAYS, "trim.dead_time", "Added to each timed dose"),
    ("MeterTrim", Unit.PERCENT, _FACTORS, "trim.meter", "The true volume, of its meter's"),
    ("AfterRunTrim", Unit.MILLISECOND, _DELAYS, "trim.after_run", "It shuts this much earlier"),
)
_LOT = (
    ("Name", "String", "name", "Empty if no lot is open"),
    ("Count", "UInt64", "count", "Good bottles at which the machine completes; 0 for no limit"),
    ("Good", "UInt64", "good", "Good bottles so far"),
)
_FLUSH = (
    ("Step", "Int32", "step", "From 1; 0 unless priming or cleaning is under way"),
    ("Steps", "Int32", "steps", "In the whole programme"),
    ("Name", "String", "name", "Of the step"),
    ("AwaitsOperator", "Boolean", "awaits_operator", "Change the supply, then Unhold"),
)
_COPIED = (
    ("Flush.TrayInPlace", "Boolean", "tray_in_place", "The drain tray is under the needles"),
    ("Flush.CleaningUnfinished", "Boolean", "cleaning_unfinished", "It blocks production"),
    ("Rejects.HasEjector", "Boolean", "has_ejector", "Without one, the operator takes them off"),
    ("Counts.Ejected", "UInt64", "ejected", "Since the daemon started"),
)


def declare_filling_tags(live: LiveTags, supervisor: Supervisor) -> None:
    _declare_dosing(live, supervisor)
    for number in range(supervisor.machine.wiring.valve_count):
        _declare_nozzle(live, number)
    for path, kind, field, about in _COPIED:
        live.add(path, kind, about, attrgetter(field))

    live.add("Lot.Open", "Boolean", "A lot is under way", lambda s: s.lot is not None)
    for name, kind, field, about in _LOT:
        live.add(f"Lot.{name}", kind, about, _field(lambda s: s.lot or _NO_LOT, field))

    def flush(status: Status) -> FlushStatus:
        return status.flush or _NO_FLUSH

    for name, kind, field, about in _FLUSH:
        live.add(f"Flush.{name}", kind, about, _field(flush, field))
    remaining = _field(flush, "remaining")
    live.analog("Flush.Remaining", Unit.SECOND, (0.0, 600.0), "Of the step", remaining)

    about = "Bottles that the operator must take off"
    live.add("Rejects.ToRemoveCount", "Int32", about, lambda s: len(s.to_remove))
    live.add(
        "Rejects.ToRemove",
        "String",
        "JSON: each of those bottles, and where it is",
        lambda s: documents.to_json(s.to_remove),
    )


def _declare_dosing(live: LiveTags, supervisor: Supervisor) -> None:
    live.add(
        "Dosing.Method",
        "String",
        "What shuts the valves with this recipe: time or meter",
        partial(documents.dosing_method, supervisor),
    )
    for name, field, about in (
        ("Target", "fill", "The quantity to aim at; 0 if the recipe gives only a time"),
        ("Tolerance", "fill_tolerance", "A bottle further than this from the target is a reject"),
    ):
        source = _field(lambda _: supervisor.recipe, field)
        live.analog(f"Dosing.{name}", Unit.MILLILITRE, _VOLUMES, about, source, Pace.STATUS)


def _declare_nozzle(live: LiveTags, number: int) -> None:
    def nozzle(status: Status) -> NozzleStatus:
        return status.nozzles[number] if number < len(status.nozzles) else _UNUSED_NOZZLE

    prefix = f"Nozzles.{number}"
    for name, field, about in _NOZZLE_FLAGS:
        live.add(f"{prefix}.{name}", "Boolean", about, _field(nozzle, field))
    # It has the pace of `Measured`, so that the two always describe the same dose.
    live.analog(
        f"{prefix}.Quantity",
        Unit.MILLILITRE,
        _VOLUMES,
        "Of its latest dose; 0 if there is none",
        lambda s: nozzle(s).quantity or 0.0,
        Pace.STATUS,
    )
    for name, unit, span, field, about in _TRIMS:
        live.analog(f"{prefix}.{name}", unit, span, about, _field(nozzle, field))


def _field(part: Callable[[Status], object], name: str) -> Callable[[Status], Any]:
    get = attrgetter(name)
    return lambda status: get(part(status))
