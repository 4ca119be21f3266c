"""Rewrites a user's file atomically, and keeps their comments."""

from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from controller.atomic_file import write_atomically
from controller.config.spelling import fold
from controller.config.text import read_text, read_toml

# Maps the path of a key to the comment that is written after its value.
Comments = Mapping[tuple[str, ...], str]
# A comment with this prefix replaces our earlier one, and is placed after the user's comment.
_OUR_COMMENT = "# fillctl: "


def write_table(path: Path, table: Mapping[str, Any], comments: Comments | None = None) -> None:
    """Make the file hold exactly `table`. An existing file keeps its comments and encoding."""
    text, encoding = "", "utf-8"
    if path.exists():
        # Invalid TOML raises an error here that names the line, so its comments are not lost.
        read_toml(path)
        text, encoding = read_text(path)
    document = tomlkit.parse(text)
    _update(document, table)
    for keys, comment in (comments or {}).items():
        trivia = find_item(document, keys).trivia
        theirs = trivia.comment.partition(_OUR_COMMENT)[0].rstrip()
        if comment or theirs != trivia.comment:
            trivia.comment = f"{theirs}  {_OUR_COMMENT}{comment}".lstrip() if comment else theirs
            trivia.comment_ws = "  " if trivia.comment else ""
    write_atomically(path, tomlkit.dumps(document).encode(encoding))


def find_item(document: Any, keys: tuple[str, ...]) -> Any:
    """Return the item at `keys`, ignoring letter case. Raises `KeyError` if a key is missing."""
    for key in keys:
        document = document[{fold(typed): typed for typed in document}[key]]
    return document


def _update(document: MutableMapping[str, Any], table: Mapping[str, Any]) -> None:
    typed = {fold(key): key for key in document}
    for key in [key for key in document if fold(key) not in table]:
        del document[key]
    for key, value in table.items():
        key = typed.get(key, key)
        old = document.get(key)
        if isinstance(value, Mapping) and isinstance(old, MutableMapping):
            _update(old, value)
        elif old != value:
            document[key] = value
