"""`fillctl dosing`"""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.common import FAILED_CHECK, JsonOption, fail, new_app, print_result
from controller.cli.connection import Target, with_target
from controller.cli.dosing_guided import guide, parse_grams
from controller.cli.dosing_report import gather, report_text

if TYPE_CHECKING:
    from controller.opcua.client import Connection

app = new_app("Quantities, trims and nozzles of a running daemon.")

Nozzle = Annotated[
    int,
    typer.Argument(metavar="NOZZLE", min=0, max=99, help="From 0, the one furthest downstream."),
]


class Position(StrEnum):
    ON = "on"
    OFF = "off"


@app.command()
@with_target
def show(target: Target, as_json: JsonOption = False) -> None:
    """Show the target, and each nozzle's latest quantity and trims."""
    report = target.talk(gather, as_json)
    print_result(report, report_text(report), as_json)


@app.command()
@with_target
def weigh(target: Target, as_json: JsonOption = False) -> None:
    """Trim each nozzle by a guided weighing of test doses, in Prime mode."""
    report = guide(target, as_json)
    print_result(report, report_text(report), as_json)


@app.command()
@with_target
def weight(
    target: Target,
    nozzle: Nozzle,
    grams: Annotated[
        str, typer.Argument(metavar="GRAMS", help="The net weight of that nozzle's latest dose.")
    ],
    as_json: JsonOption = False,
) -> None:
    """Give one check weight. Hold the machine first, so that it goes into the bottle's record."""
    try:
        net = parse_grams(grams)
    except ValueError as error:
        fail([str(error)], as_json)
    _change(target, as_json, f"{net:g} g accepted for nozzle {nozzle}", "Weigh", nozzle, net)


@app.command()
@with_target
def undo(
    target: Target,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Drop what production has learnt for this recipe, or else its guided weighing."""
    question = "Drop what production has learnt, or the guided weighing if it has learnt nothing?"
    if not yes:
        if not sys.stdin.isatty():
            fail(["the trims that undo drops cannot be brought back. Confirm with --yes"], as_json)
        if not typer.confirm(question, err=True):
            fail(["nothing was undone"], as_json, FAILED_CHECK)
    _change(target, as_json, "undone", "Undo")


@app.command("nozzle")
@with_target
def switch_nozzle(
    target: Target,
    nozzle: Nozzle,
    position: Annotated[Position, typer.Argument(metavar="on|off", case_sensitive=False)],
    as_json: JsonOption = False,
) -> None:
    """Switch a nozzle on or off. Production goes on with the others."""
    on = position is Position.ON
    _change(target, as_json, f"nozzle {nozzle} is {position}", "SwitchNozzle", nozzle, on)


def _change(target: Target, as_json: bool, news: str, method: str, *arguments: object) -> None:
    """Call a method, and show the nozzles as it has left them."""

    async def call(machine: "Connection") -> dict[str, Any]:
        await machine.call(f"Dosing.{method}", *arguments)
        return await gather(machine)

    report = target.talk(call, as_json)
    print_result(report, f"{news}\n{report_text(report)}", as_json)
