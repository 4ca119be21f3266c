"""`fillctl linkage`"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from math import degrees
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.common import (
    FAILED_CHECK,
    JsonOption,
    fail,
    guard,
    new_app,
    print_json,
    print_result,
    refuse_overwriting_input,
    require_extra,
)

app = new_app("Analyse and design the feed linkages.")

FileArgument = Annotated[
    Path, typer.Argument(metavar="FILE", help="A linkage file, or the name of a shipped one.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write a copy of the file with the new dimensions."),
]


class KeptLink(StrEnum):
    GROUND = "ground"
    CRANK = "crank"


@app.command()
def analyse(
    file: FileArgument,
    csv: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write one crank turn in 1° steps.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.html", help="Write a page: the mechanism moving, and its curves."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show a linkage's class, dead centres, swing or stroke, time ratio and pressure angle."""
    from controller.config.linkage.file import find_linkage, load_linkage
    from controller.reports.linkage.summary import summarise, summary_text
    from controller.reports.linkage.tables import csv_text, motion_columns

    if report:
        require_extra("matplotlib", "report", as_json)
    outputs = _outputs(file, [csv, report], as_json)
    with _refusals(file, as_json):
        linkage = load_linkage(find_linkage(file))
        summary = summarise(linkage)
        if csv:
            csv.write_text(csv_text(motion_columns(linkage)), encoding="utf-8")
        if report:
            from controller.reports.linkage.page import linkage_page

            report.write_text(linkage_page(file.stem, linkage, summary), "utf-8", "replace")
    _finish(summary, summary_text(file.stem, summary), outputs, as_json)


@app.command()
def synthesise(
    file: FileArgument,
    keep: Annotated[
        KeptLink, typer.Option(help="The link whose length in the file sets the size.")
    ] = KeptLink.GROUND,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the four-bar for a file's [[position]] tables, or for its [dead_centre]."""
    from controller.config.linkage.file import find_linkage, load_task
    from controller.reports.linkage import design

    with _refusals(file, as_json):
        source = find_linkage(file)
        changes, result = design.synthesise(load_task(source, f"{keep}_mm"), keep.value)
        written = _write_design(source, changes, out if result["ok"] else None)
    _finish(result, design.synthesis_text(file.stem, result), written, as_json)


@app.command()
def optimise(
    file: FileArgument,
    keep: Annotated[
        bool,
        typer.Option(
            "--keep-swing", "--keep-stroke", help="Keep the swing or stroke of the file's design."
        ),
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same design.")] = 0,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the least pressure angle, or a press's steadiest slider, in the file's ranges."""
    from controller.cli.progress import percent_bar
    from controller.config.linkage.file import find_linkage, load_linkage
    from controller.reports.linkage import design
    from trajectories.linkages.assembly import require_full_turn

    with _refusals(file, as_json):
        source = find_linkage(file)
        linkage = load_linkage(source)
        require_full_turn(linkage.mechanism)
        with percent_bar("searching") as progress:
            changes, result = design.optimise(linkage, keep, seed, progress)
        written = _write_design(source, changes, out if result["ok"] else None)
    _finish(result, design.optimum_text(file.stem, result), written, as_json)


@app.command()
def cam(
    file: FileArgument,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Write the lift, pitch curve and profile in 0.1° steps."),
    ] = None,
    dxf: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the profile and pitch curve, in mm.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check a cam-pusher's cam and, if it passes, export it for the workshop."""
    from controller.config.linkage.cam import CamPusherFile
    from controller.config.linkage.file import find_linkage, load_linkage
    from controller.reports.linkage.summary import summarise, summary_text
    from controller.reports.linkage.tables import cam_columns, cam_dxf, csv_text

    if dxf:
        require_extra("ezdxf", "report", as_json)
    outputs = _outputs(file, [csv, dxf], as_json)
    with _refusals(file, as_json):
        linkage = load_linkage(find_linkage(file))
        if not isinstance(linkage, CamPusherFile):
            fail([f"{file}: a {linkage.kind} has no cam. Give a cam-pusher's file"], as_json)
        summary = summarise(linkage)
        if csv and summary["ok"]:
            csv.write_text(csv_text(cam_columns(linkage.mechanism)), encoding="utf-8")
        if dxf and summary["ok"]:
            dxf.write_text(cam_dxf(linkage.mechanism), encoding="utf-8")
    _finish(summary, summary_text(file.stem, summary), outputs if summary["ok"] else [], as_json)


def _outputs(file: Path, paths: list[Path | None], as_json: bool) -> list[Path]:
    """Return the output paths that were given. Exit if one would overwrite an input or another."""
    outputs = [path for path in paths if path]
    for path in outputs:
        refuse_overwriting_input(path, as_json)
    if len({path.resolve() for path in (file, *outputs)}) <= len(outputs):
        fail([f"{outputs[-1]}: one file is named twice. Give each output its own name"], as_json)
    return outputs


def _write_design(source: Path, changes: Mapping[str, Any], out: Path | None) -> list[Path]:
    from controller.config.linkage.file import write_revised

    if out:
        write_revised(source, changes, out)
    return [out] if out else []


def _finish(result: Mapping[str, Any], text: str, written: list[Path], as_json: bool) -> None:
    print_result(result, "\n".join([text, *(f"wrote {path}" for path in written)]), as_json)
    if not result["ok"]:
        raise typer.Exit(FAILED_CHECK)


@contextmanager
def _refusals(file: Path, as_json: bool) -> Iterator[None]:
    """Like `guard`, but also exit with status 1 if a linkage jams or a task has no solution."""
    from trajectories.design.errors import DesignError
    from trajectories.linkages.assembly import AssemblyError

    try:
        with guard(as_json):
            yield
    except DesignError as error:
        fail([f"{file}: {error}"], as_json, FAILED_CHECK)
    except AssemblyError as error:
        problems = [f"{file}: {error}. Change the lengths that meet there"]
        if as_json:
            spans = [[degrees(start), degrees(end)] for start, end in error.spans]
            print_json({"ok": False, "problems": problems, "failing_crank_deg": spans})
        fail(problems, status=FAILED_CHECK)
