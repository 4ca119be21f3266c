"""Writes the tables of keys in the manual: `python -m controller.config.key_tables PAGE`.

A page holds each model's tables between `<!-- keys: module:Model -->` and `<!-- end keys -->`.
"""

import re
import sys
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from controller.config.errors import show_value
from controller.config.reading import bounds
from controller.config.spelling import choices, is_model, keys, options

_BLOCK = re.compile(r"(<!-- keys: (\S+) -->\n).*?(<!-- end keys -->)", re.DOTALL)
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_LEAST_SHARED = 5
_TYPES = {bool: "true, false", str: "text", int: "whole"}


def refresh(page: str) -> str:
    return _BLOCK.sub(lambda m: f"{m[1]}{key_tables(resolve_name(m[2]))}{m[3]}", page)


def key_tables(model: type[BaseModel]) -> str:
    """Return a Markdown table for each model. Sections that use the same model share a table."""
    places: dict[type[BaseModel], list[str]] = {}
    for place, table in _tables(model, ""):
        places.setdefault(table, []).append(place)
    lines = []
    earlier: dict[str, list[str]] = {}
    for table, names in places.items():
        rows = [_row(key, field) for key, field in keys(table).items() if not _inner(field)]
        if rows:
            title = ", ".join(f"`[{name}]`" if name else "Top level" for name in names)
            note, own = _without_repeats(rows, earlier)
            lines += [f"### {title}", "", *note]
            if own:
                lines += ["| key | default | values | meaning |", "|---|---|---|---|", *own, ""]
            earlier[names[0]] = rows
    return "\n".join(lines) + "\n"


def _without_repeats(rows: list[str], earlier: dict[str, list[str]]) -> tuple[list[str], list[str]]:
    """Replace the opening rows with a reference to an earlier table that starts the same way.

    Returns the lines of that reference, if any, and the rows that remain.
    """
    for name, others in earlier.items():
        shared = list(takewhile(lambda pair: pair[0] == pair[1], zip(rows, others, strict=False)))
        if len(shared) >= _LEAST_SHARED:
            first, last = (row.split()[1] for row in (rows[0], rows[len(shared) - 1]))
            return [f"It has the keys of `[{name}]` from {first} to {last}.", ""], rows[
                len(shared) :
            ]
    return [], rows


def _inner(field: FieldInfo) -> list[tuple[str, type[BaseModel]]]:
    """Return the models of the tables nested under a key, each with a suffix for the key's name."""
    found = []
    for option in options(field.annotation):
        suffix = ".NAME" if get_origin(option) is dict else ""
        members = [member for argument in get_args(option) for member in options(argument)]
        found += [(suffix, member) for member in (option, *members) if is_model(member)]
    return found


def _tables(model: type[BaseModel], place: str) -> Iterator[tuple[str, type[BaseModel]]]:
    yield place, model
    for key, field in keys(model).items():
        for suffix, inner in _inner(field):
            yield from _tables(inner, f"{place}.{key}{suffix}".removeprefix("."))


def _row(key: str, field: FieldInfo) -> str:
    if field.is_required():
        default = "required"
    else:
        value = field.get_default(call_default_factory=True)
        default = "none" if value is None else f"`{show_value(value)}`"
    values = [f"`{choice}`" for choice in choices(field.annotation)]
    values += [_TYPES[option] for option in options(field.annotation) if option in _TYPES]
    values += [f"{_SIGNS[name]} {show_value(limit)}" for name, limit in bounds(field).items()]
    meaning = " ".join((field.description or "").split())
    return f"| `{key}` | {default} | {', '.join(values)} | {meaning} |"


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        path.write_text(refresh(path.read_text(encoding="utf-8")), encoding="utf-8")
