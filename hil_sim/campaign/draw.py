"""Draws one run of a campaign, as the table of a scenario file."""

from dataclasses import replace
from math import ceil, floor
from random import Random

from controller.check.blind_spots import judged_by_x
from controller.check.dosing import nearest_stations
from controller.check.installation import latest_sensor_x
from controller.core.belt.confirm_sensor import usable_confirm_x
from controller.core.filling.accuracy import dead_reckoned
from controller.machine import FIRST_FEED, Machine
from hil_sim.campaign.disturbances import (
    BOTTLE_FAULTS,
    DISTURBANCES,
    PROCEDURES,
    Dice,
    Table,
    valve_fault,
)
from hil_sim.scenario.fitting import SENSOR_ERROR
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

INVARIANTS = {
    "unforced_spills": 0,
    "unforced_collisions": 0,
    "unalarmed_collisions": 0,
    "dives_after_strike": 0,
    "miscounted_bottles": 0,
    "limit_violations": 0,
    "bad_bottles_shipped": 0,
}
# A cycle below this time, in s, counts as short: a run has time for several such cycles.
_SHORT_CYCLE = 3.0
# The longest run, in cycles. The machine must have recovered from every disturbance by then.
_LONGEST_RUN = 30
# The share of the runs with a long cycle that include the feeds. Feeds double the computing time,
# and they do not allow the bottle sensor to be moved closer to the arm.
_FEEDS_SHARE = 0.4
# The share of the runs in which the bottle sensor's edge is timed, not latched by a touch probe.
_TIMED_SHARE = 0.3
_BOTTLE_FAULT_SHARE = 0.35  # of the runs
# The share of the runs without feeds that use the second sensor, if one is wired.
_CONFIRMED_SHARE = 0.6
_VALVE_FAULT_SHARE = 0.5  # of the runs in which meters can show one
_BAD_SET_UP_SHARE = 0.04  # of the runs: those on a machine that must refuse to fill
_SENSOR_MARGIN = 0.04  # s of belt travel


def draw(
    seed: int, run: int, machine: Machine, recipes: dict[str, Recipe], keep_belt: bool = False
) -> Table:
    """Return the scenario table of one run.

    The table is the same for the same seed and run number, however many runs and jobs there are.
    With `keep_belt`, the belt's control, its encoder's delay and its touch probe are not drawn.
    """
    rng = Random(f"{seed} {run}")
    # A short cycle gives more disturbances for the same computing time.
    source = rng.choices(list(recipes), [1 / each.cycle_time for each in recipes.values()])[0]
    recipe = recipes[source]
    cycle = Cycle(recipe)
    short = recipe.cycle_time < _SHORT_CYCLE
    belt: Table = {"encoder_delay_ms": rng.choice([0, 4])}
    if rng.random() < _TIMED_SHARE:
        belt["touch_probe"] = False
    belt = {} if keep_belt else belt
    overrides: Table = {"belt": belt, "tracking": {"starved_after_pitches": 2}}
    if machine.gateway:
        overrides["drives"] = "opcua"
    if short or rng.random() > _FEEDS_SHARE:
        overrides["run_feeds"] = False
        machine = _with_near_sensors(machine, cycle, rng.random() < _CONFIRMED_SHARE, belt)
        machine = _with_near_stations(machine, cycle, overrides)
    if machine.wiring.meters:
        overrides.setdefault("dosing", {})["method"] = rng.choice(["time", "meter"])
    driven = machine.belt.driven if keep_belt else rng.random() < 0.5
    dice = Dice(rng, machine, recipe, source, driven, _confirms(machine, recipe))
    table: Table = {
        "version": 1,
        "duration_s": round(_LONGEST_RUN * max(recipe.cycle_time, _SHORT_CYCLE)),
        "recipe": source,
        "belt": "driven" if dice.driven else "followed",
        "seed": rng.randrange(1 << 31),
        "calibrate": True,
        "machine": overrides,
        "plant": _plant(dice),
    }
    if rng.random() < _BAD_SET_UP_SHARE:
        return table | _bad_set_up(dice, cycle, table["plant"])
    events = _episodes(dice, cycle, short)
    if recipe.fill and machine.wiring.meters and rng.random() < _VALVE_FAULT_SHARE:
        cue = {"state": "Execute", "phase": rng.choice([2, 3, 3, 3, 4, 7])}
        events += [cue | valve_fault(dice, cycle), {"do": "recover", "stay": True}]
    # The floor on good bottles: after the last fault, the machine must fill a whole batch.
    floor_count = recipe.nozzles
    if rng.random() < _BOTTLE_FAULT_SHARE:
        first, *rest = rng.choice(BOTTLE_FAULTS)(dice)
        events += [{"filled": 1, "delay_s": dice.between(0.0, recipe.cycle_time), **first}, *rest]
        floor_count += ceil(dead_reckoned(machine, cycle) / recipe.pitch) - recipe.nozzles // 2
    events += [
        {"do": "recover", "stay": True},
        {"filled": floor_count, "delay_s": _run_out_time(machine, recipe), "do": "end"},
    ]
    return table | {
        "event": events + _background(dice),
        "expect": {**_invariants(machine), "bottles_filled": {"min": recipe.nozzles}},
    }


