"""What the user asks for, and the sheet on which a design's choices are entered."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin

from pydantic import create_model

from controller.config.errors import ConfigError, shorten, suggest
from controller.config.machine_file import MachineFile
from controller.config.reading import FileModel, read_table
from controller.config.recipe_file import RecipeFile
from controller.config.spelling import fold, is_model
from controller.design.catalogue import GENERIC, MotorSize
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

RECIPE_NAME = "product"
MOTOR_KEYS = tuple(f"axis.{name}.motor" for name in ("j1", "j2", "j3", "belt"))
_SOURCE = "the design"
_T = TypeVar("_T")


class UnfitError(Exception):
    """One candidate cannot work. The message names the limit."""


@dataclass(frozen=True, slots=True)
class Wish:
    fill_ml: float
    height_mm: float
    body_mm: float
    neck_mm: float  # bore
    bottles_per_min: float
    foams: bool = False
    liquid_speed: float | None = None  # m/s in the needle's bore
    margin: float = 0.2  # the unused share of each motor's ratings
    motors: tuple[MotorSize, ...] = GENERIC
    fixed: Mapping[str, Any] = field(default_factory=dict)  # as `read_settings` returns them


class Sheet:
    """Holds the recipe's and the machine's values by dotted key, in the files' units."""

    def __init__(self, fixed: Mapping[str, Any]) -> None:
        self.fixed = fixed
        self.values: dict[str, Any] = {}
        self.reasons: dict[str, str] = {}
        self.assumed: list[str] = []  # the keys whose values the user should confirm

    def choose(self, key: str, value: _T, reason: str = "") -> _T:
        """Enter a value, and return it. If the user has fixed this key, their value holds."""
        self.values[key] = chosen = self.fixed.get(key, value)
        if reason and key not in self.fixed:
            self.reasons[key] = reason
        return cast(_T, chosen)

    def assume(self, key: str, value: _T, reason: str) -> _T:
        """As `choose`, for a guess at something that only the user can know."""
        if key not in self.fixed and key not in self.assumed:
            self.assumed.append(key)
        return self.choose(key, value, reason)

    def enter(self, table: str, **values: Any) -> None:
        for key, value in values.items():
            self.choose(f"{table}.{key}" if table else key, value)

    def of_file(self, recipe: bool) -> dict[str, Any]:
        """Return the values of the recipe file, or else those of the machine file."""
        values = {**self.values, **self.fixed}
        return {
            key: value
            for key, value in values.items()
            if _of_recipe(key) == recipe and key not in MOTOR_KEYS
        }

    def recipe(self) -> Recipe:
        return read_table(_nested(self.of_file(True)), RecipeFile, _SOURCE).to_si(RECIPE_NAME)

    def machine(self) -> Machine:
        return read_table(_nested(self.of_file(False)), MachineFile, _SOURCE).to_si(Path(), {}, {})


def round_up(value: float, step: int) -> int:
    return ceil(value / step - 1e-9) * step


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def read_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Read texts of the form KEY=VALUE. A key is one of the recipe file or of the machine file."""
    fixed = {}
    for setting in settings:
        typed, equals, text = (part.strip() for part in setting.partition("="))
        if not (typed and equals and text and setting.isprintable()):
            raise ConfigError(f"--set {shorten(setting)}: write KEY=VALUE, such as needle_mm=6")
        key = fold(typed)
        if key in fixed:
            raise ConfigError(f"--set {shorten(key)}: given twice. Remove one")
        fixed[key] = text if key in MOTOR_KEYS else checked(key, _parsed(text), "--set")
    return fixed


def checked(key: str, value: Any, source: str) -> Any:
    """Return the value as its file would read it, or raise a `ConfigError`."""
    *tables, last = key.split(".")
    if key == "version" or last == "eds" or tables[:1] == ["feed"]:
        raise ConfigError(f"{source} {shorten(key)}: add this to the written machine file instead")
    kind: Any = RecipeFile if _of_recipe(key) else MachineFile
    for part in (*tables, last):
        if get_origin(kind) is dict:
            found, kind = None, get_args(kind)[1]
            continue
        known = kind.model_fields if is_model(kind) else {}
        if part not in known:
            names = [*RecipeFile.model_fields, *known] if kind is MachineFile else known
            raise ConfigError(f"{source} {shorten(key)}: no such key. {suggest(part, names)}")
        found = known[part]
        kind = next(filter(is_model, get_args(found.annotation)[:1]), found.annotation)
    if found is None or is_model(kind) or get_origin(kind) is dict:
        raise ConfigError(f"{source} {shorten(key)}: this is a table. Name one of its keys")
    one_key: dict[str, Any] = {last: Annotated[kind, found]}
    model = create_model("Setting", __base__=FileModel, **one_key)
    place = " ".join([source, *([".".join(tables)] if tables else [])])
    return read_table({last: value}, model, place).model_dump()[last]


def _parsed(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _of_recipe(key: str) -> bool:
    return key.partition(".")[0] in RecipeFile.model_fields


def _nested(values: Mapping[str, Any]) -> dict[str, Any]:
    whole: dict[str, Any] = {}
    for key, value in values.items():
        *tables, last = key.split(".")
        table = whole
        for name in tables:
            table = table.setdefault(name, {})
        table[last] = value
    return whole
