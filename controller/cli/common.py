"""Options, output and error handling that every command of fillctl and fillsim shares."""

import io
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, NoReturn

import typer

FAILED_CHECK = 1
BAD_INPUT = 2
DEFAULT_RECIPE = "reference"

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config", metavar="FILE", help="The machine file.", show_default="the shipped machine"
    ),
]
RecipeOption = Annotated[
    str,
    typer.Option(
        "--recipe",
        metavar="NAME",
        help="A name in recipes/ beside the machine file, or the path of a .toml file.",
    ),
]
StateOption = Annotated[
    Path | None,
    typer.Option(
        "--state",
        metavar="DIR",
        help="The folder for what the daemon writes.",
        show_default="state/ beside the machine file",
    ),
]
OpcuaPortOption = Annotated[
    int | None,
    typer.Option(
        "--opcua-port",
        metavar="PORT",
        min=0,
        max=65535,
        envvar="FILLCTL_OPCUA_PORT",
        help="The OPC UA server's port; 0 takes any free one.",
        show_default="as the machine file has it",
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and nothing else, on stdout.")
]


def new_app(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run_app(app: typer.Typer) -> None:
    """Run a command line. With --json, even a mistyped option leaves one object on stdout."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Some older consoles cannot print characters such as ° or ≤.
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except SystemExit as ending:
        describe_usage_error = getattr(ending.__context__, "format_message", None)
        if describe_usage_error and "--json" in sys.argv:
            print_json({"ok": False, "problems": [describe_usage_error()]})
        raise


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_result(result: Mapping[str, object], text: str, as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        print(text)


def fail(problems: Sequence[str], as_json: bool = False, status: int = BAD_INPUT) -> NoReturn:
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    if as_json:
        print_json({"ok": False, "problems": list(problems)})
    raise typer.Exit(status)


@contextmanager
def guard(as_json: bool = False) -> Iterator[None]:
    """Turn a bad file, or one that cannot be read or written, into a message and exit status 2."""
    from controller.config import ConfigError

    try:
        yield
    except ConfigError as error:
        fail(error.problems, as_json)
    except BrokenPipeError:
        raise  # The program that reads our output has closed. Typer then exits quietly.
    except OSError as error:
        fail([f"{error.filename}: {error.strerror}" if error.filename else str(error)], as_json)


def require_extra(module: str, extra: str, as_json: bool = False) -> None:
    """Exit with status 2, naming the extra, unless `module` is installed."""
    if find_spec(module) is None:
        from controller.cli.extras import install_command

        remedy = f"Install the extra fillctl[{extra}]: {install_command(extra)}"
        fail([f"this needs {module}. {remedy}"], as_json)


def refuse_overwriting_input(out: Path, as_json: bool = False) -> None:
    """Refuse a .toml name, so that a typing mistake cannot overwrite a configuration file."""
    if out.suffix.lower() == ".toml":
        fail([f"{out}: this output is not a TOML file. Give it another name"], as_json)
