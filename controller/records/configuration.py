"""Builds the machine and the recipe again from the plain data that a trace holds."""

from dataclasses import fields, is_dataclass
from enum import Enum
from fractions import Fraction
from types import UnionType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

from trajectories.linkages.cam_pusher import CamPusher
from trajectories.linkages.four_bar import FourBar, RackPusher
from trajectories.linkages.mechanism import Mechanism
from trajectories.linkages.six_bar import SixBar

_Settings = TypeVar("_Settings")
_MECHANISMS = (FourBar, RackPusher, SixBar, CamPusher)


def rebuild(cls: type[_Settings], data: dict[str, Any]) -> _Settings:
    """The type hints of `cls` decide what is built, so no name in a trace can choose a class.

    A field that the data lacks takes its default.
    """
    return cast(_Settings, _build(cls, data))


def _build(hint: Any, data: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if data is None:
        return None
    if origin is UnionType:
        return _build(arguments[0], data)
    if origin is tuple:
        hints = arguments[:1] * len(data) if arguments[-1] is ... else arguments
        return tuple(_build(each, item) for each, item in zip(hints, data, strict=True))
    if hint is Mechanism:
        hint = _mechanism_with(set(data))
    if not isinstance(hint, type):
        return data
    if is_dataclass(hint):
        types = get_type_hints(hint)
        return hint(**{name: _build(types[name], value) for name, value in data.items()})
    if issubclass(hint, tuple):
        return hint(*data)
    return hint(data) if issubclass(hint, Enum | Fraction | complex) else data


def _mechanism_with(names: set[str]) -> type:
    for kind in _MECHANISMS:
        if {field.name for field in fields(kind)} == names:
            return kind
    raise ValueError(f"no mechanism has the dimensions {', '.join(sorted(names))}")
