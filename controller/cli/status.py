"""`fillctl status`"""

from collections.abc import Iterator
from math import degrees
from typing import TYPE_CHECKING, Any

from controller.cli.common import JsonOption, print_result
from controller.cli.connection import Target, with_target

if TYPE_CHECKING:
    from controller.opcua.client import Connection


@with_target
def status(target: Target, as_json: JsonOption = False) -> None:
    """Show a running daemon's state, counts, lot, axes and alarms."""
    report = target.talk(_gather, as_json)
    print_result(report, _text(report), as_json)


async def _gather(machine: "Connection") -> dict[str, Any]:
    from controller.core.messages import Mode

    now = await machine.read_json("Machine.Snapshot")
    sensor_x = (await machine.read_json("Machine.Description"))["belt"]["sensor_x"]
    copied = (
        "state",
        "recipe",
        "allowed",
        "phase",
        "filled",
        "skipped",
        "rejected",
        "missed_ticks",
    )
    return {
        "ok": True,
        "machine": await machine.read("Machine.Name"),
        **{key: now[key] for key in copied},
        "mode": Mode(now["mode"]).label,
        "speed_percent": now["speed"] * 100,
        "bottles_per_min": round(now["rate"] * 60, 1),
        # A daemon of the first release has none of these keys.
        "lot": now.get("lot"),
        "nozzles_off": [n for n, nozzle in enumerate(now.get("nozzles", ())) if not nozzle["on"]],
        "ejected": now["ejected"] if now.get("has_ejector") else None,
        "cleaning_unfinished": now.get("cleaning_unfinished", False),
        "flush": now.get("flush"),
        "to_remove": [
            {
                "bottle": each["bottle"],
                "outcome": each["outcome"],
                "past_sensor_mm": round((each["x"] - sensor_x) * 1e3),
            }
            for each in sorted(now.get("to_remove", ()), key=lambda each: -each["x"])
        ],
        "axes": [
            {
                "name": axis["name"],
                "drive_state": axis["drive_state"],
                "position_deg": degrees(axis["position"]),
                "torque_nm": axis["torque"],
                "load_percent": axis["load"] * 100,
            }
            for axis in now["axes"]
        ],
        "alarms": await machine.read_json("Alarms.Active"),
    }


def lot_text(lot: dict[str, Any]) -> str:
    limit = f" of {lot['count']}" if lot["count"] else ""
    return f"lot {lot['name']}: {lot['good']}{limit} good"


def _filling(report: dict[str, Any]) -> Iterator[str]:
    if report["lot"]:
        yield lot_text(report["lot"])
    if report["nozzles_off"]:
        yield f"nozzles off: {', '.join(map(str, report['nozzles_off']))}"
    if flush := report["flush"]:
        waits = "change the supply, then Unhold"
        news = waits if flush["awaits_operator"] else f"{flush['remaining']:.0f} s left"
        yield f"step {flush['step']} of {flush['steps']}, {flush['name']}: {news}"
    elif report["cleaning_unfinished"]:
        yield "the cleaning is unfinished: run Clean to its end before production"
    if report["to_remove"]:
        yield "take these bottles off the belt:"
    for each in report["to_remove"]:
        what = each["outcome"] or "unknown"
        yield f"    {each['past_sensor_mm']} mm past the first sensor: {what}"


def _text(report: dict[str, Any]) -> str:
    width = max(len(axis["name"]) for axis in report["axes"])
    lines = [
        "{machine}: {state}, in {mode} mode".format_map(report),
        "recipe {recipe} at {speed_percent:.0f}%, {bottles_per_min:z.1f} a minute".format_map(
            report
        ),
        "{filled} filled, {skipped} skipped, {rejected} rejected".format_map(report)
        + ("" if report["ejected"] is None else f", {report['ejected']} ejected"),
        *_filling(report),
        f"allowed: {', '.join(report['allowed'])}",
        f"missed ticks: {report['missed_ticks']}",
        "",
        *(
            f"{axis['name']:<{width}}  {axis['position_deg']:z10.2f}°  "
            f"{axis['torque_nm']:z7.2f} N·m  load {axis['load_percent']:3.0f}%  "
            f"{axis['drive_state'].lower()}"
            for axis in report["axes"]
        ),
        "",
    ]
    for alarm in report["alarms"]:
        lines.append("{number} {name} {axis}".format_map(alarm).rstrip())
        lines += [f"    {alarm[key]}" for key in ("detail", "cause", "remedy") if alarm[key]]
    return "\n".join(lines if report["alarms"] else [*lines, "no alarms"])
