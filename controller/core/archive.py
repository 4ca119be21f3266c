"""The core's state as named plain data, which is what a trace stores.

Each class that has state declares it in an `exchange` method, one line for each value. The same
lines save and load, so the two cannot drift apart.

The names given to the archive belong to the trace format, and the attribute names do not. A value
that an older trace lacks keeps what a new core has, so adding a value needs no migration.
Renaming one, or changing its meaning, needs a new format version.
"""

from enum import Enum
from typing import Any, TypeVar, cast

_Value = TypeVar("_Value")
_Choice = TypeVar("_Choice", bound=Enum)


class Archive:
    def __init__(self, table: dict[str, Any], loading: bool) -> None:
        self._table = table
        self.loading = loading

    def value(self, name: str, current: _Value) -> _Value:
        """Exchange None, a bool, a number, a string, or nested tuples of these."""
        if not self.loading:
            self._table[name] = current
        elif name in self._table:
            return cast(_Value, _as_tuples(self._table[name]))
        return current

    def choice(self, name: str, current: _Choice) -> _Choice:
        """Exchange a member of an enum. Its value is stored."""
        stored = self.value(name, current.value)
        return type(current)(stored) if self.loading else current

    def part(self, name: str) -> "Archive":
        """Return the archive of one part of the caller."""
        return Archive(self._table.setdefault(name, {}), self.loading)


def _as_tuples(value: Any) -> Any:
    """JSON gives a list for each tuple that was stored."""
    return tuple(_as_tuples(item) for item in value) if isinstance(value, list) else value
