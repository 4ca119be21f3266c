"""Splits a CSV file into rows, whichever encoding and separator it was saved with."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from controller.config.code_pages import is_chinese
from controller.config.errors import ConfigError
from controller.config.text import marked_encoding, read_bytes

MAX_FILE_BYTES = 32 * 1024 * 1024
# The comma is last, because in a file with another separator it may mark decimals.
SEPARATORS = ("\t", ";", "|", ",")
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]


def read_sheet(path: Path) -> tuple[str, tuple[str, ...]]:
    """Return the file's text, and the separators that it may have."""
    raw = read_bytes(path, MAX_FILE_BYTES, "a CSV file")
    if raw.startswith(_WORKBOOKS):
        raise ConfigError(f"{path}: a workbook, and not a CSV file. Save it as CSV")
    text = re.sub(r"\r*\n|\r", "\n", _decode(path, raw)).rstrip("\x1a")
    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", text)  # These cannot be seen in a cell.
    if "\0" in text:
        raise ConfigError(f"{path}: not a text file. Save it as CSV")
    if declared := _DECLARATION.match(text):
        return "\n" * declared[0].count("\n") + text[declared.end() :], (declared[1],)
    return text, SEPARATORS


def split(path: Path, text: str, separator: str, most: int | None = None) -> list[Row]:
    """Return the rows that are not blank, or only the first `most` of them."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(Row(line, [cell.strip() for cell in cells]))
            if len(rows) == most:
                break
            line = reader.line_num + 1
    except csv.Error:
        raise ConfigError(
            f"{path}: line {line}: a cell is too long. Look for a quote that is not closed"
        ) from None
    return rows


def _decode(path: Path, raw: bytes) -> str:
    encoding = marked_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ConfigError(
                f"{path}: not valid {encoding} text at byte {error.start}. Save it as UTF-8"
            ) from None
    # Digits, quotes and the usual separators are the same in all code pages. So a wrong guess can
    # spoil a heading or a remark, but never a number.
    chinese = raw.decode("gb18030", "replace")
    return chinese if is_chinese(chinese) else raw.decode("cp1252", "replace")
