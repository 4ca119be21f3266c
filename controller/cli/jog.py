"""`fillctl jog`"""

from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import JsonOption, fail, print_result
from controller.cli.connection import Target, with_target

if TYPE_CHECKING:
    from controller.opcua.client import Connection

_REPEAT = 0.1  # s between jog commands; the machine ends a jog that is not repeated
_LONGEST = 30.0  # s
_SETTLING = 0.5  # s to wait for the axis to stop and for its position tag to update


@with_target
def jog(
    target: Target,
    axis: Annotated[str, typer.Argument(metavar="AXIS", help="Its name, such as j1.")],
    percent: Annotated[
        float, typer.Option(metavar="N", help="Of the axis's jog speed; below 0 for backwards.")
    ] = 25.0,
    seconds: Annotated[float, typer.Option(metavar="N", help="How long it moves.")] = 0.5,
    as_json: JsonOption = False,
) -> None:
    """Move one axis, in Manual mode. It stops when this command ends, however it ends."""
    if not -100.0 <= percent <= 100.0:
        fail([f"--percent {percent:g}: out of range. It must be -100 to 100"], as_json)
    if not 0.0 < seconds <= _LONGEST:
        limit = f"above 0 and at most {_LONGEST:g}"
        fail([f"--seconds {seconds:g}: out of range. It must be {limit}"], as_json)
    import asyncio
    import time
    from contextlib import suppress

    from controller.opcua.client import RefusedError, UnreachableError

    async def hold(machine: "Connection") -> float:
        # Send zero speed first, so that any refusal comes before the axis moves.
        await machine.call("Commands.Jog", axis, 0.0)
        end = time.monotonic() + seconds
        try:
            while (left := end - time.monotonic()) > 0.0:
                await machine.call("Commands.Jog", axis, percent)
                await asyncio.sleep(min(_REPEAT, left))
        finally:
            # If this call fails, the jog times out by itself.
            with suppress(RefusedError, UnreachableError):
                await machine.call("Commands.Jog", axis, 0.0)
        await asyncio.sleep(_SETTLING)
        return float(await machine.read(f"Axes.{axis}.Position"))

    position = target.talk(hold, as_json)
    result = {"ok": True, "axis": axis, "position_deg": position}
    print_result(result, f"{axis} stands at {position:.2f}°", as_json)
