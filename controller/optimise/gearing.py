"""Chooses the arm's gear ratios together with its cycle."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace

from controller.machine import BELT, Axis, Machine
from controller.optimise.fastest import DEFAULT_MARGIN, Optimum, fastest_line, optimise
from controller.optimise.limits import arm_limits, derate, problem
from controller.optimise.retiming import at_rate, retime
from controller.optimise.searching import (
    RANDOM_STARTS,
    NoCycleError,
    refuse_hopeless,
    run_searches,
    why_not,
)
from trajectories.fill.loads import is_pose, worst
from trajectories.fill.optimiser import Gearing, Search
from trajectories.fill.recipe import Recipe

# Makers of planetary and harmonic gears commonly offer these. A toothed belt gives 2.
STANDARD_RATIOS = (1, 2, 3, 4, 5, 7, 8, 10, 12, 15, 16, 20, 25, 30, 40, 50, 80, 100, 120, 160)
DEFAULT_EFFICIENCY = 0.9
_AS_GOOD = 1.005  # A load that is higher by less than this factor is no reason for another gear.
_FIRST_STAGE = 0.4  # of the work


def optimise_gearing(
    machine: Machine,
    recipe: Recipe,
    margin: float = DEFAULT_MARGIN,
    keep_height: bool = False,
    seed: int = 0,
    progress: Callable[[float], None] = lambda _: None,
    starts: int = RANDOM_STARTS,
    *,
    efficiency: float = DEFAULT_EFFICIENCY,
    rate: float | None = None,
) -> tuple[Machine, Optimum]:
    """Return the machine with the best standard ratios, and what `optimise` finds for it.

    With a `rate`, it is what `retime` finds. The ratios are first free to take any value. They are
    then rounded, and the cycle is searched again, so the result is proved for the rounded ones.
    """
    if rate:
        recipe = at_rate(machine, recipe, rate)
    refuse_hopeless(machine, recipe)
    weaker = derate(machine, 0.0 if rate else margin)
    gearing = Gearing(
        lambda ratios: arm_limits(regeared(weaker, ratios, efficiency)),
        # Twice the present ratio starts the search where torque is not the only limit.
        first_guess=[2 * axis.drive.gear_ratio for axis in machine.axes[:BELT]],
        highest=STANDARD_RATIOS[-1],
    )
    most_tenths = None if rate else fastest_line(weaker, recipe)[0]
    free = replace(problem(weaker, recipe, most_tenths, keep_height), gearing=gearing)
    (search,), complete = run_searches([free], seed, starts, lambda x: progress(x * _FIRST_STAGE))
    if search.best is None:
        raise NoCycleError(*why_not(machine, search, complete))
    geared = regeared(machine, _standard_ratios(machine, search, search.best), efficiency)

    def second_stage(done: float) -> None:
        progress(_FIRST_STAGE + done * (1.0 - _FIRST_STAGE))

    # The cycle that was found is so good a start that fewer random ones are needed.
    recipe, starts = replace(search.best, start_y=recipe.start_y), starts // 2
    if rate:
        optimum = retime(geared, recipe, rate, keep_height, seed, second_stage, starts)
    else:
        optimum = optimise(geared, recipe, margin, keep_height, seed, second_stage, starts)
    return geared, replace(optimum, complete=complete and optimum.complete)


def regeared(machine: Machine, ratios: Sequence[float], efficiency: float) -> Machine:
    """Return the machine as its file would give it with these ratios for the three joints.

    A new gearbox has `efficiency` unless the axis gives its own. It has the old one's rating.
    """
    axes = [
        _regeared(axis, ratio, efficiency)
        for axis, ratio in zip(machine.axes, ratios, strict=False)
    ]
    j1, j2, j3 = (
        replace(joint, geared_inertia=(ratio**2 - 1) * joint.rotor_inertia)
        for joint, ratio in zip(machine.arm.joints, ratios, strict=True)
    )
    arm = replace(machine.arm, joints=(j1, j2, j3))
    return replace(machine, arm=arm, axes=(*axes, *machine.axes[BELT:]))


def _regeared(axis: Axis, ratio: float, efficiency: float) -> Axis:
    motor, drive, change = axis.motor, axis.drive, ratio / axis.drive.gear_ratio
    if change == 1.0:
        return axis
    return replace(
        axis,
        motor=replace(
            motor,
            rated_torque=motor.rated_torque * change,
            max_torque=motor.max_torque * change,
            max_speed=motor.max_speed / change,
        ),
        drive=replace(
            drive,
            gear_ratio=ratio,
            counts_per_rad=drive.counts_per_rad * change,
            torque_limit=drive.torque_limit * change,
        ),
        gear_efficiency=axis.gear_efficiency if axis.gear_efficiency < 1.0 else efficiency,
    )


def _standard_ratios(machine: Machine, search: Search, best: Recipe) -> list[float]:
    """Round each ratio. A joint keeps its present one, or takes the lower, if that does as well."""
    exact = search.best_ratios

    def highest_load(ratios: Sequence[float], prefix: str) -> float:
        loads = worst(search.loads(best, ratios=ratios))
        return max(
            used for limit, _, used in loads if limit.startswith(prefix) and not is_pose(limit)
        )

    reached, chosen = highest_load(exact, ""), []
    for n, axis in enumerate(machine.axes[:BELT]):
        above = max(1, bisect_right(STANDARD_RATIOS, exact[n]))
        loads = {
            ratio: highest_load([*exact[:n], ratio, *exact[n + 1 :]], f"{axis.name} ")
            for ratio in (axis.drive.gear_ratio, *STANDARD_RATIOS[above - 1 : above + 1])
        }
        enough = max(reached, min(loads.values())) * _AS_GOOD
        chosen.append(float(next(ratio for ratio, load in loads.items() if load <= enough)))
    return chosen