def _invariants(machine: Machine) -> Table:
    """Without an ejector, nothing keeps an empty bottle from leaving."""
    return {k: v for k, v in INVARIANTS.items() if machine.ejector or k != "bad_bottles_shipped"}


def _run_out_time(machine: Machine, recipe: Recipe) -> float:
    """Return the seconds in which every bottle before the last batch passes the ejector."""
    way = machine.ejector.x - recipe.start_x - recipe.half_span if machine.ejector else 0.0
    return round(max(0.6, way / recipe.belt_speed - recipe.dose_time), 3)


def _bad_set_up(dice: Dice, cycle: Cycle, plant: Table) -> Table:
    """Return the keys of a run with an inverted sensor, or with a wrong and uncalibrated belt."""
    rng, recipe = dice.rng, dice.recipe
    if rng.random() < 0.5:
        fault: Table = {"sensor_inverted": True}
    else:
        fault = {"pulley_error_percent": rng.choice([-1, 1]) * dice.between(1.0, 3.0)}
    seconds = dead_reckoned(dice.machine, cycle) / recipe.belt_speed + 2 * recipe.cycle_time
    return {
        "duration_s": round(seconds) + 3,
        "calibrate": False,
        "start": False,  # The fault may be found before the machine reaches Execute.
        "event": [
            {"do": "command", "name": "Reset"},
            {"state": "Idle", "do": "command", "name": "Start"},
        ],
        "plant": {"build": "typical", "mass_percent": plant["mass_percent"], **fault},
        "expect": {**_invariants(dice.machine), "collisions": 0},
    }


def _episodes(dice: Dice, cycle: Cycle, short: bool) -> list[Table]:
    rng = dice.rng
    events: list[Table] = []
    for number in range(rng.randint(1, 3 if short else 2)):
        cue: Table = {"state": "Execute", "delay_s": dice.between(0.0, 1.0)}
        if short or not number:
            phase = rng.choice([1, 2, 2, 3, 3, 3, 3, 4, 4, 5, 6, 7, 8])
            cue.update(phase=phase, delay_s=dice.between(0.0, cycle.durations[phase - 1]))
        first, *rest = _episode(dice)
        events += [{**cue, **first}, *rest]
    return events


def _episode(dice: Dice) -> list[Table]:
    """Return one or two disturbances, followed by an operator who recovers the machine."""
    rng = dice.rng
    if rng.random() < 0.1:
        events = rng.choice(PROCEDURES)(dice)
    else:
        events = rng.choice(DISTURBANCES)(dice)
        if rng.random() < 0.4:
            first, *rest = rng.choice(DISTURBANCES)(dice)
            events += [{"delay_s": dice.between(0.0, 0.3), **first}, *rest]
    lasts = max(event.get("for_s", 1.3 if event["do"] == "rollback" else 0.6) for event in events)
    return [
        *events,
        {"delay_s": round(lasts + 0.1, 3), "do": "belt_speed", "percent": 100},
        {"delay_s": 0.5, "do": "recover"},
    ]


