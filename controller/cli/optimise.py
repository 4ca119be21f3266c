"""`fillctl optimise`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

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

_MAX_MARGIN = 50.0  # percent


class Rule(StrEnum):
    PEAK = "peak"
    THERMAL = "thermal"


def optimise(
    config: ConfigOption = None,
    recipe: RecipeOption = DEFAULT_RECIPE,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the faster recipe here.")
    ] = None,
    margin: Annotated[
        float,
        typer.Option(
            metavar="PERCENT", help="Of each torque, speed, power and jerk limit, unused."
        ),
    ] = 7.0,
    keep_height: Annotated[
        bool,
        typer.Option("--keep-height", help="Keep start_y_mm, so the arm need not be remounted."),
    ] = False,
    torque_rule: Annotated[
        Rule | None, typer.Option(help="Try this rule.", show_default="the machine file's")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the search's random starts.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Find the fastest cycle for a recipe: its phase times, and where the stroke lies."""
    from dataclasses import replace

    from controller import optimise as optimiser
    from controller.cli.progress import percent_bar
    from controller.config import load_machine_and_recipe
    from controller.config.files import write_recipe
    from controller.optimise.summary import summarise, summary_text

    if not 0.0 <= margin <= _MAX_MARGIN:
        fail([f"--margin {margin:g}: out of range. Use 0 to {_MAX_MARGIN:g} percent"], as_json)
    with guard(as_json):
        machine, product = load_machine_and_recipe(config, recipe)
        if out:
            _refuse_unless_recipe(out, as_json)
    file_rule = machine.torque_rule
    if torque_rule:
        machine = replace(machine, torque_rule="peak" if torque_rule is Rule.PEAK else "thermal")
    try:
        with guard(as_json), percent_bar(f"optimising {product.name}") as progress:
            optimum = optimiser.optimise(
                machine, product, margin / 100, keep_height, seed, progress
            )
    except optimiser.NoCycleError as error:
        fail(error.args, as_json, FAILED_CHECK)
    summary = summarise(machine, product, optimum, margin / 100)
    text = summary_text(summary)
    if (file_rule, machine.torque_rule) == ("peak", "thermal"):
        text += '\n\nThis recipe needs torque_rule = "thermal" in the machine file.'
    if out:
        with guard(as_json):
            write_recipe(
                optimum.recipe, out, _mounting_note(product.start_y, optimum.recipe.start_y)
            )
        text += f"\nwrote {out}"
    print_result({**summary, "out": out and str(out)}, text, as_json)


def _mounting_note(before: float, after: float) -> str:
    change = round((after - before) * 1e3, 3)
    side = "lower" if change > 0 else "higher"
    note = f"joint 1 mounted {abs(change):g} mm {side} than for start_y_mm = {before * 1e3:g}"
    return f"needs {note}" if change else ""


def _refuse_unless_recipe(out: Path, as_json: bool) -> None:
    """Exit unless `out` is a new or empty .toml file, or an existing recipe.

    Call this before the search, so that a typing mistake does not waste the search or overwrite
    another kind of file.
    """
    from controller.config.text import read_toml

    if out.suffix.lower() != ".toml":
        fail([f"--out {out}: a recipe's name must end in .toml"], as_json)
    if not out.parent.is_dir():
        fail([f"--out {out}: there is no folder {out.parent}. Create it first"], as_json)
    keys = {key.lower() for key in read_toml(out)} if out.exists() and out.stat().st_size else set()
    if keys and "bottles_per_min" not in keys:
        fail([f"--out {out}: this file is not a recipe. Give the output another name"], as_json)
