"""The shortest cycle within the arm's limits, or the gentlest at a given rate, by SLSQP."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import exp, inf, log, sqrt

import numpy as np
from scipy.optimize import lsq_linear, minimize

from trajectories.fill.cycle import MIN_WAIT, RIM_MARGIN, WAIT_SHARE, Cycle, CycleError
from trajectories.fill.loads import Array, Limits, Load, LoadMeter, is_pose, reach_range
from trajectories.fill.recipe import PhaseShares, Recipe

STEPS = 8  # samples in each phase while searching
_ITERATIONS = 40
# The search accepts a load that exceeds its limit by this fraction. The caller must check the
# result again with finer samples.
_TOLERANCE = 2e-3
_TIMES = (log(0.02), log(600.0))  # s, of the dive, the lift and the return
_LEAST_SHARE = 0.02
# The shortest acceleration ramp, in ticks. The drives would see a shorter one as a step.
_EDGE_TICKS = 4
_ACTIVE = 0.995  # A limit counts as active when more than this fraction of it is used.
_DRAWS = 40  # random cycles, of which the least overloaded becomes a starting point
_SHAPE = 10  # the number of variables that describe the cycle
# Doubling a gear ratio must gain about 0.1 %. This settles a ratio that no limit depends on.
_GEAR_COST = 0.0015
# The logarithm of the least ratio. At exactly 1 there may be no gearbox, so the limits would jump.
_LEAST_GEAR = 1e-3


class OutOfTimeError(Exception):
    """Raised by a `tick` callback to end the search. What was found so far is kept."""


@dataclass(frozen=True, slots=True)
class Gearing:
    """Lets the search choose each joint's gear ratio."""

    limits: Callable[[Sequence[float]], Limits]  # It gives the arm's limits with these ratios.
    first_guess: Sequence[float]
    highest: float


@dataclass(frozen=True, slots=True)
class Problem:
    recipe: Recipe  # The search changes only its rate, its phase and edge times, and its start.
    limits: Limits
    other_loads: Callable[[Cycle], Iterator[Load]]  # It gives the loads that are not on the arm.
    keep_height: bool = False
    rate: float | None = None  # If it is given, the search makes the highest load least instead.
    gearing: Gearing | None = None


