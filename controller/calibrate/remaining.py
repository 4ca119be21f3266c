"""What a calibration's uncertainty means at the needles."""

from dataclasses import dataclass

import numpy as np

from controller.calibrate.plan import working_poses
from controller.machine import Machine, Tolerances
from trajectories.arm.calibration import INDEX, LENGTHS, ZEROS, Array, GaugeModel, Solution
from trajectories.fill.recipe import Recipe

SIGMAS = 3.0  # in each bound


@dataclass(frozen=True, slots=True)
class Remaining:
    """`along` and `height` are one standard deviation, for the worst needle and pose."""

    along: float  # m between a needle and a bottle that was tracked from the sensor
    height: float  # m
    tolerances: Tolerances


def remaining(nominal: Machine, recipe: Recipe, model: GaugeModel, solution: Solution) -> Remaining:
    values, poses = solution.values, np.array(working_poses(nominal, recipe))
    unit = dict(zip(INDEX, np.eye(len(INDEX)), strict=True))
    radius, sensor_x = values[INDEX["pulley_radius"]], values[INDEX["sensor_x"]]
    misses, heights, levers = [], [], []
    for needle in (-recipe.half_span, recipe.half_span):
        x, _ = model.tips(values, poses, needle)
        along, up = model.tip_gradients(values, poses, needle)
        bottle = unit["sensor_x"] + np.outer((x - sensor_x) / radius, unit["pulley_radius"])
        misses.append(along - bottle)
        heights.append(up)
        levers.append(along)
    miss, lever = np.vstack(misses), np.vstack(levers)

    def bound(gradient: Array) -> float:
        # Lost motion is left out here, as it has a tolerance of its own.
        return SIGMAS * float(np.max(solution.sigma(gradient, unfitted=False)))

    # The sensor is measured against the gauge, so its place is taken relative to the gauge's.
    turns = (sensor_x - values[INDEX["gauge_x"]]) / radius
    from_gauge = unit["sensor_x"] - unit["gauge_x"] - turns * unit["pulley_radius"]
    sensor = bound(from_gauge)
    scale = bound(unit["pulley_radius"]) / radius
    link, zero = (bound(np.array([unit[name] for name in names])) for names in (LENGTHS, ZEROS))
    # The errors of the lengths and the zeros largely cancel at the needles. Whoever adds tolerances
    # takes them as independent, so both are reduced until they give the arm's true share.
    effects = np.hstack(
        [lever[:, [INDEX[name] for name in names]] * size
         for names, size in ((LENGTHS, link), (ZEROS, zero))]
    )  # fmt: skip
    arm = bound(miss + from_gauge)
    share = min(1.0, arm / float(np.linalg.norm(effects, axis=1).max()))
    return Remaining(
        along=float(solution.sigma(miss).max()),
        height=float(solution.sigma(np.vstack(heights)).max()),
        tolerances=Tolerances(link * share, zero * share, sensor, float(scale)),
    )