def _plant(dice: Dice) -> Table:
    rng = dice.rng
    plant: Table = {
        "build": "typical",
        "link_error_mm": [dice.between(-0.6, 0.6) for _ in range(3)],
        "zero_error_deg": [dice.between(-0.2, 0.2) for _ in range(3)],
        "sensor_error_mm": dice.between(-1.5, 1.5),
        "pulley_error_percent": dice.between(-1.0, 1.0),
        "clear_necks": rng.random() < 0.2,
        "mass_percent": dice.between(-5, 8),
        "belt_noise_counts": rng.choice([0, 2]),
        "sensor_bounce_ms": rng.choice([0, 0, 3, 8]),
    }
    if dice.recipe.fill:
        plant["valve_open_ms"], plant["valve_close_ms"] = dice.between(10, 50), dice.between(5, 30)
        plant["nozzle_spread_percent"] = dice.between(0, 5)
        plant["checkweigher"] = rng.random() < 0.7
    if rng.random() < 0.3:
        batch = dice.recipe.nozzles * dice.recipe.pitch
        plant["belt_wraps_after_mm"] = round(dice.between(1, 2) * batch * 1e3)
    return plant


def _background(dice: Dice) -> list[Table]:
    """Draw disturbances that have no recovery step: missing or shifted bottles, and bad frames."""
    rng, recipe = dice.rng, dice.recipe
    room = round((recipe.pitch - recipe.body) * 1e3, 3)
    options: list[Table] = [
        {"do": "missing_bottles", "count": rng.randint(1, 3)},
        {"do": "off_pitch", "offset_mm": dice.between(-room, room)},
        {"do": "bad_frames", "lost_percent": 0.5, "garbled_percent": 0.5, "for_s": 1000},
    ]
    return [
        {"at_s": dice.between(0.0, recipe.cycle_time), **option}
        for option in options
        if rng.random() < 0.2
    ]


def _confirms(machine: Machine, recipe: Recipe) -> bool:
    x = usable_confirm_x(machine, recipe)
    return x is not None and x - machine.belt.sensor_x > recipe.pitch + recipe.neck_outer


def _with_near_sensors(machine: Machine, cycle: Cycle, second: bool, belt: Table) -> Machine:
    """Return the machine without its feeds, and write its sensors' new places into `belt`."""
    recipe, first_mm = cycle.recipe, _nearest_sensor_mm(machine, cycle)
    confirm_x = machine.belt.confirm_sensor_x
    if confirm_x is not None:
        # A second sensor at the first one's place is not used.
        belt["confirm_sensor_x_mm"], confirm_x = first_mm, first_mm / 1e3
        first_mm -= ceil((recipe.pitch + recipe.body) * 1e3) if second else 0
    if first_mm < machine.belt.sensor_x * 1e3:
        # Further upstream than its file has it, the belt's scale might break the error budget.
        belt.pop("confirm_sensor_x_mm", None)
        return replace(machine, axes=machine.axes[:FIRST_FEED])
    belt["sensor_x_mm"] = first_mm
    moved = replace(machine.belt, sensor_x=first_mm / 1e3, confirm_sensor_x=confirm_x)
    return replace(machine, axes=machine.axes[:FIRST_FEED], belt=moved)


def _with_near_stations(machine: Machine, cycle: Cycle, overrides: Table) -> Machine:
    """Move the checkweigher and the ejector upstream, so that a short run gets bottles to them."""
    scale_x, ejector_x = nearest_stations(machine, cycle)
    if machine.dosing.checkweigher_x is not None:
        overrides["dosing"] = {"checkweigher_x_mm": ceil(scale_x * 1e3) + 1}
    if machine.ejector is None:
        return machine
    overrides["ejector"] = {"x_mm": ceil(ejector_x * 1e3) + 3}
    return replace(machine, ejector=replace(machine.ejector, x=ejector_x))


def _nearest_sensor_mm(machine: Machine, cycle: Cycle) -> int:
    """Return the sensor position closest to the arm that still detects a batch in time.

    A close sensor shortens the wait for the first bottles.
    """
    margin = cycle.recipe.belt_speed * (1.0 + machine.tracking.overspeed) * _SENSOR_MARGIN
    nearest = min(latest_sensor_x(machine, cycle) - margin, judged_by_x(cycle))
    return floor((nearest - SENSOR_ERROR) * 1e3)
