"""The real tick, codec and emulated drives against the plant, in simulated time."""

import time
from collections.abc import Callable
from pathlib import Path
from random import Random

from controller.config import ConfigError
from controller.core.messages import Action, Command, Event
from controller.core.state.packml import State
from controller.drives.cia402.master import Cia402Drives
from controller.drives.interface import Drives
from controller.runtime.tick import Tick
from hil_sim.drives.cia402.loopback import loopback
from hil_sim.drives.opcua.loopback import Loopback
from hil_sim.scenario.director import Director, refusal
from hil_sim.scenario.events.catalogue import WHO
from hil_sim.scenario.file import Scenario, Setup, load_setup, make_setup
from hil_sim.scenario.limits import LimitCheck
from hil_sim.scenario.result import Result
from hil_sim.scenario.stage import Stall

_TICKS_PER_REPORT = 250


class Lockstep:
    """A bench that can be stepped and inspected. It resets and starts the machine once."""

    def __init__(self, setup: Setup, start: bool = True) -> None:
        if reason := setup.scenario.needs_realtime():
            raise ConfigError(f"{setup.name}: {reason}")
        self.director = Director(setup)
        self.stage = self.director.stage
        self.plant = plant = self.stage.plant
        machine = setup.calibrated_machine
        self.drives: Drives
        if self.stage.gateway:
            rng = Random(setup.scenario.seed)
            self.drives = Loopback(machine, self.stage.gateway, lambda: plant.now, rng).drives
        else:
            open_stream = loopback(self.stage.adapters, lambda: plant.now)
            self.drives = Cia402Drives(machine, open_stream)
        self.tick = Tick(machine, setup.recipe, self.drives)
        self.core = self.tick.core
        self.events: list[Event] = []
        self._commands: list[Command] = []
        self._start_up = (
            [(State.STOPPED, Action.RESET), (State.IDLE, Action.START)]
            if start and setup.scenario.start
            else []
        )
        self._limits = LimitCheck(machine, self.director.audit.violate)
        self._stalled_until = 0.0
        self._began = time.perf_counter()

    def send(self, command: Command | Action) -> None:
        """The next tick takes it."""
        self._commands.append(command if isinstance(command, Command) else Command(command))

    def step(self) -> None:
        """One tick of the controller, then one period of the plant."""
        stage, now = self.stage, self.plant.now
        if stage.requests:
            for request in stage.take_requests():
                if isinstance(request, Stall):
                    self._stalled_until = max(self._stalled_until, now + request.duration - 1e-9)
                elif isinstance(request, Command):
                    self.send(request)
        if self._start_up and self.core.state == self._start_up[0][0]:
            self.send(Command(self._start_up.pop(0)[1], who=WHO))
        if now >= self._stalled_until:
            commands, self._commands = self._commands, []
            for event in self.tick.run(now, commands):
                self.events.append(event)
                self.director.observe(event)
            stage.phase = self.core.phase
            self._limits.check(now, self.core.setpoints, self.tick.feedback)
        stage.advance(self.plant.steps_per_tick)

    def run_for(self, seconds: float) -> None:
        for _ in range(round(seconds / self.plant.machine.loop.period)):
            self.step()

    def run_until(self, condition: Callable[[], object], timeout: float = 60.0) -> None:
        """Step until `condition` holds; a `TimeoutError` after that many simulated seconds."""
        deadline = self.plant.now + timeout
        while not condition():
            if self.plant.now > deadline:
                alarms = ", ".join(self.result().alarms) or "none"
                raise TimeoutError(f"in {self.core.state} after {timeout:g} s; alarms: {alarms}")
            self.step()

    def finish(self, progress: Callable[[float], None] | None = None) -> Result:
        """Run to the scenario's end. `progress` is told the scenario's time now and then."""
        ticks = 0
        while not self.director.finished:
            self.step()
            ticks += 1
            if progress and not ticks % _TICKS_PER_REPORT:
                progress(self.director.elapsed)
        return self.result()

    def result(self) -> Result:
        self.stage.notes += self.drives.take_notices()
        return self.director.result(self.core.status(), time.perf_counter() - self._began)


def run_scenario(
    scenario: Setup | Scenario | Path | str, progress: Callable[[float], None] | None = None
) -> Result:
    """Run a prepared setup, or on the shipped machine a scenario, its file or its name."""
    if isinstance(scenario, Path | str):
        scenario = load_setup(scenario)
    elif isinstance(scenario, Scenario):
        scenario = make_setup(scenario)
    return refusal(scenario) or Lockstep(scenario).finish(progress)
