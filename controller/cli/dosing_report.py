"""What `fillctl dosing` shows of the nozzles."""

from typing import TYPE_CHECKING, Any

from controller.cli.connection import fresh_snapshot

if TYPE_CHECKING:
    from controller.opcua.client import Connection


async def gather(machine: "Connection") -> dict[str, Any]:
    method = await machine.read("Dosing.Method")
    now = await fresh_snapshot(machine)
    recipe = await machine.read_json("Recipes.ActiveValues")
    return {
        "ok": True,
        "recipe": now["recipe"],
        "method": method,
        **{key: recipe.get(key) for key in ("fill_ml", "fill_tolerance_ml", "density_g_ml")},
        "nozzles": [_nozzle(number, nozzle) for number, nozzle in enumerate(now["nozzles"])],
    }


def _nozzle(number: int, nozzle: dict[str, Any]) -> dict[str, Any]:
    trim, quantity = nozzle["trim"], nozzle["quantity"]
    return {
        "nozzle": number,
        **{key: nozzle[key] for key in ("on", "measured", "awaits_weight")},
        "quantity_ml": quantity and round(quantity * 1e6, 4),
        "flow_percent": round(trim["flow"] * 100, 4),
        "delay_ms": round(trim["dead_time"] * 1e3, 4),
        "meter_percent": round(trim["meter"] * 100, 4),
        "after_run_ms": round(trim["after_run"] * 1e3, 4),
    }


def report_text(report: dict[str, Any]) -> str:
    aim = "{fill_ml:g} ± {fill_tolerance_ml:g} ml by {method}"
    aim = aim if report["fill_ml"] else "a fixed time, because it has no fill_ml"
    lines = [
        f"recipe {{recipe}}: {aim}".format_map(report),
        "nozzle       flow %  delay ms  meter %  after-run ms  latest dose",
    ]
    for nozzle in report["nozzles"]:
        trims = "{flow_percent:8.2f}{delay_ms:+z10.1f}{meter_percent:9.2f}{after_run_ms:+z14.1f}"
        switch = "on" if nozzle["on"] else "OFF"
        lines.append(f"{nozzle['nozzle']:6} {switch:4}{trims.format_map(nozzle)}  {_dose(nozzle)}")
    return "\n".join(lines)


def _dose(nozzle: dict[str, Any]) -> str:
    if nozzle["awaits_weight"]:
        return "awaits its weight"
    if nozzle["quantity_ml"] is None:
        return "none"
    return f"{nozzle['quantity_ml']:.2f} ml, {'measured' if nozzle['measured'] else 'estimated'}"
