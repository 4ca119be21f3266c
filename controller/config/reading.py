"""Reads any of our TOML files into its model, or says everything that is wrong with it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from controller.config.errors import ConfigError, KeyPath, show_key, show_value, suggest
from controller.config.spelling import Speller, choices, fold, is_model, keys, options
from controller.config.text import read_toml

# Each item is a dotted key, relative to the table, and a message with the cause and the remedy.
Conflicts = Iterator[tuple[str, str]]
Model = TypeVar("Model")
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


class FileModel(BaseModel):
    """A table in a file. The docstring under each field is its description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def conflicts(self) -> Conflicts:
        """Yield the problems that involve more than one key.

        Unlike errors from a pydantic validator, these are reported together with all other
        problems.
        """
        return iter(())


class VersionedFile(FileModel):
    """The top table of a file. The default of `version` is the newest that we read."""

    version: int = Field(1, ge=1)
    """Of the file format."""


def _refuse_metres(value: float) -> float:
    if 0.0 < abs(value) < 1.0:
        raise ValueError(f"looks like metres. Write {value * 1e3:g} for millimetres, or 0")
    return value


# Use this for a position or travel that may be 0. A lower bound cannot then detect a value that was
# written in metres by mistake.
Millimetres = Annotated[float, AfterValidator(_refuse_metres)]
# The name of an axis or a port. `Machine` stores these names in lower case.
Name = Annotated[str, AfterValidator(fold)]


def in_any_case(words: Iterable[str]) -> AfterValidator:
    """Return a validator that corrects the letter case of known words, and leaves others alone."""
    known = {fold(word): word for word in words}
    return AfterValidator(lambda typed: known.get(fold(typed), typed))


def read_file(path: Path, model: type[Model], overrides: Mapping[str, Any] | None = None) -> Model:
    """Read a TOML file into `model`, or raise a `ConfigError` that lists every problem.

    `model` is a `FileModel`, or a union of them in which a key such as `kind` selects one.
    """
    return read_whole(merge_tables(read_toml(path), overrides or {}), model, path)


def read_whole(table: dict[str, Any], model: type[Model], path: Path) -> Model:
    """As `read_file`, for the keys of a file that has already been parsed."""
    if not table and any(field.is_required() for field in keys(options(model)[0]).values()):
        raise ConfigError(f"{path}: the file is empty. Start from an example: fillctl init DIR")
    return read_table(table, model, str(path))


def read_table(table: dict[str, Any], model: type[Model], source: str) -> Model:
    """As `read_file`, for a table that is already parsed. `source` names it in messages."""
    refuse_newer(table, model, source)
    speller = Speller()
    respelled = speller.respell(table, model)
    problems = speller.problems
    result = None
    try:
        result = _validate(respelled, speller.models.get((), model))
    except ValidationError as error:
        explained = tuple(problems)
        for details in error.errors():
            path = _place(details, speller)
            if not any(_overlap(path, known, speller) for known in explained):
                problems.setdefault(path, _explain(details, path, speller))
    found = list(problems.items())
    _find_conflicts(respelled, (), speller, found)
    if found:
        raise ConfigError(*(_line(source, path, cause, speller) for path, cause in found))
    return cast(Model, result)


def bounds(field: FieldInfo) -> dict[str, float]:
    """The field's range, by pydantic's names: gt, ge, lt and le."""
    rules = field.metadata
    return {name: getattr(rule, name) for rule in rules for name in _BOUNDS if hasattr(rule, name)}


def _validate(table: dict[str, Any], model: Any) -> Any:
    return (
        model.model_validate(table)
        if is_model(model)
        else TypeAdapter(model).validate_python(table)
    )


