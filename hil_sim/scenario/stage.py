"""What a scenario's events act on."""

import heapq
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from math import inf
from random import Random

from controller.core.messages import Action, Command, Mode
from controller.core.state.packml import State
from controller.machine import BELT, Machine
from hil_sim.drives.cia402.adapter import Adapter, make_adapter
from hil_sim.drives.cia402.interpolator import HALF_WRAP
from hil_sim.drives.cia402.network import Network
from hil_sim.drives.opcua.gateway import GatewayEmulator
from hil_sim.plant.plant import Plant
from hil_sim.plant.settings import PlantSettings
from trajectories.fill.recipe import Recipe

CHECKWEIGHER = "checkweigher"


@dataclass(frozen=True, slots=True)
class Stall:
    duration: float  # s for which the controller does not run


@dataclass(frozen=True, slots=True)
class HostFault:
    """A fault that applies only to the real daemon. `kind` is the event's `do` key."""

    kind: str
    on: bool = True
    process: str = ""
    seconds: float = 0.0


Request = Command | Stall | HostFault


class Stage:
    """The plant with its emulated drives, and a timetable of actions in plant time.

    The stage has no access to the controller. Anything meant for the controller waits in `requests`
    until the runner passes it on.
    """

    def __init__(
        self, machine: Machine, recipe: Recipe, settings: PlantSettings, seed: int
    ) -> None:
        self.plant = Plant(machine, recipe, settings, seed)
        self.adapters: dict[str, Adapter] = {}
        for port in machine.ports:
            network = Network(machine, port.name, self.plant.cabinet, settings.drives)
            rng = Random(f"{seed} {port.name}")
            self.adapters[port.name] = make_adapter(port, network, rng, settings.adapters)
        if settings.belt_wraps_after_mm is not None and machine.ports:
            belt = machine.axes[BELT]
            turn = settings.belt_wraps_after_mm / 1e3 / self.plant.built.pulley_radius
            counts = round(turn * belt.drive.counts_per_rad)
            self.adapters[belt.drive.port].network.set_counter(belt.name, HALF_WRAP - counts)
        self.gateway: GatewayEmulator | None = None
        if machine.gateway:
            rng = Random(f"{seed} gateway")
            self.gateway = GatewayEmulator(
                machine, self.plant.cabinet, self.plant.step_time, rng, settings.gateway
            )
        self.recipe_problems: dict[tuple[str, float | None], Sequence[str]] = {}  # by name, rate
        self.requests: list[Request] = []
        self.recipes: dict[str, Recipe] = {}  # The recipes that events name.
        # `state`, `mode`, `phase` and `stranded` hold what the controller last reported.
        self.state = State.CLEARING.value
        self.executions = 0  # how often it has entered Execute
        self.mode = Mode.PRODUCTION
        self.phase = 0
        self.stranded = False  # the last Reset found no safe path
        self.rescuing = False  # True while an operator jogs the arm free. Others then keep away.
        self.belt_percent = 100.0  # what the belt was last asked for
        # Until this plant time, a fault may keep a drive from following its setpoints.
        self.disobeys_until = -inf
        self.blind_until = -inf  # Until this time, a fault may keep feedback from the controller.
        self.filled = 0  # bottles that the controller has reported as filled
        self.ended = False
        # Each note says where the bench deviated from the scenario file.
        self.notes: list[str] = []
        self.refused: list[str] = []  # The names of the commands that were refused.
        self._watched: list[tuple[Callable[[], bool], Callable[[], None]]] = []
        self._timetable: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._holds: Counter[str] = Counter()

    def advance(self, steps: int) -> None:
        """Step the plant, and run the actions that become due.

        The adapters' timers and the `when` conditions are checked only once, after the last step.
        """
        plant, timetable = self.plant, self._timetable
        for _ in range(steps):
            plant.step()
            if self.gateway:
                self.gateway.advance(plant.now)
            while timetable and timetable[0][0] <= plant.now + 1e-9:
                heapq.heappop(timetable)[2]()
        while plant.weights:
            weight = plant.weights.pop(0)
            self.requests.append(Command(Action.WEIGH, weight, who=CHECKWEIGHER, name=CHECKWEIGHER))
        for adapter in self.adapters.values():
            adapter.advance(plant.now)
        for entry in self._watched:
            if entry[0]():
                self._watched = [other for other in self._watched if other is not entry]
                entry[1]()

    def after(self, delay: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._timetable, (self.plant.now + delay, next(self._order), action))

    def when(self, condition: Callable[[], bool], action: Callable[[], None]) -> None:
        """Call `action` once, as soon as the condition is true."""
        self._watched = [*self._watched, (condition, action)]

    def adapter_of(self, node: str) -> Adapter | GatewayEmulator:
        if self.gateway:
            return self.gateway
        return next(each for each in self.adapters.values() if node in each.network.nodes)

    def disobey(self, duration: float = 0.0) -> None:
        """Record a fault that can keep a drive from following for `duration` seconds.

        The audit then excuses collisions until the machine has recovered and the needles are out.
        """
        self.disobeys_until = max(self.disobeys_until, self.plant.now + duration)

    def blind(self, duration: float = 0.0) -> None:
        """Record a fault that also keeps the controller from seeing what the machine does."""
        self.disobey(duration)
        self.blind_until = max(self.blind_until, self.plant.now + duration)

    def hold(self, name: str, switch: Callable[[bool], None], duration: float) -> None:
        """Call `switch(True)` now, and `switch(False)` after `duration` seconds.

        If holds with the same name overlap, only the last one to end switches off.
        """

        def release() -> None:
            self._holds[name] -= 1
            if not self._holds[name]:
                switch(False)

        self._holds[name] += 1
        switch(True)
        self.after(duration, release)

    def take_requests(self) -> list[Request]:
        requests, self.requests = self.requests, []
        return requests
