"""Runs all the checks of `fillctl doctor`, and formats their results."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from controller.doctor.finding import Finding
from controller.doctor.host import build_finding, build_name, host_findings, priority_finding
from controller.doctor.ports import IN_USE, port_findings
from controller.doctor.rehearsal import Rehearsal
from controller.doctor.timing import (
    RATES,
    TICK_OVER_CORE,
    Spread,
    Timing,
    host_objection,
    measure,
    objection,
)
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

ROOT = Path("/")  # holds sys/ and proc/


def examine(machine: Machine, recipe: Recipe, seconds: float) -> dict[str, Any]:
    ports = [each for port in machine.ports for each in port_findings(machine, port, ROOT)]
    if machine.gateway:
        remedy = "fillctl run connects to it, and names what is wrong"
        ports.append(Finding("gateway", "warn", "not contacted, so its delay is not known", remedy))
    priority = machine.loop.priority
    if priority > 1 and any(IN_USE in finding.found for finding in ports):
        # A daemon may be filling bottles, so measure at a lower priority and do not delay it.
        priority -= 1
    timing = measure(machine.loop.period, priority, seconds, Rehearsal(machine, recipe).step)
    findings = [priority_finding(priority, timing.realtime), *host_findings(ROOT), *ports]
    findings += [build_finding(), _calibration_finding(machine)]
    return summarise(machine, timing, findings, seconds)


def _calibration_finding(machine: Machine) -> Finding:
    if machine.tolerances.calibrated:
        return Finding("calibration", "ok", "the machine is calibrated")
    found = "none, so the machine file's nominal dimensions are used"
    return Finding("calibration", "warn", found, "Measure the machine with fillctl calibrate")


def summarise(
    machine: Machine, timing: Timing, findings: list[Finding], seconds: float
) -> dict[str, Any]:
    configured = round(1.0 / machine.loop.period, 6)
    rates = sorted({*RATES, configured}, reverse=True)
    objections = {rate: objection(machine, timing, rate) for rate in rates}
    best = next((rate for rate in rates if not objections[rate]), None)
    if why := objections[configured]:
        remedies = [f"Set loop.rate_hz = {best:g}"] if best else []
        if host_objection(machine, timing, configured):
            remedies.append("Mend the warnings above, stop other programs, or use a quieter host")
        verdict = Finding("loop rate", "fail", f"{configured:g} Hz: {why}", ". Or: ".join(remedies))
    else:
        verdict = Finding("loop rate", "ok", f"{configured:g} Hz can be held")
    findings = [*findings, verdict]
    return {
        "ok": all(finding.grade != "fail" for finding in findings),
        "build": build_name(),
        "rate_hz": configured,
        "holds_rate": not why,
        "max_rate_hz": best,
        "host_max_rate_hz": next(
            (r for r in rates if not host_objection(machine, timing, r)), None
        ),
        "measured_s": seconds,
        "lateness_us": _microseconds(timing.lateness),
        "core_us": _microseconds(timing.core),
        "tick_us": _microseconds(timing.core, TICK_OVER_CORE),
        "missed_ticks": timing.missed_ticks,
        "rates": [{"rate_hz": r, "holds": not text, "why": text} for r, text in objections.items()],
        "findings": [asdict(finding) for finding in findings],
    }


def _microseconds(spread: Spread, factor: float = 1.0) -> dict[str, float]:
    return {name: round(value * factor * 1e6, 1) for name, value in asdict(spread).items()}


def summary_text(summary: dict[str, Any]) -> str:
    title = f"over {summary['measured_s']:g} s, in µs"
    lines = [f"{title:<24}{'median':>9}{'p99':>9}{'worst':>9}"]
    for key, name in (
        ("lateness_us", "wake-up lateness"),
        ("core_us", "the core's step"),
        ("tick_us", "whole tick, estimated"),
    ):
        lines.append(f"{name:<24}" + "".join(f"{value:9.0f}" for value in summary[key].values()))
    lines += [f"missed ticks: {summary['missed_ticks']}", ""]
    lines += [f"{each['rate_hz']:6g} Hz  {each['why'] or 'holds'}" for each in summary["rates"]]
    lines.append("")
    for finding in summary["findings"]:
        lines.append(f"{finding['grade']:<5} {finding['subject']}: {finding['found']}")
        if finding["remedy"]:
            lines.append(f"      {finding['remedy']}")
    best = summary["max_rate_hz"]
    verdict = f"up to {best:g} Hz" if best else "no loop rate"
    return "\n".join([*lines, "", f"This host and these ports can hold {verdict}."])
