"""`fillctl check`"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import (
    DEFAULT_RECIPE,
    FAILED_CHECK,
    ConfigOption,
    JsonOption,
    RecipeOption,
    guard,
    print_result,
    refuse_overwriting_input,
    require_extra,
)


def check(
    config: ConfigOption = None,
    recipe: RecipeOption = DEFAULT_RECIPE,
    report: Annotated[
        Path | None,
        typer.Option(metavar="OUT.html", help="Also write a page with the path and the curves."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Prove a recipe on a machine: reach, limits, torque, clearance, sensor and bus load."""
    from controller.config import load_machine_and_recipe
    from controller.reports.check_summary import summarise, summary_text

    if report:
        require_extra("matplotlib", "report", as_json)
        refuse_overwriting_input(report, as_json)
    with guard(as_json):
        machine, product = load_machine_and_recipe(config, recipe)
        summary = summarise(machine, product)
        if not summary["ok"]:
            from controller.optimise.advice import with_retiming  # It loads SciPy, which is slow.

            summary = with_retiming(summary, machine, product)
        if report:
            from controller.reports.check_page import check_page

            report.write_text(check_page(machine, product, summary), encoding="utf-8")
    print_result(summary, summary_text(summary) + (f"\nwrote {report}" if report else ""), as_json)
    if not summary["ok"]:
        raise typer.Exit(FAILED_CHECK)
