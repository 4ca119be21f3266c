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
        Path | None, typer.Option(metavar="FILE", help="Write the new recipe here.")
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
    bottles_per_min: Annotated[
        float | None,
        typer.Option(metavar="RATE", help="Find the timing with the most margin at this rate."),
    ] = None,
    gearing: Annotated[
        bool, typer.Option("--gearing", help="Choose the arm's gear ratios too.")
    ] = False,
    gear_efficiency: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Of a new gearbox, where the machine file gives none."),
    ] = 0.9,
    machine_out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the machine with its new gear ratios here."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the search's random starts.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Find the fastest cycle for a recipe: its phase times, and where the stroke lies."""
    from dataclasses import replace

    from controller import optimise as optimiser
    from controller.cli.progress import percent_bar
    from controller.config import load_machine_and_recipe
    from controller.config.files import machine_file, write_recipe
    from controller.optimise.summary import gearing_summary, gearing_text, summarise, summary_text

    for option, value, least, most, unit in (
        ("--margin", margin, 0.0, _MAX_MARGIN, " percent"),
        ("--bottles-per-min", bottles_per_min, 0.1, 10_000.0, ""),
        ("--gear-efficiency", gear_efficiency, 0.1, 1.0, ""),
    ):
        if value is not None and not least <= value <= most:
            fail([f"{option} {value:g}: out of range. Use {least:g} to {most:g}{unit}"], as_json)
    if machine_out and not gearing:
        fail(["--machine-out: only --gearing changes the machine. Add that option"], as_json)
    if machine_out and out and machine_out.resolve() == out.resolve():
        fail([f"--machine-out {machine_out}: --out names it too. Use two files"], as_json)
    with guard(as_json):
        machine, product = load_machine_and_recipe(config, recipe)
        if out:
            _refuse_other_file("--out", out, "recipe", "bottles_per_min", as_json)
        if machine_out:
            _refuse_other_file("--machine-out", machine_out, "machine file", "axis", as_json)
            if machine_out.exists() and not machine_out.samefile(machine_file(config)):
                remedy = "Name a new file, or the one that --config names"
                fail([f"--machine-out {machine_out}: it exists already. {remedy}"], as_json)
    file_rule, before, rate = machine.torque_rule, machine, bottles_per_min and bottles_per_min / 60
    if torque_rule:
        machine = replace(machine, torque_rule="peak" if torque_rule is Rule.PEAK else "thermal")
    try:
        with guard(as_json), percent_bar(f"optimising {product.name}") as progress:
            if gearing:
                machine, optimum = optimiser.optimise_gearing(
                    machine,
                    product,
                    margin / 100,
                    keep_height,
                    seed,
                    progress,
                    efficiency=gear_efficiency,
                    rate=rate,
                )
            elif rate:
                optimum = optimiser.retime(machine, product, rate, keep_height, seed, progress)
            else:
                optimum = optimiser.optimise(
                    machine, product, margin / 100, keep_height, seed, progress
                )
    except optimiser.NoCycleError as error:
        fail(error.args, as_json, FAILED_CHECK)
    summary = summarise(machine, product, optimum, margin / 100)
    text = summary_text(summary)
    if gearing:
        summary |= gearing_summary(before, machine, optimum.recipe)
        text += f"\n\n{gearing_text(summary)}"
    if summary["margin_percent"] < round(margin, 6):
        text += f"\n\nThis margin is less than {margin:g} %. A lower rate would leave more."
    if (file_rule, machine.torque_rule) == ("peak", "thermal"):
        text += '\n\nThis recipe needs torque_rule = "thermal" in the machine file.'
    if out:
        with guard(as_json):
            write_recipe(
                optimum.recipe, out, _mounting_note(product.start_y, optimum.recipe.start_y)
            )
        text += f"\nwrote {out}"
    if machine_out:
        with guard(as_json):
            to_do = optimiser.write_gearing(config, before, machine, machine_out)
        summary |= {"machine_out": str(machine_out), "machine_out_problems": to_do}
        text += "".join([f"\nwrote {machine_out}", *(f"\nstill to do: {each}" for each in to_do)])
    print_result({**summary, "out": out and str(out)}, text, as_json)


def _mounting_note(before: float, after: float) -> str:
    change = round((after - before) * 1e3, 3)
    side = "lower" if change > 0 else "higher"
    note = f"joint 1 mounted {abs(change):g} mm {side} than for start_y_mm = {before * 1e3:g}"
    return f"needs {note}" if change else ""


def _refuse_other_file(option: str, out: Path, kind: str, key: str, as_json: bool) -> None:
    """Exit unless `out` is a new or empty .toml file, or one of this kind, which has `key`.

    Call this before the search, so that a typing mistake does not waste the search or overwrite
    another kind of file.
    """
    from controller.config.text import read_toml

    if out.suffix.lower() != ".toml":
        fail([f"{option} {out}: a {kind}'s name must end in .toml"], as_json)
    if not out.parent.is_dir():
        fail([f"{option} {out}: there is no folder {out.parent}. Create it first"], as_json)
    keys = (
        {each.lower() for each in read_toml(out)} if out.exists() and out.stat().st_size else set()
    )
    if keys and key not in keys:
        fail([f"{option} {out}: this file is not a {kind}. Give the output another name"], as_json)
