"""The wrist's path through the eight phases, joined to the measured belt."""

from enum import IntEnum
from math import inf
from typing import Final, NamedTuple

from controller.core.archive import Archive
from controller.core.belt.observer import STANDSTILL
from controller.core.profile import Profile
from controller.machine import Machine
from trajectories.arm.model import GRAVITY, HEAD_DOWN
from trajectories.fill.cycle import RIM_MARGIN, Cycle
from trajectories.fill.retract import retract, vertical_limits
from trajectories.spline import Spline, State

_URGENT_SHARE: Final = 0.2  # of gravity: the highest acceleration of a lift after a fault
_URGENT_RISE_TIME: Final = 0.04  # s to reach that acceleration
# After a strike, each further millimetre of descent adds force, so the head brakes harder still.
_RECOIL_SHARE: Final = 0.5
_RECOIL_RISE_TIME: Final = 0.008


class Phase(IntEnum):
    REST = 0
    CATCH_UP = 1
    ENTER = 2
    FILL = 3
    LEAVE = 4
    BRAKE = 5
    RETURN_ACCELERATE = 6
    RETURN_CRUISE = 7
    RETURN_SLOW = 8


DESCENDING_OR_DOWN: Final = frozenset({Phase.CATCH_UP, Phase.ENTER, Phase.FILL})
OUTWARD: Final = DESCENDING_OR_DOWN | {Phase.LEAVE, Phase.BRAKE}


class Lift(NamedTuple):
    """A lift that begins at rest, from a pose that is not on the cycle."""

    x: float
    y: float
    head: float
    clear_y: float  # Every tip is clear of the bottles once the wrist is this high.


