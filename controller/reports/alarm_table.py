"""Writes the manual's table of alarms: `python -m controller.reports.alarm_table PAGE`."""

import sys
from pathlib import Path

from controller.core.state.alarms import Alarm, Reaction

_MARK = "<!-- alarms -->\n"  # the table replaces all that follows it


def _words(reaction: Reaction) -> str:
    return reaction.name.replace("_", " ").capitalize()


def refresh(page: str) -> str:
    rows = [
        f"| {a.number} | `{a.name}` | {_words(a.reaction)} | {a.cause} | {a.remedy} |\n"
        for a in Alarm
    ]
    head = "\n| number | name | reaction | cause | remedy |\n|---|---|---|---|---|\n"
    return page[: page.index(_MARK)] + _MARK + head + "".join(rows)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        path.write_text(refresh(path.read_text(encoding="utf-8")), encoding="utf-8")
