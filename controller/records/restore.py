"""Builds a core again from a graph, out of allowed classes alone."""

from collections import deque
from collections.abc import Sequence
from enum import Enum
from fractions import Fraction
from types import MethodType
from typing import Any

import numpy as np

from controller.records.format1 import upgrade_fields
from controller.records.graph import ATOMS, Node, SnapshotError, field_names, our_class

_FILLED_LATER = {"list": list, "set": set, "dict": dict}


def restore(nodes: Sequence[Node], root: int) -> Any:
    """Raises `SnapshotError` for anything that this release would not have stored."""
    try:
        return _Restorer(nodes).restore(root)
    except (
        ArithmeticError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        RecursionError,
    ) as error:
        raise SnapshotError(f"it does not fit ({type(error).__name__}: {error})") from None


def _require_fields(name: str, cls: Any, fields: Sequence[str]) -> None:
    changed = set(fields) ^ set(field_names(cls))
    if changed and not cls.__dictoffset__:
        raise SnapshotError(f"{name} differs in its fields: {', '.join(sorted(changed))}")


class _Restorer:
    """Makes empty objects first and fills them afterwards, since they refer to each other."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._nodes = nodes
        self._made: dict[int, Any] = {}

    def restore(self, root: int) -> Any:
        # Sets and dicts come last: a key must be whole before it is hashed.
        order = sorted(
            range(len(self._nodes)), key=lambda n: self._nodes[n][0][0] in ("set", "dict")
        )
        for number in order:
            self._fill(self._value([number]), *self._nodes[number])
        return self._made[root]

    def _value(self, value: Any) -> Any:
        if type(value) in ATOMS:
            return value
        (number,) = value
        if number not in self._made:
            self._made[number] = self._make(*self._nodes[number])
        return self._made[number]

    def _make(self, kind: Sequence[str], values: Sequence[Any]) -> Any:
        name, *fields = kind
        if name in _FILLED_LATER:
            return _FILLED_LATER[name]()
        if name == "deque":
            return deque(maxlen=values[0])
        for number in (float, Fraction, complex, range):
            if name == number.__name__:
                return number(*values)
        for whole in (tuple, frozenset, bytearray):
            if name == whole.__name__:
                return whole(map(self._value, values))
        if name == "ndarray":  # NumPy refuses to make an array of objects from bytes
            item_type, shape, data = map(self._value, values)
            return np.frombuffer(bytearray.fromhex(data), item_type).reshape(shape)
        if name == "method":
            owner, method = map(self._value, values)
            if method.startswith("__") or not our_class(self._nodes[values[0][0]][0][0]):
                raise SnapshotError(f"{method} is not a method of the core")
            return MethodType(getattr(type(owner), method), owner)
        cls = our_class(name)
        if cls is None:
            raise SnapshotError(f"{name} is not a class of this core")
        if issubclass(cls, Enum):
            return cls[values[0]]
        if issubclass(cls, tuple):
            _require_fields(name, cls, fields)
            return tuple.__new__(cls, map(self._value, values))
        return object.__new__(cls)

    def _fill(self, item: Any, kind: Sequence[str], stored: Sequence[Any]) -> None:
        values = [self._value(value) for value in stored]
        if isinstance(item, list | deque):
            item.extend(values[isinstance(item, deque) :])
        elif isinstance(item, set):
            item.update(values)
        elif isinstance(item, dict):
            item.update(zip(values[::2], values[1::2], strict=True))
        elif kind[1:] and not isinstance(item, tuple):
            fields = upgrade_fields(kind[0], dict(zip(kind[1:], values, strict=True)))
            _require_fields(kind[0], type(item), list(fields))
            for name, value in fields.items():
                if name.startswith("__"):
                    raise SnapshotError(f"{name} is not a field")
                object.__setattr__(item, name, value)
