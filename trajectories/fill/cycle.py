"""The eight-phase cycle: its timing, and the path segments that the tick fits to belt motion."""

from bisect import bisect_right
from dataclasses import astuple
from itertools import accumulate
from math import sqrt

from trajectories.fill.recipe import PhaseShares, Recipe
from trajectories.spline import Spline, State

PHASE_NAMES = (
    "rest",
    "catch up",
    "enter",
    "fill",
    "leave",
    "brake",
    "return: accelerate",
    "return: cruise",
    "return: slow",
)
RIM_MARGIN = 0.002  # m: the least height of the tips above the rim while not at belt speed
# The arm waits at the end of phase 8 for this fraction of the cycle, in case a bottle is early.
WAIT_SHARE = 0.02
MIN_WAIT = 0.03  # s
_DIVE_SHARE = 0.24  # of the time outside phase 3, for the way down


class CycleError(ValueError):
    """The recipe's numbers leave no cycle to run."""

    def __init__(self, message: str, phase: int) -> None:
        super().__init__(message)
        self.phase = phase


def default_shares(recipe: Recipe) -> PhaseShares:
    """Return the default phase shares.

    The needles reach belt speed just above the rim, and the return gets about half of the time
    outside phase 3.
    """
    above_rim = recipe.clearance - RIM_MARGIN
    lift = recipe.dive - recipe.rise
    lift_share = _DIVE_SHARE * sqrt(lift / recipe.dive)
    catch_up = _DIVE_SHARE * min(0.5, above_rim / recipe.dive)
    brake = lift_share * min(0.5, above_rim / lift)
    back = 1.0 - _DIVE_SHARE - lift_share
    return PhaseShares(
        catch_up,
        _DIVE_SHARE - catch_up,
        lift_share - brake,
        brake,
        *(back * share for share in (0.3, 0.4, 0.3)),
    )


class Cycle:
    """Timing and vertical motion are fixed by the recipe; horizontal motion follows the belt."""

    def __init__(self, recipe: Recipe) -> None:
        check_heights(recipe)
        self.recipe = recipe
        self.wait = max(MIN_WAIT, WAIT_SHARE * recipe.cycle_time)
        # durations[0] is phase 1. Phase 8 is given without its wait.
        self.durations = _phase_durations(recipe, self.wait)
        t1, t2, t3, t4, t5 = self.durations[:5]
        edge = recipe.edge_time

        bottom = recipe.start_y - recipe.dive
        down = Spline.at(recipe.start_y).ramp(-2.0 * recipe.dive / (t1 + t2), t1, edge)
        _check_above_rim(recipe, down.end[0], phase=1)
        self.plunge = _rise(down.to(bottom, 0.0, t2, edge), recipe)  # y in phases 1 to 3
        self.lift_speed = 2.0 * (recipe.dive - recipe.rise) / (t4 + t5)
        up = Spline.at(bottom + recipe.rise).ramp(self.lift_speed, t4, edge)
        _check_above_rim(recipe, up.end[0], phase=5)
        self.lift = up.to(recipe.start_y, 0.0, t5, edge)  # y in phases 4 and 5

        self.follow_time = t1 / 2 + t2 + t3 + t4 + t5 / 2  # stroke = belt speed × this
        self.stroke = recipe.belt_speed * self.follow_time

    def catch_up(self, bottle: State) -> Spline:
        """Return the wrist's x offset from its moving target in phase 1.

        The wrist starts at rest. At the end, the offset and its velocity are zero.
        """
        start = Spline.at(self.recipe.start_x - bottle[0], -bottle[1], -bottle[2])
        return start.to(0.0, 0.0, self.durations[0], self.recipe.edge_time)

    def brake(self, x: State) -> Spline:
        """Return the wrist's x in phase 5, in which it brakes to rest."""
        return Spline.at(*x).ramp(0.0, self.durations[4], self.recipe.edge_time)

    def go_back(self, x: float) -> Spline:
        """Return the wrist's x in phases 6 to 8, from `x` back to the start.

        A distance longer than the nominal stroke gets more time, so that the acceleration does not
        rise.
        """
        distance = self.recipe.start_x - x
        stretch = max(1.0, sqrt(abs(distance) / self.stroke))
        t6, t7, t8 = (duration * stretch for duration in self.durations[5:])
        speed = distance / (t6 / 2 + t7 + t8 / 2)
        edge = self.recipe.edge_time
        return Spline.at(x).ramp(speed, t6, edge).coast(t7).to(self.recipe.start_x, 0.0, t8, edge)

    def back_time(self, back: Spline, phase: int) -> float:
        """How long phase 6, 7 or 8 lasts in a result of `go_back`."""
        return self.durations[phase - 1] * back.duration / sum(self.durations[5:])

    def break_off(self, back: Spline, t: float) -> Spline:
        """Return the wrist's x for a stop that begins at time `t` of the return move `back`.

        The stop brakes no harder than the return does. If it would end beyond the start position,
        the rest of `back` is returned instead.
        """
        x, edge = back.sample(t), self.recipe.edge_time
        steady = Spline.at(*x).jerk(-x[2] / edge, edge) if edge else Spline.at(*x)
        duration = self.back_time(back, 8)
        excess = steady.ramp(0.0, duration, edge).peaks()[0] / (back.peaks()[0] or 1.0)
        halt = steady.ramp(0.0, duration * max(1.0, excess) ** 2, edge)
        return back.after(t) if halt.end[0] < self.recipe.start_x else halt