class Search:
    """Searches for the fastest cycle, which it describes by ten variables.

    The first four are the logarithms of the dive time, the lift time, the return time and the edge
    time. The next four are shares: phase 1 of the dive, phase 5 of the lift, the cruise of the
    return, and phase 6 of the return's two ramps. The last two are the start's x and y, divided by
    the arm's reach.

    With free gearing, the logarithms of the three ratios follow. With a given rate, the three times
    are scaled to fill the cycle, and a last variable is the level that every load must stay below.
    """

    def __init__(self, problem: Problem, tick: Callable[[], None] = lambda: None) -> None:
        """`tick` is called before each cycle is measured."""
        self._problem, self._tick = problem, tick
        self.keeps_height = problem.keep_height
        self._meter = LoadMeter(problem.limits)
        self._reach = reach_range(problem.limits.arm, 0.0)[1]
        recipe = problem.recipe
        above_rim = 0.99 * (recipe.clearance - RIM_MARGIN)  # with room for rounding
        catch_up = min(above_rim / recipe.dive, 1.0 - _LEAST_SHARE)
        brake = min(above_rim / (recipe.dive - recipe.rise), 1.0 - _LEAST_SHARE)
        height = recipe.start_y / self._reach
        # The start stays above joint 1, or below it, as in the recipe. Changing sides would need a
        # differently built machine.
        heights = (0.0, 1.0) if height >= 0.0 else (-1.0, 0.0)
        self._bounds = np.array(
            [
                *[_TIMES] * 3,
                (log(_EDGE_TICKS * problem.limits.late), _TIMES[1]),
                (_LEAST_SHARE * catch_up, catch_up),
                (_LEAST_SHARE * brake, brake),
                (_LEAST_SHARE / 10, 0.9),
                (0.1, 0.9),
                (-1.0, 1.0),
                (height, height) if problem.keep_height else heights,
                *([(_LEAST_GEAR, log(problem.gearing.highest))] * 3 if problem.gearing else []),
                *([(0.0, inf)] if problem.rate else []),
            ]
        )
        self.best: Recipe | None = None  # the best so far that is within the limits
        self._best_cost = inf
        self._best_point = self._bounds[:, 0]
        self.nearest: tuple[float, Recipe] = (np.inf, recipe)  # the least overloaded, and its load
        self.nearest_ratios: list[float] = []

    @property
    def best_ratios(self) -> list[float]:
        """The gear ratios that go with `best`, if the gearing is free."""
        return _ratios(self._best_point)

    def loads(self, recipe: Recipe, steps: int = STEPS, ratios: Sequence[float] = ()) -> list[Load]:
        """Return the loads with these gear ratios, or else with those that the arm has."""
        cycle, gearing = Cycle(recipe), self._problem.gearing
        meter = LoadMeter(gearing.limits(ratios)) if gearing and ratios else self._meter
        return [*meter.loads(cycle, steps), *self._problem.other_loads(cycle)]

    def descend_from_recipe(self) -> None:
        recipe = self._problem.recipe
        place = (recipe.start_x / self._reach, recipe.start_y / self._reach)
        point = self._guess(0.0, *place)
        # A recipe with an edge time has been optimised before, so its timing is a good start.
        with suppress(CycleError):
            if recipe.shares and recipe.edge_time:
                point[: _SHAPE - 2] = _timing(Cycle(recipe))
        self._descend(np.clip(point, *self._bounds.T))

    def descend_from_random(self, rng: np.random.Generator) -> None:
        lower, upper = self._bounds[_SHAPE - 2 : _SHAPE].T
        places = rng.uniform(lower, upper, (_DRAWS, 2))
        draws = [self._guess(rng.normal(0.0, 0.4), x, y) for x, y in places]
        self._descend(max(draws, key=lambda point: self._slack(point).min()))

    def prices(self) -> dict[str, float]:
        """Return, for each active limit, the percent of rate gained by raising it one percent.

        These are the Lagrange multipliers at `best`, found from the gradients of the active limits.
        They are only for a search in which the rate is free and the gearing is not.
        """
        point = self._best_point
        loads = self.loads(self._recipe(point))
        names = np.array([load.limit for load in loads for _ in load.used])
        active = np.concatenate([load.used for load in loads]) > _ACTIVE
        lower, upper = self._bounds.T
        free = np.flatnonzero((point > lower + 1e-4) & (point < upper - 1e-4))

        def measure(at: Array) -> Array:
            recipe = self._recipe(at)
            used = np.concatenate([load.used for load in self.loads(recipe)])
            return np.append(used[active], log(recipe.rate))

        if not (active.any() and free.size):
            return {}
        here = measure(point)
        slopes = np.array(
            [measure(point + step) - here for step in np.eye(point.size)[free] * 1e-6]
        )
        multipliers = lsq_linear(slopes[:, :-1] * 1e6, slopes[:, -1] * 1e6, (0.0, np.inf), "bvls").x
        return {
            str(name): float(multipliers[names[active] == name].sum()) for name in names[active]
        }

    def _guess(self, slowness: float, x: float, y: float) -> Array:
        recipe = self._problem.recipe
        dive = log(3.0 * sqrt(recipe.dive)) + slowness  # about 0.7 m/s²
        back = log(3.0 * sqrt(min(self._reach, recipe.nozzles * recipe.pitch / 2))) + slowness
        point = [dive, dive, back, dive - 2.5, 0.5, 0.5, 0.2, 0.5, x, y]
        if gearing := self._problem.gearing:
            point += map(log, gearing.first_guess)
        if self._problem.rate:
            point.append(1.0)
        return np.array(np.clip(point, *self._bounds.T))

    def _descend(self, point: Array) -> None:
        minimize(
            self._cost,
            point,
            method="SLSQP",
            bounds=self._bounds,
            constraints={"type": "ineq", "fun": self._slack},
            options={"maxiter": _ITERATIONS, "ftol": 1e-5, "eps": 1e-6},
        )

    def _cost(self, point: Array) -> float:
        cost = float(point[-1]) if self._problem.rate else log(self._recipe(point).cycle_time)
        if self._problem.gearing:
            cost += _GEAR_COST * float(point[_SHAPE : _SHAPE + 3].sum())
        return cost

    def _slack(self, point: Array) -> Array:
        """Return the unused fraction of each limit at `point`, and update `best` and `nearest`."""
        self._tick()
        recipe = self._recipe(point)
        loads = self.loads(recipe, ratios=_ratios(point))
        used = np.concatenate([load.used for load in loads])
        allowed = np.ones_like(used)
        if self._problem.rate:
            # A position needs no margin, so only the other loads are held below the level.
            moves = np.concatenate(
                [np.full(each.used.size, not is_pose(each.limit)) for each in loads]
            )
            allowed[moves] = point[-1]
            point = np.append(point[:-1], used[moves].max())
        highest = float(used.max())
        if highest < self.nearest[0]:
            self.nearest, self.nearest_ratios = (highest, recipe), _ratios(point)
        if highest <= 1.0 + _TOLERANCE and (cost := self._cost(point)) < self._best_cost:
            self.best, self._best_point, self._best_cost = recipe, point.copy(), cost
        return np.array(allowed - used)

    def _recipe(self, point: Array) -> Recipe:
        recipe = self._problem.recipe
        shape = np.clip(point, *self._bounds.T)[:_SHAPE].tolist()
        *logs, catch_up, brake, cruise, accelerate, x, y = shape
        dive, lift, back, edge = map(exp, logs)
        ramps = back * (1.0 - cruise)
        shares = PhaseShares(
            *(dive * catch_up, dive * (1.0 - catch_up), lift * (1.0 - brake), lift * brake),
            *(ramps * accelerate, back * cruise, ramps * (1.0 - accelerate)),
        )
        busy = dive + lift + back + recipe.settle_time + recipe.dose_time + recipe.drip_time
        rate = recipe.nozzles / max(busy / (1.0 - WAIT_SHARE), busy + MIN_WAIT)
        return replace(
            recipe,
            rate=self._problem.rate or rate,
            shares=shares,
            edge_time=edge,
            start_x=x * self._reach,
            start_y=recipe.start_y if self._problem.keep_height else y * self._reach,
        )


def _timing(cycle: Cycle) -> list[float]:
    """Return the first eight variables of the point that describes `cycle`."""
    t1, t2, _, t4, t5, t6, t7, t8 = cycle.durations
    dive, lift, back = t1 + t2, t4 + t5, t6 + t7 + t8
    times = map(log, (dive, lift, back, cycle.recipe.edge_time))
    return [*times, t1 / dive, t5 / lift, t7 / back, t6 / (t6 + t8)]


def _ratios(point: Array) -> list[float]:
    """Return the point's three gear ratios, or an empty list if it has none."""
    return np.exp(point[_SHAPE : _SHAPE + 3]).tolist() if point.size >= _SHAPE + 3 else []
