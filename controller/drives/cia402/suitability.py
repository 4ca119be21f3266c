"""What a device could be in a machine, and which keys of the machine file it needs for that."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import tau
from typing import Any

from controller.drives.cia402 import objects as o
from controller.drives.cia402.abilities import Abilities
from controller.drives.cia402.duty import Duty, duties
from controller.drives.cia402.features import FEATURES
from controller.drives.cia402.plan import Finding, Plan, Profile
from controller.drives.cia402.planning import find_profile, make_plan
from controller.machine import BELT, Machine, Pin

_MOST_SUBS = 32


@dataclass(slots=True)
class Suitability:
    profile: Profile | None
    usable_as: list[str] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)  # of its table in the machine file
    problems: list[Finding] = field(default_factory=list)  # as they are without those keys
    losses: list[Finding] = field(default_factory=list)  # as they are with them
    abilities: list[str] = field(default_factory=list)


def assess(abilities: Abilities, machine: Machine, node_id: int = 1) -> Suitability:
    """Try the device in each place. `machine` gives the loop's rate and the motors' limits."""
    result = Suitability(find_profile(abilities))
    if result.profile is None:
        text = "it is not a CiA 402 drive, a CiA 401 module with digital pins or a CiA 406 encoder"
        result.problems.append(Finding("device", text))
        return result
    roles = _roles(result.profile, abilities, machine, node_id)
    first_plans = [make_plan(duty, abilities) for places in roles.values() for duty in places]
    result.problems = _once_each(each for plan in first_plans for each in plan.problems)
    for finding in (each for plan in first_plans for each in (*plan.losses, *plan.problems)):
        for key, value in finding.keys.items() if not finding.table else ():
            known = result.keys.get(key, [])
            result.keys[key] = (
                list(dict.fromkeys(known + value)) if isinstance(value, list) else value
            )
    plans = []
    for role, places in roles.items():
        own = [make_plan(_with_keys(duty, result.keys), abilities) for duty in places]
        if not any(plan.problems for plan in own):
            result.usable_as.append(role)
            plans += own
    if not plans:
        result.keys = {}
        # What a key could mend does not matter beside what nothing can.
        result.problems = [each for each in result.problems if not each.keys] or result.problems
        return result
    result.losses = _once_each(each for plan in plans for each in plan.losses)
    result.abilities = _abilities(result, abilities, plans)
    return result


def _once_each(findings: Iterable[Finding]) -> list[Finding]:
    by_subject: dict[str, Finding] = {}
    for finding in findings:
        by_subject.setdefault(finding.subject, finding)
    return list(by_subject.values())


def _roles(
    profile: Profile, abilities: Abilities, machine: Machine, node_id: int
) -> dict[str, list[Duty]]:
    bare = [_bare(duty, node_id) for duty in duties(machine)[: BELT + 1]]
    belt = replace(bare[BELT], probed=Pin("bottle_sensor", "", 0))
    if profile == "drive":
        return {"joint": bare[:BELT], "belt": [belt], "feed": [bare[BELT]]}
    if profile == "encoder":
        return {"encoder": [replace(belt, driven=False)]}
    module = replace(
        bare[BELT],
        axis=None,
        driven=False,
        host_id=belt.host_id - 1,
        valves=((0, Pin("valve_0", "", 0)),) if abilities.has(o.OUTPUT_BYTE) else (),
        inputs=(Pin("estop_ok", "", 0),) if abilities.has(o.INPUT_BYTE) else (),
    )
    if not (module.valves or module.inputs):
        module = replace(module, meters=((0, Pin("meter_0", "", 0)),))
    return {"io": [module]}


def _bare(duty: Duty, node_id: int) -> Duty:
    """The axis with nothing wired to it, and none of the keys that suit its present drive."""
    assert duty.axis is not None
    drive = replace(
        duty.axis.drive, brake="none", homing_method=None, velocity_unit=None, set_units=False
    )
    nothing: dict[str, Any] = {"description": None, "probed": None, "preset": (), "valves": ()}
    axis = replace(duty.axis, drive=drive)
    nothing |= {"inputs": (), "ejector": None}
    return replace(duty, axis=axis, node_id=node_id, driven=True, **nothing)


def _with_keys(duty: Duty, keys: Mapping[str, Any]) -> Duty:
    duty = replace(duty, preset=tuple(keys.get("set_with_makers_tool", ())))
    if duty.axis is None:
        return duty
    drive = duty.axis.drive
    counts_per_rad = keys.get("counts_per_turn", drive.counts_per_turn) * drive.gear_ratio / tau
    drive = replace(drive, set_units=keys.get("set_units", False), counts_per_rad=counts_per_rad)
    return replace(duty, axis=replace(duty.axis, drive=drive))


def _abilities(result: Suitability, abilities: Abilities, plans: list[Plan]) -> list[str]:
    """In a few words each."""
    if result.profile == "encoder":
        return ["position by SDO" if plans[0].polled_position else "position by PDO"]
    if result.profile == "io":
        arrays = (("inputs", o.INPUT_BYTE), ("outputs", o.OUTPUT_BYTE))
        counts = [(name, 8 * _length(abilities, first)) for name, first in arrays]
        counters = _length(abilities, o.COUNTER_16) or _length(abilities, o.COUNTER_32)
        counts.append(("analogue inputs or counters", counters))
        return [f"{count} {name}" for name, count in counts if count]
    words = ["CSP" if plans[0].mode == o.CSP_MODE else "interpolated position"]
    lost = {finding.subject for finding in result.losses}
    optional = (
        "torque_limit",
        "velocity_offset",
        "torque_offset",
        "measured_torque",
        "touch_probe",
    )
    words += [
        f.name.replace("_", " ") for f in FEATURES if f.name in optional and f.name not in lost
    ]
    extras = (("homing", o.HOMING_METHOD), ("inputs", o.INPUTS), ("outputs", o.OUTPUTS))
    for name, entry in extras:
        found = abilities.find(entry)
        if found is not None and (found.writable or entry is o.INPUTS):
            words.append(name)
    return words


def _length(abilities: Abilities, first: o.Entry) -> int:
    length = 0
    while length < _MOST_SUBS and abilities.confirmed(first.at(length + 1)):
        length += 1
    return length
