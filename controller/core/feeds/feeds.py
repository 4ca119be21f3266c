"""The feed axes, and what the rest of the core asks of them."""

from controller.core.belt import STANDSTILL
from controller.core.bottles import BottleTracker
from controller.core.conveyor import Conveyor
from controller.core.feeds.coupling import Coupling
from controller.core.feeds.crank import Crank
from controller.core.feeds.lane import Lane
from controller.core.journal import Journal
from controller.core.packml import State
from controller.core.supervision import AxisWatch
from controller.machine import FIRST_FEED, Machine
from trajectories.spline import State as Motion

_PRODUCING = frozenset({State.STARTING, State.EXECUTE, State.UNHOLDING, State.UNSUSPENDING})
_PAUSED = frozenset({State.HOLDING, State.HELD, State.SUSPENDING, State.SUSPENDED})


class Feeds:
    """Each crank looks after its own drive's state, so none needs telling of a halt."""

    __slots__ = ("_conveyor", "_coupling", "_lane", "_tracker", "_wanted", "cranks")

    def __init__(
        self,
        machine: Machine,
        watches: list[AxisWatch],
        conveyor: Conveyor,
        tracker: BottleTracker,
        journal: Journal,
    ) -> None:
        self._conveyor, self._tracker = conveyor, tracker
        self._lane = lane = Lane(machine, tracker)
        self._wanted = False
        self.cranks = [
            Crank(machine, feed, watch, lane, journal)
            for feed, watch in zip(machine.feeds, watches[FIRST_FEED:], strict=True)
        ]
        self._coupling = Coupling()
        self._fit_coupling()

    def _fit_coupling(self) -> None:
        limits = [crank.clutch.belt_limits(crank.watch.axis) for crank in self.cranks]
        if limits:
            self._coupling.fit(*map(min, zip(*limits, strict=True)))

    def sense(self, watched: bool) -> None:
        """`watched` is False while a bottle could pass the sensor without being placed."""
        lane, conveyor = self._lane, self._conveyor
        recipe = lane.recipe
        lane.sense(self._tracker, conveyor.observer.travel, watched)
        if lane.recipe is not recipe:
            for crank in self.cranks:
                crank.clutch.load()
            self._fit_coupling()

    def follow_state(self, state: State, manual: bool, feeding: bool) -> None:
        """In a pause they stay geared to a belt of ours, so that no bottle misses its push.

        `feeding`: the machine has paused only to wait for bottles.
        """
        self._wanted = not manual and (
            state in _PRODUCING or (state in _PAUSED and (feeding or self._conveyor.driven))
        )

    def command(self, time: float, belt: Motion) -> None:
        wanted = self._wanted and self._lane.watched
        followed = self._coupling.follow(time, belt, self.geared)
        for crank in self.cranks:
            crank.command(time, followed, wanted)
        if self._coupling.slipping:
            for crank in self.cranks:
                crank.check_clearance(belt[0])

    def park(self, time: float) -> bool:
        """Call at every tick until it returns True."""
        parked = [crank.park(time) for crank in self.cranks]
        return all(parked)

    def jog(self, time: float, axis: int, speed: float) -> None:
        """`axis` is an index in `Machine.axes`. Every other feed comes to rest."""
        belt_moves = abs(self._conveyor.observer.speed) >= STANDSTILL
        for index, crank in enumerate(self.cranks, FIRST_FEED):
            crank.jog(time, speed if index == axis else 0.0, belt_moves)

    def end_jog(self, time: float) -> None:
        for crank in self.cranks:
            crank.jog(time, 0.0, belt_moves=False)

    def resting(self, time: float) -> bool:
        """Those that are to stay geared rest when the belt does."""
        return self._wanted or all(crank.resting(time) for crank in self.cranks)

    @property
    def geared(self) -> bool:
        for crank in self.cranks:  # noqa: SIM110 - a generator costs a microsecond of each tick
            if crank.clutch.closed:
                return True
        return False

    @property
    def clear(self) -> bool:
        return not any(crank.among_necks for crank in self.cranks)
