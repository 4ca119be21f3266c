"""The disturbances that a campaign draws from, each as a scenario's `[[event]]` tables."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

from controller.machine import Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

Table = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Dice:
    """The random generator of one run, and the machine and recipe that it draws values for."""

    rng: Random
    machine: Machine
    recipe: Recipe
    recipe_source: str
    driven: bool
    confirms: bool  # True if a second sensor will see the bottle that has just passed the first.

    def between(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), 3)

    def axis(self) -> str:
        return self.rng.choice(self.machine.axes).name

    def not_belt(self) -> str:
        return self.rng.choice([each for each in self.machine.axes if each.name != "belt"]).name

    def port(self) -> Table:
        name = self.rng.choice([None, *sorted({axis.drive.port for axis in self.machine.axes})])
        return {"port": name} if name else {}


Disturbance = Callable[[Dice], list[Table]]


def _command(dice: Dice) -> list[Table]:
    name = dice.rng.choice(["Hold", "Suspend", "Stop", "Abort", "ToComplete"])
    return [{"do": "command", "name": name}]


def _blocked(dice: Dice) -> list[Table]:
    return [{"do": "blocked", "for_s": dice.between(0.05, 1.5)}]


def _estop(dice: Dice) -> list[Table]:
    return [{"do": "estop", "for_s": dice.between(0.05, 0.6)}]


def _jam(dice: Dice) -> list[Table]:
    return [{"do": "jam", "axis": dice.not_belt(), "for_s": dice.between(0.05, 0.6)}]


def _overload(dice: Dice) -> list[Table]:
    percent, seconds = dice.between(20, 300), dice.between(0.3, 1.0)
    return [{"do": "overload", "axis": dice.axis(), "percent": percent, "for_s": seconds}]


def _payload(dice: Dice) -> list[Table]:
    return [
        {"do": "payload", "percent": dice.between(-30, 300)},
        {"delay_s": dice.between(0.2, 0.8), "do": "payload", "percent": 0},
    ]


def _drive_fault(dice: Dice) -> list[Table]:
    return [{"do": "drive_fault", "axis": dice.axis()}]


def _short_stall(dice: Dice) -> list[Table]:
    return [{"do": "stall", "for_s": dice.between(0.004, 0.02)}]


def _belt_speed(dice: Dice) -> list[Table]:
    low, high = (-25, 125) if dice.driven else (-60, 200)
    percent = dice.rng.choice([0, 80, 120, dice.between(low, high)])
    return [{"do": "belt_speed", "percent": percent, "ramp_s": dice.between(0.2, 0.6)}]


def _belt_jam(dice: Dice) -> list[Table]:
    return [{"do": "jam", "axis": "belt", "for_s": dice.between(0.1, 0.8)}]


def _rollback(dice: Dice) -> list[Table]:
    in_a_second = dice.recipe.belt_speed * 1e3 / 4
    return [{"do": "rollback", "distance_mm": max(1, dice.between(in_a_second / 5, in_a_second))}]


def _long_stall(dice: Dice) -> list[Table]:
    return [{"do": "stall", "for_s": dice.between(0.03, 0.4)}]


def _link(dice: Dice) -> list[Table]:
    do = dice.rng.choice(["link_down", "link_down", "unplug"])
    return [{"do": do, **dice.port(), "for_s": dice.between(0.01, dice.rng.choice([0.1, 0.6]))}]


def _reboot(dice: Dice) -> list[Table]:
    nodes = [
        *(axis.name for axis in dice.machine.axes),
        *(each.name for each in dice.machine.modules),
    ]
    return [{"do": "reboot", "axis": dice.rng.choice(nodes)}]


def _refusals(dice: Dice) -> list[Table]:
    only_valves, seconds = dice.rng.random() < 0.7, dice.between(0.01, 0.8)
    return [{"do": "refuse_frames", **dice.port(), "only_valves": only_valves, "for_s": seconds}]


def _freeze(dice: Dice) -> list[Table]:
    return [{"do": "freeze", "axis": dice.axis(), "for_s": dice.between(0.01, 0.6)}]


def _lying_beam(dice: Dice) -> list[Table]:
    rng, neck_time = dice.rng, dice.recipe.neck_outer / dice.recipe.belt_speed
    # A false pulse of exactly a neck's width is a bottle to a machine that has only one sensor.
    longer = (
        dice.between(0.02, 10 * neck_time) if dice.confirms else dice.between(2, 10) * neck_time
    )
    seconds = rng.choice([0.001, dice.between(0.002, 0.02), round(longer, 3)])
    return [{"do": "beam", "force": rng.choice(["cut", "cut", "clear"]), "for_s": seconds}]


def _removed_bottle(dice: Dice) -> list[Table]:
    """Without a second sensor, nothing can show that a bottle has gone."""
    return [{"do": "remove_bottle" if dice.confirms else "cap_bottle"}]


def _shifted_bottle(dice: Dice) -> list[Table]:
    room = (dice.recipe.pitch - dice.recipe.body) * 1e3
    shift = {"do": "shift_bottle", "offset_mm": dice.between(-room, room)}
    return [shift if dice.confirms else {"do": "cap_bottle"}]


def _capped_bottle(dice: Dice) -> list[Table]:
    return [{"do": "cap_bottle"}]


def valve_fault(dice: Dice, cycle: Cycle) -> Table:
    """It may be over within one dose, or last for several cycles."""
    longest = dice.rng.choice([dice.recipe.dose_time / 2, 2 * dice.recipe.cycle_time])
    return {
        "delay_s": dice.between(0.0, cycle.durations[2]),
        "do": "valve_fault",
        "nozzle": dice.rng.randrange(dice.recipe.nozzles),
        "kind": dice.rng.choice(["stuck_open", "stuck_shut", "clogged"]),
        "for_s": dice.between(0.01, longest),
    }


def _at_rest(*events: Table) -> list[Table]:
    """Return events that stop the machine, wait for Stopped, and then play `events`."""
    first, *rest = events
    return [{"do": "command", "name": "Stop"}, {"state": "Stopped", **first}, *rest]


def _maintenance(dice: Dice) -> list[Table]:
    return [
        *_at_rest({"do": "mode", "name": "Maintenance"}, {"do": "recover"}),
        {"state": "Execute", "delay_s": dice.between(0.2, 2.0), "do": "command", "name": "Stop"},
        {"state": "Stopped", "do": "mode", "name": "Production"},
    ]


def _manual(dice: Dice) -> list[Table]:
    jog = {"axis": dice.axis(), "percent": dice.between(-15, 15), "for_s": 0.2}
    return _at_rest(
        {"do": "mode", "name": "Manual"},
        {"do": "command", "name": "Reset"},
        {"state": "Idle", "do": "jog", **jog},
        {"delay_s": 0.9, "do": "mode", "name": "Production"},
    )


def _changeover(dice: Dice) -> list[Table]:
    rate = dice.between(0.8, 1.0) * dice.recipe.rate * 60
    return _at_rest({"do": "recipe", "name": dice.recipe_source, "bottles_per_min": round(rate)})


DISTURBANCES: list[Disturbance] = [
    *[_command] * 4,
    *(_blocked, _estop, _jam, _jam, _overload, _payload, _drive_fault, _short_stall),
    *(_belt_speed, _belt_speed, _belt_speed, _belt_jam, _rollback),
    *(_long_stall, _link, _link, _refusals, _reboot, _freeze),
]
# A procedure is never combined with a second disturbance in the same episode.
PROCEDURES: list[Disturbance] = [_maintenance, _manual, _changeover]
# These take effect when the bottle reaches the head, which may be several cycles later.
BOTTLE_FAULTS: list[Disturbance] = [
    _lying_beam,
    _lying_beam,
    _removed_bottle,
    _shifted_bottle,
    _capped_bottle,
]