class Stroke:
    """While `following`, x is the sync offset plus the belt's travel plus a profile that fades."""

    def __init__(self, machine: Machine, cycle: Cycle) -> None:
        self.cycle = cycle
        self._limits = acceleration, jerk = vertical_limits(cycle)
        spare = min(axis.motor.max_torque / axis.motor.rated_torque for axis in machine.axes[:2])
        urgent = GRAVITY * min(_URGENT_SHARE, (spare - 1.0) / 2)
        self._urgent_limits = max(acceleration, urgent), max(jerk, urgent / _URGENT_RISE_TIME)
        recoil = GRAVITY * min(_RECOIL_SHARE, (spare - 1.0) / 2)
        self._recoil_limits = max(acceleration, recoil), max(jerk, recoil / _RECOIL_RISE_TIME)
        self._x = Profile(cycle.recipe.start_x)
        self._y = Profile(cycle.recipe.start_y)
        self.x: State = (cycle.recipe.start_x, 0.0, 0.0)
        self.y: State = (cycle.recipe.start_y, 0.0, 0.0)
        self.head = HEAD_DOWN
        self.phase = Phase.REST
        self._phase_ends = 0.0
        self.following = False
        self.recoiling = False  # True from a strike until the tips are clear.
        self.sync_offset = 0.0
        self.returns = True  # If this is False, the wrist stays where it has braked.
        # During a retract, the wrist follows the belt until it is this high.
        self._release_y: float | None = None

    def rest(self, x: float, y: float, head: float = HEAD_DOWN) -> None:
        self._x.hold(x)
        self._y.hold(y)
        self.x, self.y, self.head = (x, 0.0, 0.0), (y, 0.0, 0.0), head
        self.phase, self.recoiling = Phase.REST, False
        self.following, self.returns, self._release_y = False, True, None

    @property
    def ready(self) -> bool:
        """True at rest: outside a cycle, or in the wait at the end of one."""
        return not self.phase or (self.x[1] == 0.0 and self.phase is Phase.RETURN_SLOW)

    @property
    def lifting(self) -> bool:
        """True during the recipe's own lift, which a retract can still shorten."""
        return self._release_y is None and self.phase is Phase.LEAVE

    def time_to_stop(self, time: float) -> float:
        """During the lift, return the distance still to go, divided by the belt's speed."""
        return self._phase_ends - time + self._duration(Phase.BRAKE) / 2

    @property
    def lift_due(self) -> float:
        """The time at which the recipe's timing ends the fill phase."""
        return self._y.ends

    def dive(self, time: float, sync_offset: float, belt: State) -> None:
        self.sync_offset, self.following, self.returns = sync_offset, True, True
        self._x.play(self.cycle.catch_up((sync_offset + belt[0], belt[1], belt[2])), time)
        self._y.play(self.cycle.plunge, time)
        self._enter(Phase.CATCH_UP, time + self._duration(Phase.CATCH_UP))

    def lift(self, time: float) -> None:
        """End the fill phase, which lasts until this is called."""
        self._y.play(self.cycle.lift, time)
        self._enter(Phase.LEAVE, time + self._duration(Phase.LEAVE))

    def retract(self, time: float, urgent: bool, release_y: float | None = None) -> None:
        """Leave the bottles now, and follow them until the tips are clear."""
        self._retract(time, self._urgent_limits if urgent else self._limits, release_y)

    def recoil(self, time: float) -> None:
        """Retract as hard as the motors allow."""
        self._retract(time, self._recoil_limits, None)
        self.recoiling = True

    def _retract(self, time: float, limits: tuple[float, float], release_y: float | None) -> None:
        recipe, (acceleration, jerk) = self.cycle.recipe, limits
        self._release_y = clear_y = recipe.rim_y + RIM_MARGIN if release_y is None else release_y
        top = max(recipe.start_y, clear_y)
        self._y.play(retract(self._y.at(time), top, acceleration, jerk), time)
        self._enter(Phase.LEAVE, self._y.ends)

    def lift_out(self, time: float, belt: State, lift: Lift) -> None:
        """Rise from rest, straight up as seen from the bottles."""
        self.rest(lift.x, lift.y, lift.head)
        self.sync_offset, self.following, self.returns = lift.x - belt[0], True, False
        join = Spline.at(0.0, -belt[1], -belt[2]).ramp(0.0, self._duration(Phase.CATCH_UP))
        self._x.play(join, time)
        self.retract(time, urgent=abs(belt[1]) > STANDSTILL, release_y=lift.clear_y)

    def wind_down(self, time: float, urgent: bool) -> None:
        """Come to rest above the bottles, without going back to the start."""
        self.returns = False
        if self.recoiling:
            return
        if self.phase in DESCENDING_OR_DOWN or (self.phase is Phase.LEAVE and urgent):
            self.retract(time, urgent, self._release_y)
        elif self.phase is Phase.RETURN_ACCELERATE or self.phase is Phase.RETURN_CRUISE:
            self._x.play(self.cycle.break_off(self._x.spline, time - self._x.began), time)
            self._enter(Phase.RETURN_SLOW, self._x.ends)

    def advance(self, time: float, belt: State) -> None:
        self.y = y = self._y.at(time)
        self.x = x = self._x.at(time)
        if self.following:
            self.x = (self.sync_offset + belt[0] + x[0], belt[1] + x[1], belt[2] + x[2])
        released = self._release_y is not None and y[0] >= self._release_y and y[1] >= 0.0
        if (released or time >= self._phase_ends) and self.phase:
            self._next_phase(time)

    def _next_phase(self, time: float) -> None:
        cycle, phase, ended = self.cycle, self.phase, self._phase_ends
        if phase is Phase.CATCH_UP:
            self._enter(Phase.ENTER, ended + self._duration(Phase.ENTER))
        elif phase is Phase.ENTER:
            self._enter(Phase.FILL, inf)
        elif phase is Phase.LEAVE:
            self.following, self.recoiling, self._release_y = False, False, None
            self._x.play(cycle.brake(self.x), time)
            self._enter(Phase.BRAKE, max(self._x.ends, self._y.ends))
        elif phase is Phase.BRAKE and self.returns:
            self._x.play(cycle.go_back(self._x.spline.end[0]), ended)
            self.x = self._x.at(time)
            self._enter_return(Phase.RETURN_ACCELERATE, ended)
        elif phase is Phase.RETURN_ACCELERATE:
            self._enter_return(Phase.RETURN_CRUISE, ended)
        elif phase is Phase.RETURN_CRUISE:
            self._enter(Phase.RETURN_SLOW, self._x.ends + cycle.wait)
        else:
            self.phase = Phase.REST

    def _enter_return(self, phase: Phase, begins: float) -> None:
        self._enter(phase, begins + self.cycle.back_time(self._x.spline, phase.value))

    def _enter(self, phase: Phase, ends: float) -> None:
        self.phase, self._phase_ends = phase, ends

    def _duration(self, phase: Phase) -> float:
        return self.cycle.durations[phase.value - 1]

    def exchange(self, archive: Archive) -> None:
        self.phase = archive.choice("phase", self.phase)
        self._phase_ends = archive.value("phase_ends", self._phase_ends)
        self.head = archive.value("head", self.head)
        self.following = archive.value("following", self.following)
        self.recoiling = archive.value("recoiling", self.recoiling)
        self.sync_offset = archive.value("sync_offset", self.sync_offset)
        self.returns = archive.value("returns", self.returns)
        self._release_y = archive.value("release_y", self._release_y)
        self._x.exchange(archive.part("x"))
        self._y.exchange(archive.part("y"))
