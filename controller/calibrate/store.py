"""Saves and undoes a calibration. A file that is replaced or undone is kept in a history folder."""

import os
import re
from pathlib import Path

from controller.atomic_file import write_atomically
from controller.calibrate.errors import CalibrationError

_KEPT = re.compile(r"(\d+)-(replaced|undone)\.toml")
# This stands in the history for a time without a calibration.
_NONE = b"# There was no calibration.\n"
_BROKEN_LINK = b"# The calibration was a link to a file that was missing.\n"


def save(path: Path, text: str) -> None:
    """The old file is copied first, so a power cut at any moment leaves one whole calibration."""
    if path.exists():
        _keep(path, "replaced", path.read_bytes())
    elif _history(path, "replaced"):
        _keep(path, "replaced", _NONE)
    write_atomically(path, text.encode())


def undo(path: Path) -> tuple[Path, bool]:
    """Return where the undone file is kept, and whether an earlier calibration is back in use.

    The file is not parsed, so this also works on one that is damaged or out of date.
    """
    if not os.path.lexists(path):
        raise CalibrationError(f"{path}: there is no calibration to undo")
    earlier = _history(path, "replaced")
    before = earlier[-1][1].read_bytes() if earlier else _NONE
    kept = _keep(path, "undone", path.read_bytes() if path.exists() else _BROKEN_LINK)
    if before == _NONE or not path.exists():
        path.unlink()
    if before != _NONE:
        write_atomically(path, before)
    if earlier:
        earlier[-1][1].unlink()
    return kept, before != _NONE


def _folder(path: Path) -> Path:
    return path.with_suffix(".history")


def _history(path: Path, why: str = "") -> list[tuple[int, Path]]:
    """Return the kept files with their numbers, oldest first."""
    matches = ((_KEPT.fullmatch(file.name), file) for file in _folder(path).glob("*.toml"))
    return sorted((int(m[1]), file) for m, file in matches if m and why in ("", m[2]))


def _keep(path: Path, why: str, content: bytes) -> Path:
    _folder(path).mkdir(exist_ok=True)
    number = 1 + max((number for number, _ in _history(path)), default=0)
    kept = _folder(path) / f"{number:04d}-{why}.toml"
    write_atomically(kept, content)
    return kept