def merge_tables(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(table)
    for key, value in overrides.items():
        key = next((typed for typed in table if fold(typed) == fold(key)), key)
        if isinstance(value, Mapping):
            below = merged.get(key)
            value = merge_tables(below if isinstance(below, dict) else {}, value)
        merged[key] = value
    return merged


def refuse_newer(table: dict[str, Any], model: Any, source: str) -> None:
    """Raise `ConfigError` if the file's format version is newer than this release can read.

    Call this before the other checks, whose messages about a newer file would only confuse.
    """
    field = keys(options(model)[0]).get("version")
    newest = field.default if field and isinstance(field.default, int) else 1
    for key, value in table.items():
        version = Speller().respell(value, float) if fold(key) == "version" else None
        if isinstance(version, int | float) and version > newest:
            raise ConfigError(
                f"{source}: version = {show_value(value)}: written by a newer fillctl; this one "
                f"reads up to version {newest}. Upgrade fillctl"
            )


def _place(details: ErrorDetails, speller: Speller) -> KeyPath:
    """Return an error's key path, without the names of union members that pydantic inserts."""
    path: KeyPath = ()
    for part in details["loc"]:
        if (*path, part) in speller.typed or (
            (*path, part) in speller.fields and part == details["loc"][-1]
        ):
            path = (*path, part)
    return path


def _overlap(path: KeyPath, known: KeyPath, speller: Speller) -> bool:
    """Whether an error at `path` only repeats the problem at `known`."""
    return path[: len(known)] == known or (path == known[:-1] and path not in speller.models)


def _explain(details: ErrorDetails, path: KeyPath, speller: Speller) -> str:
    """Turn a pydantic error into a message that gives the cause and the remedy."""
    kind, value = details["type"], details["input"]
    field = speller.fields.get(path)
    if kind == "missing":
        about = f": {field.description.rstrip('.')}" if field and field.description else ""
        return f"missing. Add it{about}"
    if kind == "finite_number":
        return "not a finite number. Write a real value"
    if kind in ("bool_type", "bool_parsing"):
        return "must be true or false"
    if kind == "string_too_short" and not value:
        return "empty. Write some text"
    if kind == "too_long":
        return f"has {len(value)} entries. The limit is {details['ctx']['max_length']}"
    if kind == "string_type":
        return 'must be text. Put it in "quotes"'
    if kind in ("literal_error", "enum") and field:
        return f"not known. {suggest(value, map(str, choices(field.annotation)))}"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"must be a table. Write [{show_key(path)}] with its keys below it"
    if kind.startswith(("greater_than", "less_than")):
        limits = details["ctx"] | (bounds(field) if field else {})
        allowed = " and ".join(
            f"{words} {show_value(limits[name])}"
            for name, words in _BOUNDS.items()
            if name in limits
        )
        cause = "out of range"
        if kind.startswith("greater") and isinstance(value, int | float):
            if value < 0 <= limits.get("ge", limits.get("gt", 0)):
                cause = "cannot be negative"
            elif str(path[-1]).endswith("_mm") and 0 < value < 2:
                cause = f"looks like metres ({value * 1e3:g} mm)"
        return f"{cause}. It must be {allowed}"
    return details["msg"].removeprefix("Value error, ").replace("Input should", "must")


def _find_conflicts(
    value: Any, path: KeyPath, speller: Speller, found: list[tuple[KeyPath, str]]
) -> Any:
    """Rebuild the models from their valid keys alone, and ask each for its conflicts."""
    if isinstance(value, list):
        return [_find_conflicts(v, (*path, n), speller, found) for n, v in enumerate(value)]
    if not isinstance(value, dict):
        return value
    table = {key: _find_conflicts(v, (*path, key), speller, found) for key, v in value.items()}
    if path not in speller.models:
        return table
    partial = speller.models[path].model_construct(**table)
    for name, field in speller.models[path].model_fields.items():
        if (*path, field.alias or name) in speller.problems:
            vars(partial).pop(name, None)
    if isinstance(partial, FileModel):
        # A rule that reads an invalid key fails here. Skip it until the user corrects that key.
        with suppress(*((AttributeError, TypeError) if speller.problems else ())):
            for key, cause in partial.conflicts():
                found.append(((*path, *key.split(".")), cause))
    return partial


def _line(source: str, path: KeyPath, cause: str, speller: Speller) -> str:
    place = show_key(path)
    value = speller.typed.get(path)
    if value is not None and not isinstance(value, dict):
        place += f" = {show_value(value)}"
    return ": ".join(part for part in (source, place, cause) if part)
