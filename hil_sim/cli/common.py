"""What the commands of fillsim share."""

import math
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from importlib import import_module
from typing import Annotated

import typer

from controller.cli.common import fail, require_extra


class Belt(StrEnum):
    DRIVEN = "driven"
    FOLLOWED = "followed"


BeltOption = Annotated[
    Belt | None,
    typer.Option(
        "--belt",
        case_sensitive=False,
        help="driven: our own axis. followed: the line owns the belt.",
        show_default="as the machine file has it",
    ),
]


class Transport(StrEnum):
    SERIAL = "serial"
    OPCUA = "opcua"


DrivesOption = Annotated[
    Transport | None,
    typer.Option(
        "--drives",
        case_sensitive=False,
        help="serial: CiA 402 drives on serial ports. opcua: drives behind a gateway.",
        show_default="as the machine file has it",
    ),
]


def load_mujoco(as_json: bool) -> None:
    require_extra("mujoco", "sim", as_json)
    try:
        import_module("mujoco")
    except ImportError as error:
        # MuJoCo's bindings turn a Ctrl-C during the import into an ImportError.
        if isinstance(error.__cause__, KeyboardInterrupt):
            raise error.__cause__ from None
        fail([f"mujoco is installed but does not load: {error}"], as_json)


def require_ptys(command: str, as_json: bool) -> None:
    if not hasattr(os, "openpty"):
        fail([f"{command} needs ptys, which this system lacks. Use plain fillsim run"], as_json)


def check_seconds(seconds: float | None, as_json: bool) -> None:
    if seconds is not None and not 0.0 < seconds < math.inf:
        fail([f"--seconds {seconds:g}: out of range. It must be above 0 and finite"], as_json)


@contextmanager
def on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Within the block, Ctrl-C and SIGTERM call `stop` and nothing else."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: stop()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
