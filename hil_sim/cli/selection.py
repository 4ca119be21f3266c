"""Turns the arguments of `fillsim run` into scenarios that are ready to run."""

from collections.abc import Sequence
from pathlib import Path

from controller.config import ConfigError
from hil_sim.scenario.file import Setup, load_setup


def load_setups(
    names: Sequence[str], config: Path | None, recipe: str | None, drives: str | None = None
) -> list[Setup]:
    """Every file is read before any is run, and all their problems come in one error."""
    setups: dict[str, Setup] = {}
    problems: dict[str, Sequence[str]] = {}
    for name in dict.fromkeys(each for typed in names for each in _expand(typed)):
        try:
            setups[name] = load_setup(name, config, recipe, drives)
        except ConfigError as error:
            problems[name] = error.problems
    # A folder may also hold recipe files that its scenarios name. Those files fail to load as
    # scenarios, which is not an error.
    for name, setup in setups.items():
        for beside in (setup.scenario.recipe, *setup.recipes):
            problems.pop(str(Path(name).parent / beside), None)
    if problems:
        raise ConfigError(*dict.fromkeys(each for found in problems.values() for each in found))
    return list(setups.values())


def _expand(name: str) -> list[str]:
    folder = Path(name)
    if not folder.is_dir():
        return [name]
    files = sorted(folder.rglob("[!.]*.[tT][oO][mM][lL]"))
    if not files:
        raise ConfigError(f"{folder}: there is no .toml file in it. Name a folder of scenarios")
    return [str(file) for file in files]
