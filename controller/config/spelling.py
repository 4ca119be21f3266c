"""Converts keys and values from the way people type them to the form that a model expects."""

import re
import unicodedata
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from controller.config.errors import KeyPath, suggest

MAX_ITEMS = 1000  # in one list or table
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FRACTION = re.compile(r"([0-9]{1,12})\s*[:/]\s*([0-9]{1,12})")
MAY_BE_FRACTION = (
    "may be a fraction"  # In a field's annotation, it lets "57:11" stand for a number.
)


def fold(word: str) -> str:
    """Normalise a word for comparison, ignoring letter case, outer spaces and Unicode form."""
    return unicodedata.normalize("NFKC", word).strip().casefold()


def options(annotation: Any) -> list[Any]:
    """The types that an annotation allows, without None and without constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return options(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [option for member in get_args(annotation) for option in options(member)]
    return [] if annotation is NoneType else [annotation]


def choices(annotation: Any) -> list[Any]:
    """The values of an enumerated type; empty for any other."""
    found: list[Any] = []
    for option in options(annotation):
        if get_origin(option) is Literal:
            found += get_args(option)
        elif isinstance(option, type) and issubclass(option, Enum):
            found += [member.value for member in option]
    return found


def is_model(option: Any) -> bool:
    return not get_origin(option) and isinstance(option, type) and issubclass(option, BaseModel)


def keys(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


class Speller:
    """Normalises a file's keys and values, and records the model and field of each key path."""

    def __init__(self) -> None:
        self.problems: dict[KeyPath, str] = {}
        self.typed: dict[KeyPath, Any] = {}  # values as the file has them
        self.fields: dict[KeyPath, FieldInfo] = {}
        self.models: dict[KeyPath, type[BaseModel]] = {}

    def respell(self, value: Any, annotation: Any, path: KeyPath = ()) -> Any:
        """Return `value` in the form that `annotation` expects. Add any problems to `problems`."""
        self.typed[path] = value
        allowed = options(annotation)
        if not isinstance(value, dict | list):
            return self._scalar(value, allowed, path)
        if len(value) > MAX_ITEMS:
            self.problems[path] = f"has {len(value)} entries. The limit is {MAX_ITEMS}"
            return type(value)()
        if isinstance(value, dict) and (models := [o for o in allowed if is_model(o)]):
            model = models[0] if len(models) == 1 else self._discriminate(value, models, path)
            return self._table(value, model, path) if model else {}
        for option in allowed:
            inner = [argument for argument in get_args(option) if argument is not ...]
            if not inner or get_origin(option) is Literal:
                continue
            if isinstance(value, dict):
                return {k: self.respell(v, inner[-1], (*path, k)) for k, v in value.items()}
            return [
                self.respell(item, inner[min(index, len(inner) - 1)], (*path, index))
                for index, item in enumerate(value)
            ]
        return value

    def _table(self, table: dict[str, Any], model: type[BaseModel], path: KeyPath) -> Any:
        self.models[path] = model
        fields = keys(model)
        self.fields.update({(*path, key): field for key, field in fields.items()})
        known = {fold(key): key for key in fields}
        respelled = {}
        for typed_key, value in table.items():
            key = known.get(fold(typed_key))
            if key is None:
                self.typed[(*path, typed_key)] = value
                self.problems[(*path, typed_key)] = f"unknown key. {suggest(typed_key, fields)}"
            elif key in respelled:
                self.problems[(*path, key)] = f"given twice, also as {typed_key}. Remove one"
            else:
                respelled[key] = self.respell(value, fields[key].annotation, (*path, key))
        return respelled

    def _discriminate(
        self, table: dict[str, Any], models: list[type[BaseModel]], path: KeyPath
    ) -> type[BaseModel] | None:
        """Choose a model by the key, such as `kind`, that has different fixed values in each."""
        for key in keys(models[0]):
            tags = [choices(keys(m)[key].annotation) if key in keys(m) else [] for m in models]
            by_tag = {fold(str(t)): m for m, own in zip(models, tags, strict=True) for t in own}
            if not all(tags) or len(by_tag) < sum(map(len, tags)):
                continue
            tag = next((value for typed, value in table.items() if fold(typed) == key), None)
            if tag is None:
                self.problems[(*path, key)] = f"missing. Use one of: {', '.join(by_tag)}"
            elif isinstance(tag, str) and fold(tag) in by_tag:
                return by_tag[fold(tag)]
            else:
                self.typed[(*path, key)] = tag
                self.problems[(*path, key)] = f"not known. {suggest(tag, by_tag)}"
            return None
        raise TypeError(f"no key tells {[model.__name__ for model in models]} apart")

    def _scalar(self, value: Any, allowed: list[Any], path: KeyPath) -> Any:
        """Convert one value to an allowed choice, boolean or number, or else leave it as text."""
        numeric = int in allowed or float in allowed
        if isinstance(value, bool) and numeric and bool not in allowed:
            self.problems[path] = "not a number. Write a number"
        if isinstance(value, float) and float not in allowed and value.is_integer():
            return int(value)
        if not isinstance(value, str):
            return value
        value = value.replace("\u00a0", " ").strip()
        word = fold(value).replace("−", "-")
        for choice in (choice for option in allowed for choice in choices(option)):
            if word == fold(str(choice)):
                return choice
        if bool in allowed:
            return _TRUTHS.get(word, value)
        if numeric and str not in allowed:
            number = self._number(word, path)
            return value if number is None else self._scalar(number, allowed, path)
        return value

    def _number(self, word: str, path: KeyPath) -> float | None:
        """Parse a number written as text. If it is invalid, record a problem and return None."""
        may_be_fraction = path in self.fields and MAY_BE_FRACTION in self.fields[path].metadata
        fraction = _FRACTION.fullmatch(word) if may_be_fraction else None
        if fraction and int(fraction[2]):
            return int(fraction[1]) / int(fraction[2])
        if _MAYBE_THOUSANDS.fullmatch(word):
            self.problems[path] = (
                "ambiguous: the comma may mark decimals or thousands. "
                f"Write {word.replace(',', '.')} or {word.replace(',', '')}"
            )
        elif _DECIMAL.fullmatch(word):
            return float(word.replace(",", "."))
        elif may_be_fraction:
            self.problems[path] = 'not a ratio. Write a number, or two whole numbers as in "57:11"'
        else:
            self.problems[path] = "not a number. Write it without a unit or thousands separators"
        return None
