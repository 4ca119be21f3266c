"""`fillctl design`"""

from importlib.util import find_spec
from math import pi
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from controller.cli.common import FAILED_CHECK, JsonOption, fail, guard, print_result

_MARGINS = (10.0, 60.0)  # percent. The least covers masses and friction that are only estimates.
_LIQUID_SPEEDS = (0.1, 10.0)  # m/s


def design(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    fill_ml: Annotated[float, typer.Option(metavar="V", help="The quantity to aim at.")],
    height_mm: Annotated[float, typer.Option(metavar="H", help="The bottle's height.")],
    body_mm: Annotated[float, typer.Option(metavar="D", help="The bottle's diameter.")],
    neck_mm: Annotated[float, typer.Option(metavar="N", help="The neck's bore.")],
    bottles_per_min: Annotated[float, typer.Option(metavar="R", help="The rate that you want.")],
    foams: Annotated[
        bool, typer.Option("--foams", help="Fill from the bottom up, and more slowly.")
    ] = False,
    liquid_m_s: Annotated[
        float | None,
        typer.Option(
            metavar="SPEED",
            help="The liquid's highest speed in a needle.",
            show_default="3, or 2.5 with --foams",
        ),
    ] = None,
    motors: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A CSV file of motors.", show_default="generic sizes"),
    ] = None,
    margin: Annotated[
        float, typer.Option(metavar="PERCENT", help="Of each motor's ratings, unused.")
    ] = 20.0,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Fix a key of the recipe or the machine file, such as nozzles=6, or a motor, "
            "such as axis.j1.motor=generic-750. Repeat it for each key.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Design a machine for a bottle, a quantity and a rate, and write its folder."""
    from controller import design as designer
    from controller.cli.extras import install_command
    from controller.cli.progress import percent_bar
    from controller.design.folder import SCENARIO_NAME, refuse_used, write_folder
    from controller.design.sheet import checked, read_settings
    from controller.design.summary import design_page, summarise, summary_text
    from controller.reports import check_summary

    asked = {
        "fill_ml": fill_ml,
        "height_mm": height_mm,
        "body_mm": body_mm,
        "neck_mm": neck_mm,
        "bottles_per_min": bottles_per_min,
    }
    with guard(as_json):
        fixed = read_settings(settings or ())
        for key, value in asked.items():
            option = f"--{key.replace('_', '-')}"
            checked(key, value, option)
            if key in fixed:
                fail([f"--set {key}: give this with {option} alone"], as_json)
        if problems := [
            *_range_problems("--margin", margin, _MARGINS),
            *_range_problems("--liquid-m-s", liquid_m_s, _LIQUID_SPEEDS),
            *_bottle_problems(fill_ml, height_mm, body_mm, neck_mm),
        ]:
            fail(problems, as_json)
        refuse_used(folder)
        wish = designer.Wish(
            **asked,
            foams=foams,
            liquid_speed=liquid_m_s,
            margin=margin / 100,
            motors=designer.read_catalogue(motors) if motors else designer.GENERIC,
            fixed=fixed,
        )
        try:
            with percent_bar("designing") as progress:
                found = designer.design(wish, progress)
        except designer.NoDesignError as error:
            fail(error.args, as_json, FAILED_CHECK)
        summary = summarise(wish, found, check_summary.summarise(found.machine, found.recipe))
        report = design_page(found, summary) if find_spec("matplotlib") else None
        files = [str(path) for path in write_folder(folder, found, report)]
    lines = [summary_text(summary), "", *(f"wrote {path}" for path in files)]
    if report is None:
        lines.append(f"report.html needs the extra fillctl[report]: {install_command('report')}")
    lines.append(f"Next: fillsim run {SCENARIO_NAME} --config {quote(str(folder))}")
    print_result({**summary, "files": files}, "\n".join(lines), as_json)
    if not summary["ok"]:
        raise typer.Exit(FAILED_CHECK)


def _range_problems(option: str, value: float | None, limits: tuple[float, float]) -> list[str]:
    if value is None or limits[0] <= value <= limits[1]:
        return []
    return [f"{option} {value:g}: out of range. Use {limits[0]:g} to {limits[1]:g}"]


def _bottle_problems(fill_ml: float, height_mm: float, body_mm: float, neck_mm: float) -> list[str]:
    if neck_mm >= body_mm:
        return [f"--neck-mm {neck_mm:g}: not less than --body-mm {body_mm:g}. Correct one of them"]
    if fill_ml > (holds := pi / 4 * body_mm**2 * height_mm / 1e3):
        return [
            f"--fill-ml {fill_ml:g}: a round bottle of {body_mm:g} by {height_mm:g} mm holds at "
            f"most {holds:.4g} ml. Correct one of them. For a square bottle, give its diagonal"
        ]
    return []
