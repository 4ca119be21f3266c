"""`fillctl calibrate`, and the parts that `fillsim calibrate` shares with it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import (
    DEFAULT_RECIPE,
    FAILED_CHECK,
    JsonOption,
    RecipeOption,
    fail,
    guard,
    print_result,
)
from controller.cli.connection import Target, with_target

_RESTART = "A daemon that is running keeps its old values until you restart it."


@with_target
def calibrate(
    target: Target,
    readings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fit these readings. No daemon is needed.")
    ] = None,
    worksheet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a blank readings file to fill in.")
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Where the guided mode keeps its readings.",
            show_default="a new file beside the machine file",
        ),
    ] = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Go on with readings that were broken off.")
    ] = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Go back to the previous calibration, or to none.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Report the result, but do not store it.")
    ] = False,
    recipe: RecipeOption = DEFAULT_RECIPE,
    as_json: JsonOption = False,
) -> None:
    """Measure the arm's lengths and zeros, the sensors' places and the belt's scale, with a gauge.

    Without --readings it guides you, and reads the encoders from the running daemon.
    """
    ways = {"--readings": readings, "--worksheet": worksheet, "--save": save, "--resume": resume}
    given = [flag for flag, value in {**ways, "--undo": undo}.items() if value]
    if dry_run and (undo or worksheet):
        given.append("--dry-run")
    if len(given) > 1:
        fail([f"{given[0]} does not go with {given[1]}. Give one of them"], as_json)
    with calibrating(as_json):
        if undo:
            _undo(target.config, as_json)
        elif worksheet:
            _write_worksheet(target.config, recipe, worksheet, as_json)
        else:
            _calibrate(target, recipe, readings, save, resume, dry_run, as_json)


@contextmanager
def calibrating(as_json: bool) -> Iterator[None]:
    from controller.calibrate.errors import CalibrationError

    try:
        with guard(as_json):
            yield
    except CalibrationError as error:
        fail(error.args, as_json, FAILED_CHECK)


def refuse_existing(flag: str, path: Path, as_json: bool) -> None:
    """Exit unless a new file can be made there. Readings take long, so none are overwritten."""
    if os.path.lexists(path):
        fail([f"{flag} {path}: it exists already. Give a new name"], as_json)
    if not (path.absolute().parent.is_dir() and os.access(path.absolute().parent, os.W_OK)):
        fail([f"{flag} {path}: its folder is missing, or cannot be written to"], as_json)


def _calibrate(
    target: Target,
    recipe_name: str,
    source: Path | None,
    save: Path | None,
    resume: Path | None,
    dry_run: bool,
    as_json: bool,
) -> None:
    from controller.calibrate import store
    from controller.calibrate.errors import CalibrationError
    from controller.calibrate.fit import fit
    from controller.calibrate.summary import summarise, summary_text
    from controller.cli.calibrate_guided import guide, new_readings_path
    from controller.cli.identify import refuse_target
    from controller.config import load_nominal_machine, load_recipe
    from controller.config.calibration_file import calibration_path, calibration_text
    from controller.config.files import machine_file
    from controller.config.readings_file import load_readings
    from trajectories.arm.gauge import Readings

    config = machine_file(target.config)
    nominal, recipe = load_nominal_machine(config), load_recipe(recipe_name, config)
    path = None if dry_run else calibration_path(config)
    opened = source or resume
    readings = load_readings(opened, nominal) if opened else Readings()
    refuse_target(path, True, as_json)
    if source is None:
        source = resume or save or new_readings_path(config)
        if not resume:
            refuse_existing("--save", source, as_json)
        refuse_target(source, True, as_json)
        guide(target, nominal, recipe, readings, source, as_json)
    try:
        result = fit(nominal, recipe, readings)
    except CalibrationError as error:
        problems = [f"{source}: {problem}" for problem in error.args]
        again = f"nothing was stored. Try again with: fillctl calibrate --readings {source}"
        fail([*problems, again], as_json, FAILED_CHECK)
    summary = summarise(nominal, result)
    if path:
        store.save(path, calibration_text(nominal, result.calibration))
    ending = f"wrote {path}\n{_RESTART}" if path else "Nothing was stored."
    files = {"readings": str(source), "written": path and str(path)}
    print_result({**summary, **files}, f"{summary_text(summary)}\n\n{ending}", as_json)


def _write_worksheet(config: Path | None, recipe: str, path: Path, as_json: bool) -> None:
    from controller.atomic_file import write_atomically
    from controller.calibrate.plan import plan_trip
    from controller.calibrate.worksheet import worksheet_text
    from controller.config import load_nominal_machine, load_recipe

    refuse_existing("--worksheet", path, as_json)
    nominal = load_nominal_machine(config)
    plan = plan_trip(nominal, load_recipe(recipe, config))
    write_atomically(path, worksheet_text(plan, nominal).encode())
    print_result({"ok": True, "written": str(path)}, f"wrote {path}", as_json)


def _undo(config: Path | None, as_json: bool) -> None:
    from controller.calibrate import store
    from controller.config import ConfigError, load_machine, load_nominal_machine
    from controller.config.calibration_file import calibration_path
    from controller.config.files import machine_file

    load_nominal_machine(config)  # A mistyped --config gets its own message.
    kept, restored = store.undo(calibration_path(machine_file(config)))
    now = "The previous calibration is back." if restored else "The machine is not calibrated now."
    lines, problems = [f"{now} The one that was undone is kept as {kept}", _RESTART], []
    try:
        load_machine(config)
    except ConfigError as error:
        problems = list(error.problems)
        lines += ["But it cannot be used:", *problems]
    result = {"ok": True, "calibrated": restored, "kept": str(kept), "warnings": problems}
    print_result(result, "\n".join(lines), as_json)
