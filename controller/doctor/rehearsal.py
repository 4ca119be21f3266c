"""Runs the real core through a dry cycle with ideal simulated drives. Nothing moves."""

from controller.core.messages import Action, Command, Mode
from controller.core.state.packml import State
from controller.drives.interface import DriveState, Feedback, LinkState, Power, Setpoints
from controller.machine import BELT, Machine
from controller.runtime.tick import Tick
from trajectories.arm.kinematics import Kinematics
from trajectories.fill.recipe import Recipe
from trajectories.linkages.dynamics import crank_table

_MOST_TICKS = 30_000  # the most ticks to wait for the first cycle to start


class ObedientDrives:
    def __init__(self, machine: Machine, recipe: Recipe) -> None:
        self.lead = machine.loop.period
        start = Kinematics(machine.arm).inverse(recipe.start_x, recipe.start_y)
        parked = [crank_table(feed.linkage).at(0.0, 0.0, 0.0)[0] for feed in machine.feeds]
        self._positions = [*start, 0.0, *parked]
        self._on = [False] * len(machine.axes)
        belt = machine.belt
        self._line_speed = 0.0 if belt.driven else recipe.belt_speed / belt.pulley_radius

    def read(self, now: float, feedback: Feedback) -> None:
        feedback.link, feedback.estop_ok = LinkState.UP, True
        feedback.valves_confirmed_at = now
        for axis, position, on in zip(feedback.axes, self._positions, self._on, strict=True):
            axis.position, axis.sampled_at, axis.homed = position, now, True
            axis.state = DriveState.ENABLED if on else DriveState.DISABLED
        if self._line_speed:
            feedback.axes[BELT].position = self._line_speed * now

    def write(self, now: float, setpoints: Setpoints) -> None:
        for index, axis in enumerate(setpoints.axes):
            self._on[index] = on = axis.power == Power.ON
            if on:
                self._positions[index] = axis.position

    def take_notices(self) -> list[str]:
        return []

    def close(self) -> None:
        pass


class Rehearsal:
    """Runs the core on simulated time, so that a stall of the host cannot make it abort."""

    def __init__(self, machine: Machine, recipe: Recipe) -> None:
        self._tick = Tick(machine, recipe, ObedientDrives(machine, recipe))
        self._period = machine.loop.period
        self._now = 0.0
        self.core = core = self._tick.core
        steps = [
            (State.STOPPED, Command(Action.SET_MODE, Mode.MAINTENANCE)),
            (State.STOPPED, Command(Action.RESET)),
            (State.IDLE, Command(Action.START)),
        ]
        for _ in range(_MOST_TICKS):
            if core.phase:
                break
            self.step(*([steps.pop(0)[1]] if steps and core.state is steps[0][0] else []))

    def step(self, *commands: Command) -> None:
        self._now += self._period
        self._tick.run(self._now, commands)
