"""Turns the arguments of `fillsim run` into scenarios that are ready to run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.config import ConfigError
from hil_sim.scenario.file import Scenario, Setup, drives_override, load_setup, make_setup

_PRODUCTION_TIME = 60.0  # s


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


def production(config: Path | None, recipe: str | None, drives: str | None) -> Setup:
    """A slow line runs on until it has had the time to fill two batches."""
    table = {
        "duration_s": _PRODUCTION_TIME,
        "calibrate": True,
        "plant": {"build": "typical"},
        "expect": {"bottles_filled": {"min": 1}, "spills": 0, "collisions": 0, "alarms": []},
        **drives_override(drives),
    }
    setup = make_setup(Scenario.model_validate(table), config, recipe, Path("production"))
    fed = setup.recipe
    approach = (fed.start_x + fed.half_span - setup.machine.belt.sensor_x) / fed.belt_speed
    seconds = max(_PRODUCTION_TIME, approach + 3 * fed.cycle_time)
    return replace(setup, scenario=setup.scenario.model_copy(update={"duration_s": seconds}))


def _expand(name: str) -> list[str]:
    folder = Path(name)
    if not folder.is_dir():
        return [name]
    files = sorted(folder.rglob("[!.]*.[tT][oO][mM][lL]"))
    if not files:
        raise ConfigError(f"{folder}: there is no .toml file in it. Name a folder of scenarios")
    return [str(file) for file in files]
