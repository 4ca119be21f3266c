"""What `fillctl lot report` and `fillctl lot judge` say, as one table of facts."""

from fractions import Fraction
from typing import Any

from controller.config.errors import shorten
from controller.core.messages import Outcome
from controller.quantity.batch import Batch
from controller.quantity.rules import OUTSIDE_THE_TABLE, Limits, Tally, apply_rules, limits_for
from controller.records.lot_queries import LotRecord
from controller.records.lot_sums import EJECTED_FILLED, GOOD, MEASURED_REJECTS, ejection_counter
from controller.records.queries import readable
from controller.records.rows import CONFIRMED, UNCONFIRMED

Summary = dict[str, Any]
CLAIM = "This is the arithmetic of the three packers' rules, and not a certificate of compliance."
_FAR_OFF = Fraction(1, 4)  # of the nominal quantity


def ml(value: float | Fraction | None, digits: int = 2) -> str:
    return "–" if value is None else f"{float(value):.{digits}f}"


def judge_file(name: str, batch: Batch, notes: list[str]) -> Summary:
    summary = _judge(batch, "")
    if abs(batch.whole.mean - batch.nominal) > _FAR_OFF * batch.nominal:
        notes = [*notes, "The mean is far from the nominal quantity. Check that, and the unit."]
    basis = f"The verdict takes the {batch.whole.bottles} weighings in the file as the whole batch."
    return summary | {"file": name, "basis": basis, "notes": notes}


def judge_lot(lot: LotRecord) -> Summary:
    counts, row = lot.counts, lot.row
    batch, good = lot.measured or lot.estimated, counts[GOOD]
    measured = lot.measured.whole.bottles if lot.measured else 0
    obstacle = ""
    if not good:
        obstacle = "No bottle of this lot has been shipped."
    elif batch is None:
        obstacle = "Its recipe has no fill_ml, so no quantity is known."
    elif not measured:
        obstacle = (
            "Every quantity is an estimate from the valve's open time. An estimate repeats what "
            "the controller aimed at, and cannot show what is in a bottle. Fit flow meters or a "
            "checkweigher, or weigh bottles."
        )
    elif limits_for(batch.nominal) is None:
        obstacle = f"The nominal quantity is {row.nominal_ml:g} ml, and {OUTSIDE_THE_TABLE}."
    summary = _judge(batch, obstacle)
    basis = obstacle or f"The verdict rests on all {good} shipped bottles. Each was measured."
    if not obstacle and measured < good:
        basis = (
            f"The verdict rests on only {measured} of the {good} shipped bottles: those that were "
            f"measured. It proves nothing about the other {good - measured}, whose estimates are "
            "left out of every figure here."
        )
    if batch and summary["giveaway_ml"] is not None:
        summary["giveaway_l"] = summary["giveaway_ml"] * good / 1000
    return summary | {
        "nominal_ml": row.nominal_ml,
        "target_ml": row.target_ml,
        "tolerance_ml": row.tolerance_ml,
        "lot": readable(row),
        "shipped": good,
        "measured": measured,
        "rejected": counts[Outcome.REJECTED],
        "skipped": counts[Outcome.SKIPPED],
        "ejected_confirmed": counts[ejection_counter(CONFIRMED)],
        "ejected_unconfirmed": counts[ejection_counter(UNCONFIRMED)],
        "weighings": lot.weighings,
        "correction_counts": lot.correction_counts,
        "corrections": [readable(correction) for correction in lot.corrections],
        "basis": basis,
        "notes": _lot_notes(lot, measured),
    }


