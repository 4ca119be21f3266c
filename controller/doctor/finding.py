"""The result of one check by `fillctl doctor`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True, slots=True)
class Finding:
    subject: str
    grade: Literal["ok", "warn", "fail"]  # fail: the machine cannot run like this
    found: str
    remedy: str = ""


def read_setting(path: Path) -> str:
    """Return the text of a file in /sys or /proc, or an empty string if it cannot be read."""
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