class SteadyCycle:
    """One whole cycle over a belt at constant speed, from the pieces that the tick uses."""

    def __init__(self, cycle: Cycle, speed_factor: float = 1.0, late: float = 0.0) -> None:
        """`late`: seconds by which phase 1 starts after the ideal moment."""
        self._cycle = cycle
        self._speed = speed = cycle.recipe.belt_speed * speed_factor
        self._bottle_x = cycle.recipe.start_x - speed * (cycle.durations[0] / 2 - late)
        self._offset = cycle.catch_up((self._bottle_x, speed, 0.0))
        self._brake = cycle.brake((self._bottle_x + speed * sum(cycle.durations[:4]), speed, 0.0))
        self._back = cycle.go_back(self._brake.end[0])
        back = [cycle.back_time(self._back, phase) for phase in (6, 7, 8)]
        back[-1] += cycle.wait
        self.phase_ends = list(accumulate([*cycle.durations[:5], *back]))
        self.duration = self.phase_ends[-1]

    def peak_jerks(self) -> dict[str, float]:
        """Return the peak jerk, in m/s³, of each move that the wrist makes along x or y."""
        moves = {
            "catch-up": self._offset,
            "dive": self._cycle.plunge,
            "lift": self._cycle.lift,
            "braking": self._brake,
            "return": self._back,
        }
        return {name: spline.peaks()[1] for name, spline in moves.items()}

    def sample(self, t: float) -> tuple[int, State, State]:
        """The phase, and the wrist's x and y."""
        ends, cycle = self.phase_ends, self._cycle
        phase = min(bisect_right(ends, t), 7) + 1
        y = cycle.plunge.sample(t) if phase <= 3 else cycle.lift.sample(t - ends[2])
        if phase <= 4:
            offset, velocity, acceleration = self._offset.sample(t)
            x = (self._bottle_x + self._speed * t + offset, self._speed + velocity, acceleration)
        elif phase == 5:
            x = self._brake.sample(t - ends[3])
        else:
            x = self._back.sample(t - ends[4])
        return phase, x, y


def _phase_durations(recipe: Recipe, wait: float) -> tuple[float, ...]:
    fill = recipe.settle_time + recipe.dose_time + recipe.drip_time
    free = recipe.cycle_time - fill - wait
    if free <= 0.0:
        raise CycleError(
            f"the dose with its settle and drip times takes {fill:.2f} s, which leaves no time "
            f"to move in a cycle of {recipe.cycle_time:.2f} s",
            phase=3,
        )
    shares = astuple(recipe.shares or default_shares(recipe))
    t1, t2, *rest = (free * share / sum(shares) for share in shares)
    return (t1, t2, fill, *rest)


def _rise(at_bottom: Spline, recipe: Recipe) -> Spline:
    """Phase 3: rise steadily with the liquid level while the valves are open."""
    ramp = recipe.dose_time / 4
    speed = recipe.rise / (recipe.dose_time - ramp)
    rising = at_bottom.coast(recipe.settle_time).ramp(speed, ramp).coast(2 * ramp)
    return rising.ramp(0.0, ramp).coast(recipe.drip_time)


def check_heights(recipe: Recipe) -> None:
    """Raise `CycleError` if the recipe's heights are not usable, whatever the phase times are."""
    if recipe.clearance <= RIM_MARGIN:
        raise CycleError(
            f"a clearance of {recipe.clearance * 1e3:.1f} mm is too little: "
            f"it must be above {RIM_MARGIN * 1e3:.0f} mm",
            phase=1,
        )
    depth = recipe.dive - recipe.clearance - recipe.rise
    if depth < RIM_MARGIN:
        raise CycleError(
            f"dive less clearance and rise leaves the needle {depth * 1e3:.1f} mm inside the "
            f"bottle; a dose needs {RIM_MARGIN * 1e3:.0f} mm",
            phase=3,
        )


def _check_above_rim(recipe: Recipe, wrist_y: float, phase: int) -> None:
    height = wrist_y - recipe.rim_y
    if height < RIM_MARGIN - 1e-9:
        raise CycleError(
            f"the needle is {height * 1e3:.1f} mm above the rim while not at belt speed; it must "
            f"keep {RIM_MARGIN * 1e3:.0f} mm. Give phase {phase} a smaller share",
            phase,
        )
