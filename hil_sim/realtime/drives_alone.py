"""The plant and its drives without a daemon of ours, for a controller elsewhere."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from controller.core.messages import Event, Mode, StateChanged
from controller.core.state.packml import State
from hil_sim.realtime.exchange import News, Order
from hil_sim.realtime.processes import PlantLostError, PlantProcess
from hil_sim.realtime.runner import RELAY_PERIOD
from hil_sim.realtime.workspace import Workspace, scratch_workspace
from hil_sim.scenario.file import Setup
from hil_sim.scenario.result import Result


class DrivesAlone:
    """Serves the drives to an external controller.

    The controller's state is not known here, so production counts as started when the arm is
    powered.
    """

    def __init__(self, setup: Setup, devices: dict[str, str]) -> None:
        """`devices` maps port names to real devices. Every other port is emulated."""
        self._setup = setup
        self._devices = devices
        self._stopping = False

    def stop(self) -> None:
        """Ask `serve` to return. It is safe to call this from a signal handler."""
        self._stopping = True

    def serve(
        self,
        ready: Callable[[Workspace, dict[str, str]], None],
        notify: Callable[[str], None],
    ) -> Result:
        """Serve the drives until the time is over or `stop` is called, and return the result.

        `ready` is called with each port's device. Raises `PlantLostError` if a device cannot be
        opened.
        """
        with scratch_workspace(self._setup) as files, closing(PlantProcess()) as plant:
            devices, notice = plant.start(Order(self._setup, files.links, self._devices))
            notify(notice)
            ready(files, devices)
            return self._watch(plant, notify)

    def _watch(self, plant: PlantProcess, notify: Callable[[str], None]) -> Result:
        end = time.monotonic() + self._setup.scenario.duration_s
        snapshot = plant.exchange(News([], None))
        powered = was_used = False
        told, failures = 0, []
        while not self._stopping and time.monotonic() < end:
            time.sleep(RELAY_PERIOD)
            events: list[Event] = []
            if snapshot.arm_powered != powered:
                powered, was_used = snapshot.arm_powered, True
                notify(f"plant: the arm is {'powered' if powered else 'at rest'}")
                events = [StateChanged(0.0, State.EXECUTE, Mode.PRODUCTION)]
            try:
                snapshot = plant.exchange(News(events, None))
            except PlantLostError as error:
                failures.append(str(error))
                break
            for incident in snapshot.result.incidents[told:]:
                notify(f"plant: {incident}")
                told += 1
        if not was_used:
            failures.append("no controller powered the arm")
        failures += self._setup.scenario.expect.failures(snapshot.result)
        return replace(snapshot.result, passed=not failures, failures=failures)
