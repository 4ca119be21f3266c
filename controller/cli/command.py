"""`fillctl command`"""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.common import (
    FAILED_CHECK,
    JsonOption,
    fail,
    guard,
    print_result,
)
from controller.cli.connection import Target, with_target

if TYPE_CHECKING:
    from controller.opcua.client import Connection

_LONGEST_WAIT = 120.0  # s
_POLL_PERIOD = 0.05


@with_target
def command(
    target: Target,
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="Reset, Start, Hold, Unhold, Suspend, Unsuspend, ToComplete, Stop, Abort, Clear, "
            "Home, SetMode, SetSpeed or SetRecipe.",
        ),
    ],
    value: Annotated[
        str | None,
        typer.Argument(
            help="For the last three: a mode (Production, Maintenance, Manual, Prime or Clean), a "
            "percentage or a recipe."
        ),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Return when the state that it leads to is reached.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Send a command to a running daemon."""
    import asyncio

    from controller.core.state.packml import COMMANDS, WHEN_DONE

    with guard(as_json):
        action, method, arguments = _parse(name, value)
    goal = WHEN_DONE[COMMANDS[action][1]] if wait and action in COMMANDS else None

    async def send(machine: "Connection") -> str:
        await machine.call(method, *arguments)
        for _ in range(round(_LONGEST_WAIT / _POLL_PERIOD)):
            reached: str = await machine.read("Machine.State")
            if not (goal and reached in WHEN_DONE):
                break
            await asyncio.sleep(_POLL_PERIOD)
        return reached

    reached = target.talk(send, as_json)
    if goal and reached != goal:
        problem = f"{action} led to {reached}, not to {goal}. See fillctl status"
        fail([problem], as_json, FAILED_CHECK)
    result = {"ok": True, "command": action, "state": reached}
    print_result(result, f"{action} accepted; the machine is in {reached}", as_json)


def _parse(name: str, value: str | None) -> tuple[Any, str, list[object]]:
    """Return the action, the path of its OPC UA method, and the method's arguments."""
    from controller.config.errors import ConfigError, show_value, suggest
    from controller.core.messages import Action, Mode
    from controller.core.state.packml import COMMANDS

    others = (Action.HOME, Action.SET_MODE, Action.SET_SPEED, Action.SET_RECIPE)
    actions = {action.lower(): action for action in (*COMMANDS, *others)}
    action = actions.get(name.lower().replace("-", "").replace("_", ""))
    if action is None:
        raise ConfigError(f"{show_value(name)} is no command. {suggest(name, actions)}")
    if action.startswith("Set") != (value is not None):
        raise ConfigError(f"{action} {'needs a' if value is None else 'takes no'} value")
    if value is None:
        return action, f"Commands.{action}", []
    if action is Action.SET_RECIPE:
        return action, "Recipes.Select", [value]
    if action is Action.SET_MODE:
        modes = {mode.name.lower(): mode.value for mode in Mode}
        number = modes.get(value.lower()) or {str(n): n for n in modes.values()}.get(value)
        if number is None:
            raise ConfigError(f"{show_value(value)} is no mode. {suggest(value, modes)}")
        return action, f"Commands.{action}", [number]
    try:
        percent = float(value.removesuffix("%"))
    except ValueError:
        percent = math.nan
    if not 0.0 <= percent <= 100.0:
        raise ConfigError(f"{show_value(value)} is no speed. Give a percentage, 0 to 100")
    return action, f"Commands.{action}", [percent]