def _lot_notes(lot: LotRecord, measured: int) -> list[str]:
    counts, notes = lot.counts, []
    if lot.row.ended_at is None:
        notes.append("The lot is still open, so these figures can change.")
    if lot.namesakes:
        others = ", ".join(map(str, lot.namesakes[-5:]))
        notes.append(f"Other lots have this name too. Choose one with --id: {others}.")
    bad = counts[Outcome.REJECTED] + counts[Outcome.SKIPPED] + counts[EJECTED_FILLED]
    if (unseen := bad - counts[ejection_counter(CONFIRMED)]) > 0:
        notes.append(
            f"Bottles that were not good are left out. No sensor saw {unseen} of these {bad} leave "
            "the line, so the figures hold only if they were ejected or taken off."
        )
    if counts[MEASURED_REJECTS] and measured < counts[GOOD]:
        notes.append(
            f"Measured bottles that were rejected, and so are left out: {counts[MEASURED_REJECTS]}."
            " Bottles that were not measured may have the same fault, and they were shipped."
        )
    if lot.row.restarts:
        notes.append(
            f"Restarts of the daemon during the lot: {lot.row.restarts}. After a crash, good "
            "bottles that were before the ejector are counted here, although they were ejected."
        )
    if lot.estimated and lot.measured:
        unjudged = [str(hour + 1) for hour in lot.estimated.hours if hour not in lot.measured.hours]
        if unjudged:
            notes.append(f"These hours have no measurement and no verdict: {', '.join(unjudged)}.")
    return notes


def _judge(batch: Batch | None, obstacle: str) -> Summary:
    """With an `obstacle` there is no verdict, and `ok` is None."""
    limits = limits_for(batch.nominal) if batch else None
    judged = None if obstacle else limits
    whole = batch.whole if batch else Tally()
    summary = _figures(whole, judged)
    hours = [
        {"hour": hour + 1, **_figures(tally, judged)}
        for hour, tally in (batch.hours.items() if batch and judged else ())
    ]
    hours = hours if any(hour["hour"] > 1 for hour in hours) else []
    for hour in hours:
        summary["failures"] += [f"Hour {hour['hour']}: {text}" for text in hour["failures"]]
    if judged:
        summary["ok"] = not summary["failures"]
    giveaway = whole.mean - batch.nominal if batch and batch.measured else None
    return summary | {
        "verdict": {True: "pass", False: "fail", None: "none"}[summary["ok"]],
        "estimated": bool(batch and not batch.measured),
        "nominal_ml": _number(batch.nominal if batch else None),
        "target_ml": _number(batch.target if batch else None),
        "tolerance_ml": _number(batch.tolerance if batch else None),
        "tne_ml": _number(limits.tne if limits else None),
        "t1_ml": _number(limits.t1 if limits else None),
        "t2_ml": _number(limits.t2 if limits else None),
        "cpk": batch and batch.cpk(whole, limits),
        "giveaway_ml": _number(giveaway),
        "giveaway_percent": None
        if giveaway is None or not batch
        else float(100 * giveaway / batch.nominal),
        "giveaway_l": None if giveaway is None else float(giveaway * whole.bottles / 1000),
        "hours": hours,
        "nozzles": _nozzles(batch, limits) if batch else [],
    }


def _figures(tally: Tally, limits: Limits | None) -> Summary:
    """Without `limits`, nothing is said that could be read as a verdict."""
    rules, failures = None, []
    if limits:
        holds = apply_rules(tally, limits)
        rules = dict(zip(("mean", "t1", "t2"), holds, strict=True))
        short = float(limits.nominal - tally.mean)
        texts = (
            f"The mean is {short:.3g} ml below the nominal quantity.",
            f"More than 2.5 % are below T1: {tally.below_t1} of {tally.bottles}.",
            f"No bottle may be below T2, and the count is {tally.below_t2}.",
        )
        failures = [text for text, held in zip(texts, holds, strict=True) if not held]
    return {
        "ok": not failures if limits else None,
        "bottles": tally.bottles,
        "mean_ml": float(tally.mean) if tally.bottles else None,
        "sd_ml": tally.sd,
        "below_t1": tally.below_t1 if limits else None,
        "below_t2": tally.below_t2 if limits else None,
        "rules": rules,
        "failures": failures,
    }


