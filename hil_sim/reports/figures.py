"""A result's figures, labelled for people."""

from hil_sim.scenario.result import Result

_CONTROLLERS_OWN = ("Alarms", "Refused commands", "Final state", "Missed ticks")


def _shipped(result: Result) -> str:
    if not (result.bottles_shipped or result.good_bottles_rejected):
        return ""
    return (
        f"{result.bottles_shipped}, of which {result.bad_bottles_shipped} bad; "
        f"{result.good_bottles_rejected} good ones rejected"
    )


def _quantity(ml: dict[str, float]) -> str:
    if "mean" not in ml:
        return ""
    spread = f"sd {ml['sd']:.3g}, {ml['min']:.5g} to {ml['max']:.5g}"
    return f"mean {ml['mean']:.5g} ml for {ml['target']:g}, {spread}"


def figures(result: Result, with_controller: bool = True) -> dict[str, str]:
    following = result.peak_following_error_deg.items()
    rows = {
        "Bottles": f"{result.bottles_filled} filled, {result.bottles_skipped} skipped, "
        f"{result.bottles_partial} partial, {result.bottles_overfilled} overfilled",
        "Shipped": _shipped(result),
        "Quantity": _quantity(result.fill_ml),
        "Spills": str(result.spills),
        "Collisions": str(result.collisions),
        "Needle force": f"{force:.0f} N at most" if (force := result.peak_needle_force_n) else "",
        "Needle error": f"{result.max_needle_error_mm:.3f} mm at most",
        "Following error": ", ".join(f"{axis} {error:.4f}°" for axis, error in following),
        "At the end": f"{result.valves_open} valves open, {result.brakes_off} brakes off",
        "Unpowered drop": f"{result.arm_drop_mm:.2f} mm" if result.arm_drop_mm else "",
        "Alarms": ", ".join(result.alarms) or "none",
        "Refused commands": ", ".join(result.refused_commands),
        "Final state": result.final_state,
        "Missed ticks": str(result.missed_ticks),
        "Simulated": f"{result.simulated_s:.1f} s at {result.sim_speed:.1f} times real time",
    }
    hidden = () if with_controller else _CONTROLLERS_OWN
    return {label: value for label, value in rows.items() if value and label not in hidden}
