"""A seeded global search within the variables' ranges.

It draws random samples, and then runs a local optimisation from the best of them and from others
that are taken at random.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from trajectories.design.errors import DesignError
from trajectories.linkages.mechanism import Reals

Design = dict[str, float]
_STARTS_PER_VARIABLE = 4
_SAMPLES_PER_START = 48
# Reserves on the constraint margins. They are tried in this order, until the rounded design meets
# every constraint.
_SLACKS = (1e-8, 2e-5, 6e-5, 1e-3)
_TIE = 1e-7
_ACTIVE = 1e-4  # A constraint counts as active if its margin is below this.


class Variable(NamedTuple):
    name: str
    low: float
    high: float
    step: float  # the result is a multiple of this, or a bound


class Score(NamedTuple):
    costs: Sequence[float]  # the largest is minimised; each should be smooth
    margins: dict[str, float]  # none may be negative; in radians, or as a fraction


@dataclass(frozen=True)
class Optimum:
    design: Design
    active: tuple[str, ...]  # The names of the active constraints.


def search(
    score: Callable[[Design], Score],
    variables: Sequence[Variable],
    seed: int = 0,
    present: Design | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Optimum:
    """Return the best design found, rounded to the variables' steps.

    The rounded design meets every constraint. If there is no such design, `DesignError` is raised.
    `present` is the existing design, which is used as one of the starting points.
    """
    box = _Box(score, variables)
    count = _STARTS_PER_VARIABLE * len(variables)
    samples = np.random.default_rng(seed).random((count * _SAMPLES_PER_START, len(variables)))
    best_first = sorted(samples, key=box.rank)
    starts = [*best_first[: count // 2], *samples[: count // 2]]
    if present:
        starts.append(box.place(present))
    ends = []
    for done, start in enumerate(starts, 1):
        progress(done / (len(starts) + 1))
        ends.append(min(start, box.descend(start, _SLACKS[0]), key=box.rank))
    ends.sort(key=box.rank)
    # Among equally good designs, prefer the nearest to the present one: it needs least rework.
    if present:
        ties = [end for end in ends if np.allclose(box.rank(end), box.rank(ends[0]), atol=_TIE)]
        ends.insert(0, min(ties, key=lambda end: float(np.linalg.norm(end - starts[-1]))))
    for end, slack in product(ends[:3], _SLACKS):
        place = end if slack == _SLACKS[0] else box.descend(end, slack)
        scored = [(score(design), design) for design in box.roundings(place)]
        if sound := [pair for pair in scored if min(pair[0].margins.values()) >= 0]:
            result, design = min(sound, key=lambda pair: max(pair[0].costs))
            progress(1.0)
            binding = (name for name, margin in result.margins.items() if margin < _ACTIVE + slack)
            return Optimum(design, tuple(binding))
    margins = score(box.design(ends[0])).margins
    broken = [name for name, margin in margins.items() if margin < 0] or margins
    raise DesignError(
        f"no design within the ranges meets every constraint; the nearest breaks: "
        f"{'; '.join(broken)}. Widen the ranges, or ease that constraint"
    )


class _Box:
    """The variables, each scaled to run from 0 to 1."""

    def __init__(self, score: Callable[[Design], Score], variables: Sequence[Variable]) -> None:
        self._score = score
        self._variables = variables
        self._low = np.array([variable.low for variable in variables])
        self._span = np.array([variable.high for variable in variables]) - self._low
        self._evaluate = lru_cache(maxsize=32)(self._costs_and_margins)

    def design(self, place: Reals) -> Design:
        values = (self._low + self._span * place).tolist()
        return {v.name: value for v, value in zip(self._variables, values, strict=True)}

    def place(self, design: Design) -> Reals:
        values = np.array([design[variable.name] for variable in self._variables])
        return np.asarray(((values - self._low) / np.where(self._span, self._span, 1)).clip(0, 1))

    def rank(self, place: Reals) -> tuple[float, float]:
        """Return a sort key: first the total violation of the constraints, then the cost."""
        costs, margins = self._evaluate(tuple(place))
        return float(np.maximum(-margins - 1e-6, 0).sum()), float(costs.max())

    def descend(self, start: Reals, slack: float) -> Reals:
        """Minimise the largest cost from `start`, keeping every margin at or above `slack`.

        The maximum of the costs is not smooth. The solver therefore minimises an extra variable,
        which is constrained to be at least as large as every cost.
        """

        def room(x: Reals) -> Reals:
            costs, margins = self._evaluate(tuple(x[:-1]))
            return np.concatenate([x[-1] - costs, margins - slack])

        gradient = np.append(np.zeros_like(start), 1.0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                lambda x: x[-1],
                np.append(start, self.rank(start)[1]),
                jac=lambda _: gradient,
                method="SLSQP",
                bounds=[(0, 1)] * len(start) + [(None, None)],
                constraints={"type": "ineq", "fun": room},
                options={"maxiter": 60, "ftol": 1e-8},
            )
        return np.asarray(np.nan_to_num(result.x[:-1]).clip(0, 1))

    def roundings(self, place: Reals) -> Iterator[Design]:
        """Every way to round each variable up or down. One that is at a bound stays there."""
        design = self.design(place)
        options = []
        for name, low, high, step in self._variables:
            steps = design[name] / step
            at_bound = [end for end in (low, high) if abs(design[name] - end) < step / 10]
            near = {min(max(whole * step, low), high) for whole in (floor(steps), ceil(steps))}
            options.append(at_bound[:1] or sorted(near))
        return (dict(zip(design, values, strict=True)) for values in product(*options))

    def _costs_and_margins(self, place: tuple[float, ...]) -> tuple[Reals, Reals]:
        costs, margins = self._score(self.design(np.array(place)))
        return np.array(costs), np.array(list(margins.values()))
