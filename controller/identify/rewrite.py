"""Writes identified values into the machine file, and keeps all of the user's comments."""

import re
from pathlib import Path

import tomlkit

from controller.atomic_file import write_atomically
from controller.config.machine_file import MachineFile
from controller.config.reading import read_table
from controller.config.spelling import fold
from controller.config.text import read_text, read_toml
from controller.config.writing import find_item
from controller.identify.fit import Keys

# The shipped file's comment that the masses are not measured, and the comment that replaces it.
_NOT_MEASURED = re.compile(r"# The link masses are not measured\..*\n#.*figures here\.\n")
_MEASURED = (
    "# Values marked identified come from fillctl identify. Together they give the measured\n"
    "# torques; no one of them is a weighing.\n"
)
_OUR_NOTE = re.compile(r"^(fitted|assumed(: a uniform bar)?|identified)(; |$)")


def write_keys(source: Path, target: Path, keys: Keys) -> None:
    """Write a copy of `source` with these keys to `target`, atomically. They may be one file."""
    # Invalid TOML raises an error here that names the line, so its comments are not lost.
    read_toml(source)
    text, encoding = read_text(source)
    if any(path[0] == "arm" for path in keys):
        text = _NOT_MEASURED.sub(_MEASURED, text)
    document = tomlkit.parse(text)
    for path, value in keys.items():
        table = find_item(document, path[:-1])
        key = next((typed for typed in table if fold(typed) == path[-1]), path[-1])
        table[key] = value
        if not isinstance(table, tomlkit.items.InlineTable):
            # An inline table cannot hold comments.
            trivia = table[key].trivia
            theirs = _OUR_NOTE.sub("", trivia.comment.lstrip("# ").rstrip())
            trivia.comment = "# " + "; ".join(filter(None, ("identified", theirs)))
            trivia.comment_ws = trivia.comment_ws or "  "
    text = tomlkit.dumps(document)
    read_table(tomlkit.parse(text).unwrap(), MachineFile, str(target))
    if "\r\n" in source.read_bytes().decode(encoding):
        text = text.replace("\n", "\r\n")
    write_atomically(target, text.encode(encoding))
