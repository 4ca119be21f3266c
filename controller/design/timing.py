"""Shares the time around the dose between the moves, so that they accelerate about equally."""

from dataclasses import asdict, astuple
from math import sqrt

from controller.design.sheet import Sheet, UnfitError, rounded
from trajectories.fill.cycle import MIN_WAIT, RIM_MARGIN, WAIT_SHARE, check_heights
from trajectories.fill.recipe import PhaseShares, Recipe

# These are peaks of the wrist's motion along x or y. The higher ones keep the hoses and the frame
# calm, and stop the needles from throwing drops.
_GENTLE, _HARDEST = 0.3, 4.0  # m/s²
_JERK_TIME = 0.05  # s: the jerk is at most the acceleration over this
_ARCH_ACCELERATION, _ARCH_JERK = 1.5, 6.0  # a smooth ramp's peaks, over Δv/T and over Δv/T²
_RAMP_SHARE = 0.4  # of the return, for each of its two ramps
_BISECTIONS = 20


def choose_timing(sheet: Sheet, recipe: Recipe) -> None:
    check_heights(recipe)
    dose = recipe.settle_time + recipe.dose_time + recipe.drip_time
    free = recipe.cycle_time - dose - max(MIN_WAIT, WAIT_SHARE * recipe.cycle_time)

    def moving(acceleration: float) -> float:
        return sum(astuple(_times(recipe, dose, acceleration)))

    if moving(_HARDEST) > free:
        raise UnfitError(
            f"the cycle lasts {recipe.cycle_time:.2f} s, but the dose takes {dose:.2f} s, and the "
            f"moves take {moving(_HARDEST):.2f} s at {_HARDEST:g} m/s²"
        )
    low, high = _GENTLE, _HARDEST
    for _ in range(_BISECTIONS):
        middle = sqrt(low * high)
        low, high = (low, middle) if moving(middle) <= free else (middle, high)
    times = asdict(_times(recipe, dose, high))
    # Spare time goes to the return. In any other phase it would lengthen the stroke.
    times["return_cruise"] += free - moving(high)
    # A share cannot be above 1000, so a very long cycle has its shares scaled down.
    scale = min(1.0, 100 / free)
    sheet.enter("shares", **{key: max(1e-4, rounded(t * scale, 4)) for key, t in times.items()})


def _times(recipe: Recipe, dose: float, acceleration: float) -> PhaseShares:
    """Return the shortest time of each phase, in s."""
    jerk = acceleration / _JERK_TIME

    def move(distance: float, share: float) -> float:
        """The time of a move whose shorter ramp takes this share of it."""
        top = 2 * distance  # its highest speed, times its duration
        return max(
            sqrt(_ARCH_ACCELERATION * top / (share * acceleration)),
            float((_ARCH_JERK * top / (share**2 * jerk)) ** (1 / 3)),
        )

    speed = recipe.belt_speed
    to_belt_speed = max(_ARCH_ACCELERATION * speed / acceleration, sqrt(_ARCH_JERK * speed / jerk))
    above_rim = 0.95 * (recipe.clearance - RIM_MARGIN)  # with room for rounding
    times = []
    for travel in (recipe.dive, recipe.dive - recipe.rise):
        share = min(0.5, above_rim / travel)
        whole = max(move(travel, share), to_belt_speed / share)
        times.append((share * whole, (1 - share) * whole))
    (catch_up, enter), (brake, leave) = times
    stroke = speed * (catch_up / 2 + enter + dose + leave + brake / 2)
    back = move(stroke / (2 - 2 * _RAMP_SHARE), _RAMP_SHARE)
    ramp = _RAMP_SHARE * back
    return PhaseShares(catch_up, enter, leave, brake, ramp, back - 2 * ramp, ramp)
