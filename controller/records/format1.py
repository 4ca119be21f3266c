"""The migration of a format 1 trace to what this core takes.

Format 1 stored the core as a graph of its objects, by their class and field names. Those names are
known only here. A graph is a list of nodes `[kind, values]`. A kind is a type's name followed by
its field names, and a value is a plain one, or `[n]`, which stands for node n.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

from controller.core.axes.axis import AxisState
from controller.core.messages import Mode, Outcome
from controller.core.state.packml import State
from controller.drives.count_origin import CountOrigin
from controller.drives.interface import AxisFeedback, DriveState, Power
from controller.machine import INPUTS

_Table = dict[str, Any]
_MOST_VALVES = 32


def upgrade_machine(machine: _Table) -> _Table:
    """Format 1 had all valves on one drive, and all inputs on the belt's drive."""
    old = machine["wiring"]
    first, count = old["first_valve_bit"], min(old["valve_count"], _MOST_VALVES)
    valves = [
        {"signal": f"valve_{n}", "node": old["valve_axis"], "bit": first + n} for n in range(count)
    ]
    inputs = [{"signal": name, "node": "belt", "bit": old[f"{name}_bit"]} for name in INPUTS]
    tracking = machine["tracking"] | {"feeds_corrections": False}
    wiring = {"valves": valves, "inputs": inputs}
    return machine | {"wiring": wiring, "tracking": tracking, "asks_for_removal": False}


class FeedbackUpgrade:
    """Adds the signals that format 1 lacked. It must be given the ticks in their order."""

    def __init__(self, machine: _Table) -> None:
        self._valve_axis = machine["wiring"]["valve_axis"]
        self._belt = AxisFeedback()
        self._origin = CountOrigin()

    def __call__(self, feedback: _Table) -> _Table:
        axes, belt = feedback["axes"], feedback["axes"]["belt"]
        online = belt["state"] != DriveState.OFFLINE
        if not online:
            self._origin.note_restart()
        else:
            if self._origin.in_doubt:
                self._origin.check(self._belt, belt["position"])
            self._belt.position, self._belt.sampled_at = belt["position"], belt["sampled_at"]
        return feedback | {
            "axes": axes | {"belt": belt | {"count_restarts": self._belt.count_restarts}},
            "valves_confirmed_at": axes[self._valve_axis]["sampled_at"],
            "inputs_valid": online,
        }


def upgrade_snapshot(constants: Sequence[_Table], snapshot: _Table, period: float) -> _Table:
    """Return the `recipe` and the `state`, as a message on `/core_state` has them today."""
    nodes = [node for part in (*constants, snapshot) for node in part["nodes"]]
    core = _Object(nodes, snapshot["root"])
    alarms = [[each.time, each.name, each.axis, each.detail] for _, each in core.journal.alarms]
    motion = _motion(core.motion, period)
    state = {"alarms": {"active": alarms}, "states": _states(core), "motion": motion}
    recipe = core.motion.filler.recipe.fields()
    recipe["shares"] = recipe["shares"] and recipe["shares"].fields()
    return {"recipe": recipe, "state": state}


