"""Brings what the first release stored in a trace to the form that this core takes."""

from collections.abc import Callable
from math import inf
from typing import Any

from controller.core.feeds.coupling import Coupling
from controller.machine import INPUTS, Pin

_Fields = dict[str, Any]

# An earlier core lacks these fields. What is made for each keeps that core's behaviour.
_ADDED: dict[str, Callable[[], _Fields]] = {
    "controller.core.bottles.Bottle": lambda: {"uncertainty": 0.0},
    "controller.core.feeds.feeds.Feeds": lambda: {"_coupling": Coupling()},
    "controller.core.filling.Filler": lambda: {
        "_lift_due": False,
        "_valves_confirmed_at": -1.0,
        "_valves_may_be_open": False,
    },
    "controller.core.motion.Motion": lambda: {
        "_exposed": False,
        "_pulley_radius": 0.0,
        "_sensor_lost": False,
    },
    "controller.core.needles.NeedleWatch": lambda: {"_seen_in_at": inf},
    "controller.core.supervision.AxisWatch": lambda: {"_model_torque": 0.0},
    "controller.machine.Belt": lambda: {"touch_probe": True},
    "controller.machine.Drive": lambda: {
        "description": None,
        "preset": (),
        "set_units": False,
        "servo_lag": 0.0,
    },
    "controller.machine.Machine": lambda: {"modules": ()},
    "controller.machine.Port": lambda: {"kind": "slcan", "buffer_frames": 14},
}


def upgrade_fields(name: str, fields: _Fields) -> _Fields:
    """The stored fields of an object of the class `name`, as this release has them."""
    if name == "controller.machine.Wiring" and "valve_axis" in fields:
        first, axis = fields["first_valve_bit"], fields["valve_axis"]
        valves = (Pin(f"valve_{n}", axis, first + n) for n in range(min(fields["valve_count"], 32)))
        inputs = (Pin(signal, "belt", fields[f"{signal}_bit"]) for signal in INPUTS)
        return {"valves": tuple(valves), "inputs": tuple(inputs)}
    fields.pop("_valve_drive", None)
    return (_ADDED[name]() if name in _ADDED else {}) | fields


def upgrade_feedback(feedback: _Fields, machine: _Fields) -> _Fields:
    """That release judged the valves by their drive's samples, and the inputs by the belt's."""
    if "valves_confirmed_at" in feedback:
        return feedback
    return feedback | {
        "valves_confirmed_at": feedback["axes"][machine["wiring"]["valve_axis"]]["sampled_at"],
        "inputs_valid": feedback["axes"]["belt"]["state"] != 0,
    }
