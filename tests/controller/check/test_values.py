"""A script can put anything into a `Machine` or a `Recipe`. The check must still give a verdict."""

import math
import random
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from controller.check import check, fastest_rate
from controller.check.ranges import RANGES
from controller.check.values import value_problems
from controller.config import load_machine

NEVER_VALID = (math.nan, -math.inf, 1e300, -1e300, 10**5000, "1", [1.0], 1j, True)


def numbers(value, path=()):
    """Yield the path, the owner and the value of each number in a tree of dataclasses."""
    if is_dataclass(value):
        items = [(field.name, getattr(value, field.name)) for field in fields(value)]
    else:
        items = enumerate(value) if isinstance(value, tuple) else ()
    for key, item in items:
        if type(item) in (int, float):
            yield (*path, key), type(value), item
        else:
            yield from numbers(item, (*path, key))


def put(owner, path, value):
    if not path:
        return value
    key, *rest = path
    if isinstance(key, int):
        return (*owner[:key], put(owner[key], rest, value), *owner[key + 1 :])
    return replace(owner, **{key: put(getattr(owner, key), rest, value)})


def name(path):
    steps = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in path[1:])
    return ("machine", "recipe")[path[0]] + "".join(steps)


def ranged(pair):
    """Only a linkage's offsets, angles and signs have no range of their own."""
    return [
        (
            path,
            RANGES.get(kind, {}).get(path[-1], (-20, 20))
            if "mechanism" in path
            else RANGES[kind][path[-1]],
            old,
        )
        for path, kind, old in numbers(pair)
    ]


def test_every_number_is_refused_by_name_when_it_is_invalid(machine, recipe):
    rng, pair = random.Random(1), (machine, recipe)
    assert len(ranged(pair)) > 300
    for path, (least, most), _ in ranged(pair):
        beyond = [limit for limit in (least - abs(least) - 1, 2 * most + 1) if limit < math.inf]
        for value in (rng.choice(NEVER_VALID), rng.choice(beyond)):
            if most == math.inf and value in (1e300, 10**5000):
                continue
            result = check(*put(pair, path, value))
            assert (result.ok, result.axes, result.fastest_rate) == (False, (), None), path
            assert result.problems[0].startswith(f"{name(path)} = "), path


def test_no_value_within_its_range_raises(recipe):
    rng, pair = random.Random(2), (load_machine(overrides={"run_feeds": False}), recipe)
    for path, ends, old in rng.sample(ranged(pair), 5):
        result = check(*put(pair, path, type(old)(rng.choice(ends))))
        assert result.ok == (not result.problems), path


def test_a_dose_time_that_is_not_a_number(machine, recipe):
    bad = replace(recipe, dose_time=math.nan)
    assert check(machine, bad).problems == (
        "recipe.dose_time = nan: it must be from 0.01 to 600, in SI units",
    )
    assert fastest_rate(machine, bad) is None


@pytest.mark.parametrize(
    ("path", "value", "start"),
    [
        ((1, "nozzles"), 8.0, "recipe.nozzles = 8.0: it must be a whole number"),
        ((1, "body"), 0.08, "recipe.body = 0.08: it must be at most recipe.pitch"),
        ((1, "flow"), 0.0, "recipe.flow = 0.0: it must be above 0"),
        ((1,), None, "recipe = None: it must be a Recipe"),
        ((0, "feeds", 0, "linkage", "mechanism", "crank"), 5.0, "machine.feeds[0].linkage: its"),
        ((0, "axes"), (), "machine.axes: it must have 8 axes"),
        ((0, "torque_rule"), "rms", "machine.torque_rule = 'rms': it must be one of peak, thermal"),
        ((0, "arm", "elbow"), 0, "machine.arm.elbow = 0: it must be 1 or -1"),
        ((0, "arm", "joints", 0, "upper"), -1.0, "machine.arm.joints[0].upper = -1.0"),
        ((0, "axes", 1, "drive", "port"), "x", "machine.axes[1].drive.port = 'x'"),
        ((0, "axes", 1, "drive", "node_id"), 1, "machine.axes[1].drive.node_id = 1"),
    ],
)
def test_values_that_do_not_fit_together(machine, recipe, path, value, start):
    assert check(*put((machine, recipe), path, value)).problems[0].startswith(start)


def test_numpy_s_numbers_are_numbers(machine, recipe):
    assert not value_problems(machine, replace(recipe, rate=np.float64(1), nozzles=np.int64(4)))