class _Object:
    """A stored object. Its fields are read as attributes, without their leading underscore."""

    def __init__(self, nodes: Sequence[Any], number: int) -> None:
        kind, values = nodes[number]
        self._nodes = nodes
        stored = dict(zip(kind[1:], values, strict=True))
        # Where an object had both `x` and `_x`, the state was in `_x`.
        self._values = stored | {name[1:]: stored[name] for name in stored if name[0] == "_"}

    def __getattr__(self, name: str) -> Any:
        return self._resolve(self._values[name])

    def fields(self) -> _Table:
        return {name: getattr(self, name) for name in self._values}

    def pick(self, same: str = "", **renamed: str) -> _Table:
        """Return the fields that are listed in `same`, and those given as new name = old name."""
        names = {name: name for name in same.split()} | renamed
        return {new: getattr(self, old) for new, old in names.items()}

    def get(self, name: str, default: Any) -> Any:
        """Return a field that the first builds of the release did not have."""
        return getattr(self, name) if name in self._values else default

    def _resolve(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        (name, *fields), values = self._nodes[value[0]]
        if fields:
            return _Object(self._nodes, value[0])
        items = [self._resolve(item) for item in values]
        if name == "dict":
            return list(zip(items[::2], items[1::2], strict=True))
        if name == "deque":
            return items[1:]  # The first value is its longest length.
        return items if name in ("tuple", "list") else items[0]  # a float, or an enum's name


def _states(core: _Object) -> _Table:
    sequence, manual = core.sequence, core.sequence.manual
    names = [watch.axis.name for watch in core.motion.watches]
    table: _Table = sequence.pick("link_up_at", step_began="since") | {
        "state": State[sequence.state].value,
        "mode": Mode[sequence.mode].value,
        "started": core.started,
        "health": sequence.health.pick("last_tick stall stall_ended missed_ticks"),
        "line": sequence.pick("speed ramp_time", waiting="suspended_itself"),
        "manual": {
            "jog": manual.pick("speed lapses_at") | {"axis": names[manual.axis]},
            "homing": manual.pick(began="homing_began", seen_homing="homing_seen")
            | {"queue": [names[index] for index in manual.homing]},
            "excitation": manual.excitation.pick("running broken_off"),
        },
    }
    return table


def _motion(motion: _Object, period: float) -> _Table:
    tracker = motion.filler.tracker
    joints = zip(motion.watches, motion.arm.joints, strict=False)
    return {
        "powered": motion.powered,
        "axes": {watch.axis.name: _axis(watch) for watch in motion.watches},
        "arm": motion.arm.pick("on_stroke") | {w.axis.name: _profile(each) for w, each in joints},
        "conveyor": _conveyor(motion.conveyor),
        "register": _register(tracker, motion.feeds.lane),
        "infeed": {"sensors_used": True, "first": tracker.pick("last_edge", cut_at="beam_cut_at")},
        "filler": _filler(motion.filler, period),
        "feeds": _feeds(motion.feeds),
        "feedback_loss": {
            "needles_blind": motion.get("exposed", False),
            "needles_seen_at": motion.filler.needles.get("seen_in_at", inf),
        },
    }


def _spline(spline: _Object) -> _Table:
    return {"spline": [spline.pieces, spline.duration, spline.end]}


def _profile(track: _Object) -> _Table:
    return _spline(track.spline) | {"began": track.began}


def _axis(watch: _Object) -> _Table:
    power = Power[watch.setpoint.power]
    states = (AxisState.DISABLED, AxisState.ENABLING, AxisState.STOPPING, AxisState.HOMING)
    state = AxisState.ENABLED if watch.live else states[power]
    in_force, *ahead = watch.commands
    measured = {"position_fb": "position", "velocity_fb": "speed", "torque_fb": "torque"}
    return watch.pick("sampled_at", velocity_cmd="velocity", **measured) | {
        "state": (AxisState.ERROR_STOP if watch.tripped else state).value,
        "power": power.value,
        "position_cmd": watch.setpoint.position,
        "following": watch.pick("error", bad_samples="errors")
        | {"in_force": in_force, "ahead": ahead},
        "load": watch.pick("heat unsaturated_at", hot="heat_alarm"),
        "stale": watch.pick("repeating frozen")
        | watch.freeze.pick("changed_at missed last_step last_ticks usual_step scatter"),
        "limits": watch.pick("warned_at", peak_torque_allowed="hurried"),
    }


def _observer(observer: _Object) -> _Table:
    return observer.pick("time travel speed acceleration residual")


def _conveyor(conveyor: _Object) -> _Table:
    table = conveyor.pick("predicted", position_valid="known", quick_stop_at="halts_at") | {
        "observer": _observer(conveyor.observer),
        "guess": _profile(conveyor.guess),
        "angle": _profile(conveyor.angle),
    }
    if foresight := conveyor.foresight:
        table["lag_compensation"] = {
            "correction": foresight.correction,
            "twin": _observer(foresight.twin),
            "fading": _profile(foresight.fading),
        }
    return table


def _bottle(bottle: _Object, outcome: str = "") -> list[Any]:
    return [bottle.number, bottle.origin, bottle.located, 0.0, bottle.fill, outcome]


def _register(tracker: _Object, lane: _Object) -> _Table:
    waiting = [_bottle(each) for each in tracker.waiting]
    leaving = [
        _bottle(each, Outcome.FILLED if each.fill else Outcome.SKIPPED) for each in tracker.leaving
    ]
    # The feeds kept their own list of places, which could reach further downstream.
    furthest = max((row[1] for row in leaving + waiting), default=-inf)
    unmarked = tracker.seen - len(lane.marks)
    marks = enumerate(lane.marks, unmarked + 1)
    beyond = [
        [number, -mark, True, 0.0, 0.0, Outcome.SKIPPED]
        for number, mark in marks
        if -mark > furthest
    ]
    return {Outcome[name].value: count for name, count in tracker.counts} | {
        "waiting": waiting,
        "leaving": beyond + leaving,
        "seen": tracker.seen,
        "seen_before_break": unmarked,
        "watched_from": lane.first_seen if lane.watched else None,
    }


def _filler(filler: _Object, period: float) -> _Table:
    stroke = filler.stroke
    return filler.pick("may_dive dry") | {
        "stroke": stroke.pick("phase phase_ends head following returns release_y")
        | {"sync_offset": stroke.anchor, "x": _profile(stroke.x), "y": _profile(stroke.y)},
        "interlock": filler.needles.pick(
            "room below_rim in_sync strayed error in_window_at struck parked_at",
            sync_offset="anchor",
            feedback_valid="heard",
            measured="known",
            belt_was_lost="belt_lost",
        ),
        "dosing": _dosing(filler.dose, filler.recipe.dose_time - period / 2),
    }


def _dosing(dose: _Object, whole: float) -> _Table:
    """Format 1 had one dose for all nozzles. It was complete after `whole` seconds."""
    batch = dose.batch
    members = batch.bottles if batch else []
    each = dose.pick(
        is_open="flowing",
        open_time="dosed",
        switched_at="changed_at",
        uncertainty="doubt",
        unconfirmed_since="switched_at",
        confirmations="answers",
    ) | {"ended": dose.dosed >= whole, "openings": int(dose.flowing or dose.dosed > 0.0)}
    valves = dose.pick(
        open="valves",
        switched_at="changed_at",
        wet="mask",
        counted_at="last_tick",
        noted_at="heard_at",
    )
    doses = {f"dose {nozzle}": each for nozzle in range(_MOST_VALVES)}
    return {
        "batch": batch and [batch.anchor, [nozzle for nozzle, _ in members], batch.offset],
        "bottles": [_bottle(bottle) for _, bottle in members],
        "flow_ended_at": dose.changed_at,
        "valves": valves | doses | {"dosing": batch is not None},
    }


def _feeds(feeds: _Object) -> _Table:
    table = {"wanted": feeds.wanted, "cranks": {c.feed.name: _crank(c) for c in feeds.cranks}}
    if coupling := feeds.get("coupling", None):
        table["coupling"] = coupling.pick("slipping time travel speed")
    return table


def _crank(crank: _Object) -> _Table:
    clutch = crank.clutch.pick(
        "rolled_back turns start shift next_at was_in stays_in due",
        in_gear="closed",
        out_of_phase="astray",
    )
    return crank.pick("parks leaving too_fast stood_at") | {
        "master": _profile(crank.track),
        "clutch": clutch | _spline(crank.clutch.ramp),
    }
