"""Runs the recipe check in a separate process.

In a thread, the check would hold the GIL and could delay a Stop command.
"""

import asyncio
import json
import os
import pickle
import sys
from contextlib import suppress
from typing import Any

from controller.machine import Machine
from controller.process.children import child_environment, python_module
from trajectories.fill.recipe import Recipe

_TIMEOUT = 60.0  # s
_REMEMBERED = 16  # number of results that are cached
_NICENESS = 10


class CheckFailedError(Exception):
    """The check gave no verdict."""


class Checker:
    """The process starts with the first check, and ends when its input closes."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._results: dict[Recipe, dict[str, Any]] = {}

    async def summary(self, recipe: Recipe) -> dict[str, Any]:
        """Return the same summary that `fillctl check --json` prints."""
        async with self._turn:
            if recipe not in self._results:
                if len(self._results) >= _REMEMBERED:
                    del self._results[next(iter(self._results))]
                try:
                    self._results[recipe] = await asyncio.wait_for(self._ask(recipe), _TIMEOUT)
                except (OSError, ValueError) as error:
                    await self.close()
                    raise CheckFailedError("the check ended without a verdict") from error
                except asyncio.CancelledError:
                    # Otherwise the late answer would be read as the result for the next recipe.
                    await self.close()
                    raise
            return self._results[recipe]

    async def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _ask(self, recipe: Recipe) -> dict[str, Any]:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *python_module(__name__),
                env=child_environment(),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                start_new_session=True,
            )
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(pickle.dumps((self._machine, recipe)))
        summary: dict[str, Any] = json.loads(await self._process.stdout.readline())
        return summary


def _work() -> None:
    os.nice(_NICENESS)
    from controller.reports.check_summary import summarise

    with suppress(EOFError, BrokenPipeError):
        while True:
            print(json.dumps(summarise(*pickle.load(sys.stdin.buffer))), flush=True)


if __name__ == "__main__":
    _work()
