"""How bad input is reported."""

import json
from collections.abc import Iterable
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]
MAX_PROBLEMS = 50
_MAX_SHOWN = 60  # characters of a value or a key


class ConfigError(ValueError):
    """Lists everything that is wrong with a file, with one line for each problem."""

    def __init__(self, *problems: str) -> None:
        if len(problems) > MAX_PROBLEMS:
            kept = MAX_PROBLEMS - 1
            problems = (*problems[:kept], f"and {len(problems) - kept} more problems")
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


def shorten(text: str) -> str:
    """Make a user's text safe for one line of a terminal."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:_MAX_SHOWN])
    return shown + ("…" if len(text) > _MAX_SHOWN else "")


def show_value(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    try:
        return shorten(json.dumps(value, ensure_ascii=False, default=str))
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "(a huge number)"


def show_key(path: KeyPath) -> str:
    """Format a key path for a message. List entries are numbered from 1, as a user counts them."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{shorten(part)}" for part in path)
    return "".join(parts).removeprefix(".")


def suggest(typed: object, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the closest choice, or lists all choices if none is close."""
    choices = list(choices)
    word = (typed if isinstance(typed, str) else show_value(typed))[:_MAX_SHOWN].casefold()
    without_unit = [choice for choice in choices if choice.startswith(f"{word}_")]
    if nearest := without_unit or get_close_matches(word, choices, n=1):
        return f"Did you mean {nearest[0]}?"
    return f"Use one of: {', '.join(choices)}" if choices else "There is none to choose from"
