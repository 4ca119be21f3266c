"""A calibration's report, as JSON and as text."""

from collections.abc import Mapping
from math import degrees
from typing import Any

from controller.calibrate.fit import Fit
from controller.calibration import dimensions
from controller.calibration.quantities import quantities
from controller.machine import Machine


def summarise(
    nominal: Machine, fit: Fit, true: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """Only the bench knows the `true` values."""
    expected, left, readings = dimensions(nominal), fit.remaining, fit.readings
    values = []
    for name, quantity in quantities(nominal).items():
        estimate, factor = fit.calibration.values[name], quantity.factor
        values.append(
            {
                "name": quantity.label,
                "unit": quantity.unit,
                "nominal": expected[name] * factor,
                "value": estimate.value * factor,
                "uncertainty": estimate.sigma * factor,
                "measured": estimate.measured,
                **({"true": true[name] * factor} if true else {}),
            }
        )
    counts = {
        "seat": len(readings.seats),
        "ruler": len(readings.marks),
        "edge": len(readings.edges),
    }
    return {
        "ok": True,
        "values": values,
        "residuals": {
            kind: {"readings": count, "rms_mm": rms * 1e3, "worst_mm": worst * 1e3}
            for (kind, count), rms, worst in zip(counts.items(), fit.rms, fit.worst, strict=True)
        },
        "needle_uncertainty_mm": {"along": left.along * 1e3, "height": left.height * 1e3},
        "tolerance": {
            "link_mm": left.tolerances.link * 1e3,
            "zero_deg": degrees(left.tolerances.zero),
            "sensor_mm": left.tolerances.sensor * 1e3,
            "pulley_percent": left.tolerances.scale * 100,
        },
    }


def summary_text(summary: dict[str, Any]) -> str:
    values = summary["values"]
    columns = [key for key in ("nominal", "value", "uncertainty", "true") if key in values[0]]
    lines = [" " * 26 + "".join(f"{column:>12}" for column in columns)]
    for each in values:
        numbers = "".join(f"{each[column]:z12.3f}" for column in columns)
        lines.append(f"{each['name']:<17}{each['unit']:<9}{numbers}")
    if unseen := [each["name"] for each in values if not each["measured"]]:
        lines.append(f"Left at nominal, as the readings cannot show it: {', '.join(unseen)}.")
    lines += ["", f"{'residual, in mm':<26}{'readings':>12}{'RMS':>12}{'worst':>12}"]
    row = "{:<26}{readings:12d}{rms_mm:12.3f}{worst_mm:12.3f}"
    lines += [row.format(kind, **each) for kind, each in summary["residuals"].items()]
    needle = "A needle is placed to {along:.3f} mm along the belt, and {height:.3f} mm in height."
    lines += ["", needle.format_map(summary["needle_uncertainty_mm"])]
    return "\n".join([*lines, "Each uncertainty is one standard deviation."])
