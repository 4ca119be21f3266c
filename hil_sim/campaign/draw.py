"""Draws one run of a campaign, as the table of a scenario file."""

from dataclasses import replace
from math import floor
from random import Random

from controller.machine import FIRST_FEED, Machine
from hil_sim.campaign.disturbances import DISTURBANCES, PROCEDURES, Dice, Table
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

INVARIANTS = {
    "spills": 0,
    "unforced_collisions": 0,
    "unalarmed_collisions": 0,
    "miscounted_bottles": 0,
    "limit_violations": 0,
}
# A cycle below this time, in s, counts as short: a run has time for several such cycles.
_SHORT_CYCLE = 3.0
# The longest run, in cycles. The machine must have recovered from every disturbance by then.
_LONGEST_RUN = 20
# The share of the runs with a long cycle that include the feeds. Feeds double the computing time,
# and they do not allow the bottle sensor to be moved closer to the arm.
_FEEDS_SHARE = 0.4
# The share of the runs in which the bottle sensor's edge is timed, not latched by a touch probe.
_TIMED_SHARE = 0.3
_SENSOR_MARGIN = 0.05  # s of belt travel


def draw(seed: int, run: int, machine: Machine, recipes: dict[str, Recipe]) -> Table:
    """Return the scenario table of one run.

    The table is the same for the same seed and run number, however many runs and jobs there are.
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
    overrides: Table = {"belt": belt, "tracking": {"starved_after_pitches": 2}}
    if short or rng.random() > _FEEDS_SHARE:
        overrides["run_feeds"] = False
        belt["sensor_x_mm"] = _nearest_sensor_mm(machine, cycle)
        machine = replace(machine, axes=machine.axes[:FIRST_FEED])
    dice = Dice(rng, machine, recipe, source, driven=rng.random() < 0.5)
    events: list[Table] = []
    for number in range(rng.randint(1, 3 if short else 2)):
        cue: Table = {"state": "Execute", "delay_s": dice.between(0.0, 1.0)}
        if short or not number:
            phase = rng.choice([1, 2, 2, 3, 3, 3, 3, 4, 4, 5, 6, 7, 8])
            cue.update(phase=phase, delay_s=dice.between(0.0, cycle.durations[phase - 1]))
        first, *rest = _episode(dice)
        events += [{**cue, **first}, *rest]
    events.append({"state": "Execute", "delay_s": 1.0, "do": "end"})
    return {
        "version": 1,
        "duration_s": round(_LONGEST_RUN * max(recipe.cycle_time, _SHORT_CYCLE)),
        "recipe": source,
        "belt": "driven" if dice.driven else "followed",
        "seed": rng.randrange(1 << 31),
        "machine": overrides,
        "plant": _plant(dice),
        "event": events + _background(dice),
        "expect": INVARIANTS,
    }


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
        "mass_percent": dice.between(-5, 8),
        "belt_noise_counts": rng.choice([0, 2]),
        "sensor_bounce_ms": rng.choice([0, 0, 3, 8]),
    }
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


def _nearest_sensor_mm(machine: Machine, cycle: Cycle) -> int:
    """Return the sensor position closest to the arm that still detects a batch in time.

    A close sensor shortens the wait for the first bottles.
    """
    recipe = cycle.recipe
    speed = recipe.belt_speed * (1.0 + machine.tracking.overspeed)
    run_up = speed * (cycle.durations[0] / 2 + machine.belt.sensor_delay + _SENSOR_MARGIN)
    return floor((recipe.start_x - run_up - recipe.half_span - recipe.neck_outer / 2) * 1e3)
