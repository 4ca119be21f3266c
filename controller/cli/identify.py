"""`fillctl identify`, and the parts that `fillsim identify` shares with it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.common import (
    DEFAULT_RECIPE,
    FAILED_CHECK,
    ConfigOption,
    JsonOption,
    RecipeOption,
    fail,
    guard,
    print_result,
)
from controller.cli.run import DeviceOption, with_devices

if TYPE_CHECKING:
    from controller.identify.fit import Fit
    from controller.identify.plan import Plan
    from controller.machine import Machine
    from trajectories.fill.recipe import Recipe

RUN_SECONDS = 40
_REFIT = (
    "The calibration's wind-up was fitted with the old masses. Fit its readings again for the new "
    "file: fillctl calibrate --readings FILE"
)
SecondsOption = Annotated[
    int, typer.Option(min=5, max=120, metavar="N", help="About how long the run moves.")
]
SeedOption = Annotated[int, typer.Option(min=0, help="Chooses the run's poses.")]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write a copy of the machine file with the result."),
]


def identify(
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fit a recorded trace. Nothing moves.")
    ] = None,
    run: Annotated[
        bool, typer.Option("--run", help="Move the real arm through an excitation run.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="With --run: move without asking.")] = False,
    validate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Test the result on this other trace.")
    ] = None,
    write: Annotated[
        bool, typer.Option("--write", help="Put the result into the machine file.")
    ] = False,
    out: OutOption = None,
    seconds: SecondsOption = RUN_SECONDS,
    seed: SeedOption = 0,
    config: ConfigOption = None,
    recipe: RecipeOption = DEFAULT_RECIPE,
    device: DeviceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the arm's masses, friction and torque offsets, from a trace or an excitation run."""
    if run == (trace is not None):
        fail(["give either --trace FILE, or --run to move the arm. fillsim identify tries a run"
              " on the simulated plant"], as_json)  # fmt: skip
    if write and out:
        fail(["give either --write or --out"], as_json)
    from controller.config import load_machine_and_recipe
    from controller.config.files import machine_file
    from controller.identify.fit import at_the_links, fit
    from controller.identify.summary import summarise, summary_text
    from controller.identify.traces import motion_in_trace

    with identifying(as_json):
        machine, product = load_machine_and_recipe(config, recipe)
        target = machine_file(config) if write else out
        refuse_target(target, write, as_json)
        unseen = at_the_links(motion_in_trace(validate, machine), machine) if validate else None
        if trace:
            motion = motion_in_trace(trace, machine)
        else:
            from controller.identify.live import run_live

            wired = with_devices(machine, device, as_json)
            plan = announced_plan(machine, product, seconds, seed, as_json)
            _confirm(yes, as_json)
            motion = run_live(wired, product, plan, _say)
        motion = at_the_links(motion, machine)
        result = fit(config, motion)
        summary = summarise(machine, product, result, motion, unseen)
        hint = "Nothing was written: --write changes the machine file, and --out makes a copy."
        text = summary_text(summary)
        if target and machine.tolerances.calibrated:
            text += f"\n\n{_REFIT}"
        conclude(config, target, result, summary, text, hint, as_json)


@contextmanager
def identifying(as_json: bool) -> Iterator[None]:
    from controller.identify.errors import IdentifyError

    try:
        with guard(as_json):
            yield
    except IdentifyError as error:
        fail(error.args, as_json, FAILED_CHECK)


def refuse_target(target: Path | None, in_place: bool, as_json: bool) -> None:
    """Exit if the result must not or cannot be written to `target`.

    Call this before the arm moves, so that no run is wasted.
    """
    import os

    from controller.config import shipped_dir

    if target is None:
        return
    if target.resolve().is_relative_to(shipped_dir().resolve()):
        fail(["the shipped machine is not changed. Copy it with fillctl init DIR, and give "
              "--config DIR"], as_json)  # fmt: skip
    if not in_place and target.exists():
        fail([f"--out {target}: it exists already. Give a new name"], as_json)
    if not os.access(target.resolve().parent, os.W_OK):
        fail([f"{target}: its folder is missing, or cannot be written to"], as_json)


def announced_plan(
    machine: "Machine", recipe: "Recipe", seconds: int, seed: int, as_json: bool
) -> "Plan":
    """Check the recipe, plan the excitation run, and tell the user how the arm will move."""
    from controller.check import check
    from controller.identify.plan import plan_run
    from controller.identify.summary import plan_text

    if problems := check(machine, recipe).problems:
        fail(problems, as_json, FAILED_CHECK)
    plan = plan_run(machine, recipe, seconds, seed)
    _say(plan_text(plan))
    return plan


def conclude(
    config: Path | None,
    target: Path | None,
    result: "Fit",
    summary: dict[str, Any],
    text: str,
    hint: str,
    as_json: bool,
) -> None:
    """Write the identified values to `target`, if there is one, and print the result."""
    from controller.config.files import machine_file
    from controller.identify.rewrite import write_keys

    if target:
        write_keys(machine_file(config), target, result.keys)
    text += f"\n\nwrote {target}" if target else f"\n\n{hint}"
    print_result({**summary, "written": target and str(target)}, text, as_json)


def _confirm(yes: bool, as_json: bool) -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        fail(["the arm would move, and there is no terminal to ask on. Add --yes"], as_json)
    _say("Keep clear, with the emergency stop at hand. Ctrl-C stops the arm. Type yes to move:")
    if sys.stdin.readline().strip().lower() != "yes":
        fail(["not confirmed, so nothing has moved"], as_json, FAILED_CHECK)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
