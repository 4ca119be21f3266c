"""The guided weighing of `fillctl dosing weigh`.

The operator sets the mode and resets the machine, so that nothing moves unasked. Each exchange has
a connection of its own, because the operator may take minutes between two.
"""

import re
import sys
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from controller.cli.common import FAILED_CHECK, fail
from controller.cli.connection import Target, fresh_snapshot, read_password
from controller.cli.dosing_report import gather

if TYPE_CHECKING:
    from controller.opcua.client import Connection

T = TypeVar("T")
FULL, SHORT = 100.0, 25.0  # % of a dose. Two sizes tell a valve's delay from its flow.
_SETTLING = 3.0  # s after the valves shut, in which the machine must ask for the weights
_WEIGHT = re.compile(r"\+?\s*(\d+(?:[.,]\d*)?|[.,]\d+)\s*g?", re.ASCII | re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def parse_grams(text: str) -> float:
    """Read a weight as a scale shows it, with a decimal point or comma. Raises `ValueError`."""
    from controller.config.errors import show_value

    if not (match := _WEIGHT.fullmatch(text.strip())):
        raise ValueError(f"{show_value(text)} is no weight. Give net grams, such as 251.4")
    if _THOUSANDS.fullmatch(number := match[1]):
        either = f"{number.replace(',', '')} or {number.replace(',', '.')}"
        raise ValueError(f"{show_value(text)} can be read in two ways. Write {either}")
    return float(number.replace(",", "."))


def guide(target: Target, as_json: bool) -> dict[str, Any]:
    """Lead the operator through both test doses. Return the nozzles' report."""
    password = read_password(as_json=as_json) if target.user else ""
    weighing = _Weighing(target, password, as_json)
    try:
        return weighing.run()
    except (EOFError, KeyboardInterrupt):
        _say("")
        kept = f"The {weighing.accepted} weights that were accepted stay in use"
        advice = f". {kept}; fillctl dosing undo drops them" if weighing.accepted else ""
        fail([f"the weighing was broken off{advice}"], as_json, FAILED_CHECK)


class _Weighing:
    def __init__(self, target: Target, password: str, as_json: bool) -> None:
        self._target = target
        self._password = password
        self._as_json = as_json
        self.accepted = 0

    def run(self) -> dict[str, Any]:
        report = self._talk(gather)
        if not report["fill_ml"]:
            problem = f"recipe {report['recipe']} has no fill_ml, so there is nothing to trim"
            fail([f"{problem}. Add the quantity to it"], self._as_json, FAILED_CHECK)
        if steps := _preparation(self._talk(fresh_snapshot)):
            fail([f"the machine is not ready. {steps}"], self._as_json, FAILED_CHECK)
        for percent, prompt in (
            (FULL, "Press Enter for a full dose: "),
            (SHORT, "Press Enter for a quarter dose, which finds the delays, or type skip: "),
        ):
            _say("Put an empty cup of known weight under each nozzle that is on.")
            while (answer := _ask(prompt).lower()) not in ("", "skip"):
                _say("Press Enter alone to open the valves, or type skip.")
            if answer:
                break
            expected = report["fill_ml"] * report["density_g_ml"] * percent / 100
            _say(f"Each cup should hold about {expected:.5g} g.")
            if not (cups := self._talk(partial(_dose, percent))):
                problem = "the test dose did not end properly. See fillctl status"
                fail([problem], self._as_json, FAILED_CHECK)
            for nozzle in cups:
                self._weigh(nozzle)
        return self._talk(gather)

    def _weigh(self, nozzle: int) -> None:
        while (answer := _ask(f"Nozzle {nozzle}, net grams, or skip: ")).lower() != "skip":
            try:
                self._talk(partial(_send_weight, nozzle, parse_grams(answer)))
            except ValueError as error:
                _say(str(error))
            else:
                self.accepted += 1
                return

    def _talk(self, conversation: Callable[["Connection"], Awaitable[T]]) -> T:
        return self._target.talk(conversation, self._as_json, self._password)


def _preparation(now: dict[str, Any]) -> str:
    """Return what the operator must do before a test dose, or nothing if all is ready."""
    from controller.core.messages import Mode
    from controller.core.state.packml import State

    state, in_prime = now["state"], now["mode"] == Mode.PRIME
    ready = in_prime and state == State.IDLE
    steps = [
        (state == State.ABORTED, "fillctl command Clear --wait"),
        (not ready and "SetMode" not in now["allowed"], "fillctl command Stop --wait"),
        (not in_prime, "fillctl command SetMode Prime"),
        (not now["tray_in_place"], "put the drain tray under the needles"),
        (not ready, "fillctl command Reset --wait"),
    ]
    needed = [step for wanted, step in steps if wanted]
    return f"First {', then '.join(needed)}" if needed else ""


async def _dose(percent: float, machine: "Connection") -> list[int]:
    """Give a test dose, and wait for its end. Return the nozzles that are to be weighed."""
    await machine.call("Dosing.TestDose", percent)
    now = await fresh_snapshot(machine)
    open_at = now["time"]
    while now["time"] - open_at < _SETTLING:
        if cups := [n for n, nozzle in enumerate(now["nozzles"]) if nozzle["awaits_weight"]]:
            return cups
        now = await fresh_snapshot(machine)
        open_at = now["time"] if now["valves"] else open_at
    return []


async def _send_weight(nozzle: int, grams: float, machine: "Connection") -> None:
    """Raise `ValueError` for a weight that is not plausible, so that it is asked for again."""
    from controller.opcua.client import RefusedError

    try:
        await machine.call("Dosing.Weigh", nozzle, grams)
    except RefusedError as error:
        if error.status != "BadOutOfRange":
            raise
        raise ValueError(error.reason) from None


def _ask(prompt: str) -> str:
    print(prompt, end="", file=sys.stderr, flush=True)
    if not (line := sys.stdin.readline()):
        raise EOFError
    return line.strip()


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