def _nozzles(batch: Batch, limits: Limits | None) -> list[Summary]:
    return [
        {
            "nozzle": nozzle,
            "bottles": tally.bottles,
            "mean_ml": float(tally.mean),
            "sd_ml": tally.sd,
            "cpk": batch.cpk(tally, limits),
            "out_of_control": sum(point.outside for point in batch.chart(nozzle)),
        }
        for nozzle, tally in batch.by_nozzle().items()
    ]


def _number(value: Fraction | None) -> float | None:
    return None if value is None else float(value)


def title(summary: Summary) -> str:
    return f"Lot {summary['lot']['name']}" if "lot" in summary else f"Batch {summary['file']}"


def headline(summary: Summary) -> str:
    if summary["ok"] is None:
        return "No verdict"
    sample = summary["bottles"] < summary.get("shipped", 0)
    subject = "The measured sample" if sample else "The lot" if "lot" in summary else "The batch"
    return f"{subject} {'passes' if summary['ok'] else 'fails'} the three packers' rules"


def fact_rows(summary: Summary) -> list[tuple[str, str]]:
    rows = []
    if lot := summary.get("lot"):
        end = f"{lot['ended_at']}, as {lot['ending']}" if lot["ended_at"] else "still open"
        corrections = sum(summary["correction_counts"].values())
        bottles = "{shipped} shipped ({measured} measured), {rejected} rejected, {skipped} skipped"
        rows += [
            ("Recipe", shorten(lot["recipe"])),
            ("Started", lot["started_at"]),
            ("Ended", end),
            ("Bottles", bottles.format(**summary)),
            (
                "Ejected",
                "{ejected_confirmed} confirmed, {ejected_unconfirmed} not".format(**summary),
            ),
            ("Checks", f"{summary['weighings']} weighings, {corrections} corrections"),
        ]
    if summary["nominal_ml"]:
        limits = "; T1 {t1_ml:g} ml, T2 {t2_ml:g} ml".format(**summary) if summary["t1_ml"] else ""
        rows.append(("Nominal", f"{summary['nominal_ml']:g} ml{limits}"))
    if summary["target_ml"]:
        rows.append(("Target", "{target_ml:g} ± {tolerance_ml:g} ml".format(**summary)))
    if summary["bottles"]:
        mean, sd = ml(summary["mean_ml"], 3), ml(summary["sd_ml"], 3)
        spread = f"{mean} ml, with a standard deviation of {sd} ml"
        rows.append(("Estimated mean" if summary["estimated"] else "Mean", spread))
    if summary["rules"]:
        share = 100 * summary["below_t1"] / summary["bottles"]
        rows.append(("Below T1", f"{summary['below_t1']} ({share:.2f} %), where 2.5 % may be"))
        rows.append(("Below T2", f"{summary['below_t2']}, where none may be"))
    if summary["cpk"] is not None:
        against = "the tolerance" if summary["target_ml"] else "T1"
        rows.append(("Cpk", f"{summary['cpk']:.2f}, against {against}"))
    if summary["giveaway_ml"] is not None:
        giveaway = (
            "{giveaway_ml:.2f} ml a bottle ({giveaway_percent:.2f} %), {giveaway_l:.3f} l in all"
        )
        sample = summary["bottles"] < summary.get("shipped", 0)
        scaled = " if the others are alike" * sample
        rows.append(("Giveaway", giveaway.format(**summary) + scaled))
    return rows


def summary_text(summary: Summary) -> str:
    return "\n".join(
        [
            f"{shorten(title(summary))}: {headline(summary)}",
            *(f"  - {failure}" for failure in summary["failures"]),
            summary["basis"],
            "",
            *(f"{name:<16}{value}" for name, value in fact_rows(summary)),
            "",
            *summary["notes"],
            CLAIM,
        ]
    )
