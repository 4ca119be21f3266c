"""Refuses a `Machine` or a `Recipe` that no file could give, as a script may build one."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from math import tau
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from controller.check.ranges import OPTIONAL_IN_RECIPE, RANGES, Range
from controller.config.errors import shorten
from controller.description import Description
from controller.machine import FIRST_FEED, HEARTBEATS_PER_WATCHDOG, Drive, Feed, IoModule, Machine
from trajectories.fill.recipe import Recipe
from trajectories.linkages.dynamics import crank_table
from trajectories.linkages.mechanism import Mechanism

_ROUNDING = 1e-9  # A value at the end of its range may pass it by this share in a change of units.
_ANY_SIZE = (-20.0, 20.0)  # for a linkage's offsets and angles, in m and rad
_SIGNS = ("elbow", "turn", "side")  # A field whose name ends like this is 1 or -1.
_NUMBERS: dict[type, tuple[Any, str]] = {
    float: (Real, "a number"),
    int: (Integral, "a whole number"),
    Fraction: (Fraction, "a Fraction"),
}


def value_problems(machine: Machine, recipe: Recipe) -> list[str]:
    """Return a message for each value that the rest of the check could not calculate with."""
    return [
        *(list(_walk("machine", machine, Machine)) or _machine_conflicts(machine)),
        *(list(_walk("recipe", recipe, Recipe)) or _recipe_conflicts(recipe)),
    ]


def _walk(path: str, value: Any, hint: Any, allowed: Range = _ANY_SIZE) -> Iterator[str]:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is UnionType:
        if value is not None or NoneType not in arguments:
            yield from _walk(path, value, arguments[0], allowed)
    elif origin is Literal:
        if not (isinstance(value, str) and value in arguments):
            yield _refusal(path, value, f"one of {', '.join(arguments)}")
    elif origin is tuple:
        any_length = arguments[-1] is ...
        if not isinstance(value, tuple) or not (any_length or len(value) == len(arguments)):
            yield _refusal(path, value, "a tuple" if any_length else f"a tuple of {len(arguments)}")
            return
        for index, item in enumerate(value):
            yield from _walk(f"{path}[{index}]", item, arguments[0 if any_length else index])
    elif hint in _NUMBERS:
        (kind, words), (least, most) = _NUMBERS[hint], allowed
        if not isinstance(value, kind) or isinstance(value, bool):
            yield _refusal(path, value, words)
        elif not least - abs(least) * _ROUNDING <= value <= most + abs(most) * _ROUNDING:
            yield _refusal(path, value, f"from {least:.6g} to {most:.6g}, in SI units")
    elif hint is type:
        return  # The compiled build keeps only this much of a Literal's annotation.
    elif hint in (str, bool, Description):
        if not isinstance(value, bool | np.bool_ if hint is bool else hint):
            yield _refusal(path, value, f"a {hint.__name__}")
    elif hint is Mechanism and is_dataclass(value) and not isinstance(value, type):
        yield from _fields(path, value, type(value))
    elif hint is not Mechanism and isinstance(value, hint):
        yield from _fields(path, value, hint)
    else:
        yield _refusal(path, value, f"a {hint.__name__}")


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in fields(kind)}


def _fields(path: str, owner: object, kind: Any) -> Iterator[str]:
    ranges = RANGES.get(kind, {})
    for name, hint in _hints(kind).items():
        value = getattr(owner, name)
        may_be_zero = kind is Recipe and name in OPTIONAL_IN_RECIPE
        if name.endswith(_SIGNS) and isinstance(value, Integral) and value not in (1, -1):
            yield _refusal(f"{path}.{name}", value, "1 or -1")
        elif not (may_be_zero and isinstance(value, Real) and value == 0):
            yield from _walk(f"{path}.{name}", value, hint, ranges.get(name, _ANY_SIZE))


def _refusal(path: str, value: object, wanted: str) -> str:
    huge = isinstance(value, int) and value.bit_length() > 200  # Python may refuse to print it.
    return f"{path} = {'a huge number' if huge else shorten(repr(value))}: it must be {wanted}"


def _recipe_conflicts(recipe: Recipe) -> Iterator[str]:
    for inner, outer in pairwise(("needle", "neck", "neck_outer", "body", "pitch")):
        size, limit = getattr(recipe, inner), getattr(recipe, outer)
        if size > limit:
            yield _refusal(f"recipe.{inner}", size, f"at most recipe.{outer}, {limit:g}")
    if not recipe.fill:
        return
    if not recipe.flow:
        yield _refusal("recipe.flow", recipe.flow, "above 0 in a recipe with a fill")
    if not 0.0 < recipe.fill_tolerance < recipe.fill:
        yield _refusal("recipe.fill_tolerance", recipe.fill_tolerance, "between 0 and recipe.fill")
    if recipe.nominal > recipe.fill:
        yield _refusal("recipe.nominal", recipe.nominal, f"at most recipe.fill, {recipe.fill:g}")


def _machine_conflicts(machine: Machine) -> Iterator[str]:
    arm, loop, count = machine.arm, machine.loop, FIRST_FEED + len(machine.feeds)
    if len(machine.axes) != count:
        yield f"machine.axes: it must have {count} axes: three joints, the belt, and each feed"
    for index, joint in enumerate(arm.joints):
        if not 0.0 < joint.upper - joint.lower < tau:
            wanted = f"above lower, {joint.lower:g}, by less than a turn"
            yield _refusal(f"machine.arm.joints[{index}].upper", joint.upper, wanted)
    if loop.watchdog * (1.0 + _ROUNDING) < HEARTBEATS_PER_WATCHDOG * loop.period:
        wanted = f"at least {HEARTBEATS_PER_WATCHDOG} times loop.period"
        yield _refusal("machine.loop.watchdog", loop.watchdog, wanted)
    for index, axis in enumerate(machine.axes):
        if abs(axis.drive.counts_per_rad) < 1.0:
            path = f"machine.axes[{index}].drive.counts_per_rad"
            yield _refusal(path, axis.drive.counts_per_rad, "at least 1 in size")
    for index, feed in enumerate(machine.feeds):
        if cause := _why_it_cannot_turn(feed):
            yield f"machine.feeds[{index}].linkage: its crank cannot make a turn: {cause}"
    yield from _address_conflicts(machine)


def _why_it_cannot_turn(feed: Feed) -> str:
    try:
        with np.errstate(all="ignore"):
            torques = crank_table(feed.linkage).worst_torque(1.0, 1.0)
    except (ValueError, ArithmeticError, LookupError) as error:
        return str(error)
    return "" if np.isfinite(torques).all() else "its links do not meet"


def _address_conflicts(machine: Machine) -> Iterator[str]:
    if machine.gateway:
        return
    nodes: list[tuple[str, Drive | IoModule]] = [
        *((f"axes[{n}].drive", axis.drive) for n, axis in enumerate(machine.axes)),
        *((f"modules[{n}]", module) for n, module in enumerate(machine.modules)),
    ]
    ports, taken = {port.name for port in machine.ports}, set()
    for path, node in nodes:
        if node.port not in ports:
            yield _refusal(f"machine.{path}.port", node.port, "the name of one of machine.ports")
        if not node.node_id or (node.port, node.node_id) in taken:
            wanted = "from 1 to 127, and used once on its port"
            yield _refusal(f"machine.{path}.node_id", node.node_id, wanted)
        taken.add((node.port, node.node_id))
