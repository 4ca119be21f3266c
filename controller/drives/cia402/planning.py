"""Tells what kind of device a node is, and makes its plan. Drives have a module of their own."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import groupby

from controller.drives.cia402 import features
from controller.drives.cia402 import objects as o
from controller.drives.cia402.abilities import Abilities
from controller.drives.cia402.duty import Duty, duties
from controller.drives.cia402.features import Way
from controller.drives.cia402.objects import Entry
from controller.drives.cia402.plan import Plan, Planner, Profile
from controller.drives.cia402.plan_drive import plan_drive
from controller.machine import Machine

# Each profile has a number, and objects of which any one marks a device of that profile.
_PROFILES: dict[Profile, tuple[int, tuple[Entry, ...]]] = {
    "drive": (402, (o.STATUSWORD,)),
    "encoder": (406, (o.ENCODER_POSITION,)),
    "io": (401, (o.OUTPUT_BYTE, o.INPUT_BYTE, o.COUNTER_16, o.COUNTER_32)),
}
PROFILE_NAMES = {"drive": "CiA 402 drive", "encoder": "CiA 406 encoder", "io": "CiA 401 I/O module"}
_SCALING_ON = 0x04  # of an encoder's operating parameters
_ALL_PINS = 0xFF
_PDO_BYTES = 8


def find_profile(abilities: Abilities, likeliest: Profile = "drive") -> Profile | None:
    """The same index means other things in other profiles, so the device type is believed first."""
    stated = (abilities.value(o.DEVICE_TYPE) or 0) & 0xFFFF
    for profile in (likeliest, *_PROFILES):
        number, marks = _PROFILES[profile]
        if stated in (0, number) and any(map(abilities.has, marks)):
            return profile
    return None


@lru_cache(maxsize=32)
def expected_plans(machine: Machine) -> tuple[tuple[Duty, Plan], ...]:
    """As far as the files tell. A node without an `eds` is assumed to have all that is wanted."""
    if machine.gateway:
        return ()
    return tuple((duty, make_plan(duty, Abilities(duty.description))) for duty in duties(machine))


def make_plan(duty: Duty, abilities: Abilities) -> Plan:
    wanted: Profile = "io" if duty.axis is None else "drive"
    profile = find_profile(abilities, wanted)
    planner = Planner(duty, abilities, profile or wanted)
    if problem := _wrong_device(duty, abilities, profile, wanted):
        planner.refuse("device", problem)
        return planner.plan  # Nothing is written to a device that is not what the file says.
    if duty.axis is None:
        _plan_module(planner)
    elif profile == "encoder":
        _plan_encoder(planner)
    else:
        plan_drive(planner, duty.axis)
    return planner.finish()


def _wrong_device(duty: Duty, abilities: Abilities, found: Profile | None, wanted: Profile) -> str:
    if found != wanted and not (found == "encoder" and duty.axis and not duty.driven):
        what = f"a {PROFILE_NAMES[found]}, not" if found else "not"
        remedy = "Correct its node_id or its eds"
        if found == "encoder" and duty.name == "belt":
            remedy = 'For a belt that the line drives, put control = "followed" under [belt]'
        return f"it is {what} a {PROFILE_NAMES[wanted]}. {remedy}"
    if abilities.live and duty.description and duty.description.vendor_id:
        ours, theirs = duty.description.vendor_id, abilities.value(o.VENDOR_ID)
        if theirs and theirs != ours:
            return (
                f"its maker has the id 0x{theirs:X}, but {duty.description.path} is from the maker "
                f"0x{ours:X}. Correct its node_id or its eds"
            )
    return ""


def pin_bytes(entry: Entry, bits: Iterable[int]) -> list[Entry]:
    """The sub-indices of a module's object that hold these pins."""
    return [entry.at(sub) for sub in sorted({bit // 8 + 1 for bit in bits})]


def _plan_module(planner: Planner) -> None:
    duty, tpdos = planner.duty, planner.tpdos
    if duty.inputs:
        inputs = pin_bytes(o.INPUT_BYTE, (pin.bit for pin in duty.inputs))
        planner.use(
            features.INPUT_PINS,
            lambda way: tpdos.place(*way.entries) or tpdos.adopt(*way.entries),
            [Way(tuple(inputs))],
            "Correct the bits in [signal], or wire the inputs to another module",
        )
        for entry in inputs:
            planner.insist(o.INPUT_POLARITY.at(entry.sub), 0)
    if duty.meters:
        _plan_counters(planner)
    if duty.outputs:
        _plan_module_outputs(planner)
    planner.communicate(watchdog=bool(duty.outputs))


def _plan_counters(planner: Planner) -> None:
    tpdos, numbers = planner.tpdos, sorted(pin.bit for _, pin in planner.duty.meters)
    counters = (way.entries[0] for way in features.COUNTERS.ways)
    ways = {Way(tuple(each.at(number + 1) for number in numbers)): each for each in counters}

    def attempt(way: Way) -> bool:
        # Neighbours go together, as they do in the profile's default mapping, which may be fixed.
        in_a_pdo = _PDO_BYTES // way.entries[0].size
        runs = groupby(way.entries, lambda entry: (entry.sub - 1) // in_a_pdo)
        groups = [tuple(run) for _, run in runs]
        return all(map(planner.abilities.has, way.entries)) and all(
            tpdos.place(*group) or tpdos.adopt(*group) for group in groups
        )

    remedy = "Correct the meters' bits in [signal], or wire them to a module with counters"
    if way := planner.use(features.COUNTERS, attempt, ways, remedy):
        planner.plan.counter = ways[way]


def _plan_module_outputs(planner: Planner) -> None:
    duty, rpdos = planner.duty, planner.rpdos
    outputs = Way(tuple(pin_bytes(o.OUTPUT_BYTE, (pin.bit for pin in duty.outputs))))
    subs = [entry.sub for entry in outputs.entries]
    idle = [duty.idle_outputs >> 8 * (sub - 1) & _ALL_PINS for sub in subs]

    def attempt(way: Way) -> bool:
        placed = rpdos.place(*way.entries) or rpdos.adopt(*way.entries)
        return placed and planner.set_all(way.entries, idle)

    remedy = "Correct the bits in [signal], or wire the outputs to another module"
    if not planner.use(features.OUTPUT_PINS, attempt, [outputs], remedy):
        return
    for sub in subs:
        planner.insist(o.OUTPUT_POLARITY.at(sub), 0)
        planner.insist(o.OUTPUT_FILTER.at(sub), _ALL_PINS)
    on_error = Way((*map(o.ERROR_VALUE.at, subs), *map(o.ERROR_MODE.at, subs)))
    planner.use(
        features.LINK_REACTION,
        lambda way: planner.set_all(way.entries, [*idle, *[_ALL_PINS] * len(subs)]),
        [on_error],
        "make its outputs shut the valves after an error",
    )
    if duty.idle_outputs:
        remedy = "make it start with these outputs high"
        planner.use(features.POWER_UP_OUTPUTS, lambda _: False, remedy=remedy)
    readable = all(map(planner.abilities.readable, outputs.entries))
    planner.plan.readback = bool(
        planner.use(features.OUTPUT_READBACK, lambda _: readable, [outputs])
    )


def _plan_encoder(planner: Planner) -> None:
    abilities, plan, tpdos = planner.abilities, planner.plan, planner.tpdos
    by_pdo, by_sdo = features.ENCODER_FEEDBACK.ways

    def attempt(way: Way) -> bool:
        if way is by_pdo:
            return tpdos.place(*way.entries) or tpdos.adopt(*way.entries)
        return abilities.readable(o.ENCODER_POSITION)

    def find_range(way: Way) -> bool:
        first, second = (abilities.value(entry) or 0 for entry in way.entries)
        scaled = o.SCALED_RANGE in way.entries
        counts = (second if first & _SCALING_ON else 0) if scaled else first * second
        if counts > 1:
            plan.position_range = min(counts, plan.position_range)
        return counts > 1 or (not abilities.live and all(map(abilities.has, way.entries)))

    plan.polled_position = planner.use(features.ENCODER_FEEDBACK, attempt) is by_sdo
    planner.use(features.ENCODER_RANGE, find_range)
    if planner.duty.inputs:
        remedy = "Wire them to an I/O module, and name it in [signal]"
        planner.use(features.INPUT_PINS, lambda _: False, (), remedy)
    if planner.duty.probed:
        planner.use(features.TOUCH_PROBE, lambda _: False, ())
    planner.communicate(watchdog=False)
