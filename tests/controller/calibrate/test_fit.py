from dataclasses import replace
from math import radians
from random import Random

import numpy as np
import pytest
from pytest import approx

from controller.calibrate.errors import CalibrationError
from controller.calibrate.fit import fit
from controller.calibrate.plan import plan_trip
from controller.config import load_nominal_machine
from controller.core.state.modes import jog
from hil_sim.calibration import rehearse, true_dimensions
from hil_sim.plant.settings import PlantSettings
from trajectories.arm.dynamics import Dynamics
from trajectories.arm.gauge import Edge

# Longer links, the elbow bent the other way, a smaller pulley, and no second sensor.
OTHER_MACHINE = {
    "run_feeds": False,
    "arm": {
        "elbow": "negative",
        "upper": {"length_mm": 400},
        "fore": {"length_mm": 330},
        "head": {"length_mm": 140},
    },
    "axis": {
        "j1": {"rated_torque_nm": 90, "max_torque_nm": 200},
        "j2": {"rated_torque_nm": 30, "max_torque_nm": 70},
        "j3": {"rated_torque_nm": 1, "max_torque_nm": 3, "min_deg": -200, "max_deg": 100},
    },
    "belt": {"pulley_diameter_mm": 64, "sensor_x_mm": -700},
}
OTHER_RECIPE = {"nozzles": 3, "pitch": 0.11, "rate": 0.6, "start_x": -0.1, "start_y": 0.52}


def refusal(nominal, recipe, readings):
    with pytest.raises(CalibrationError) as refused:
        fit(nominal, recipe, readings)
    return list(refused.value.args)


def random_plant(seed):
    uniform = Random(seed).uniform
    return PlantSettings(
        build="typical",
        link_error_mm=[uniform(-3, 3) for _ in range(3)],
        zero_error_deg=[uniform(-1, 1) for _ in range(3)],
        sensor_error_mm=uniform(-15, 15),
        confirm_sensor_error_mm=uniform(-15, 15),
        pulley_error_percent=uniform(-3, 3),
    )


@pytest.mark.parametrize("shipped", [True, False])
def test_random_errors_are_found_within_the_stated_uncertainties(nominal, recipe, shipped):
    if not shipped:
        other = load_nominal_machine(None, OTHER_MACHINE)
        nominal = replace(other, belt=replace(other.belt, confirm_sensor_x=None))
        recipe = replace(recipe, **OTHER_RECIPE)
    misses = []
    for seed in range(10):
        plant = random_plant(seed)
        result = rehearse(nominal, recipe, plant, seed).fit
        values, true = result.calibration.values, true_dimensions(nominal, plant)
        assert values.keys() == true.keys()
        misses += [(values[name].value - true[name]) / values[name].sigma for name in true]
        assert max(values[name].sigma for name in ("upper", "fore", "sensor_x")) < 0.0004
        assert result.remaining.along < 0.0001
    assert np.abs(misses).max() < 4
    # An uncertainty that is stated too large would pass the line above, but not this one.
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.4


def test_the_residuals_show_the_noise_of_the_readings(rehearsal):
    """A seat and the ruler are read to 0.05 mm. An edge also has the sensor's 0.1 mm."""
    assert np.array(rehearsal.fit.rms) * 1e3 == approx([0.05, 0.05, 0.11], abs=0.02)


def test_the_fit_needs_nothing_of_the_plant_but_the_readings(nominal, recipe, readings, rehearsal):
    assert fit(nominal, recipe, readings).calibration == rehearsal.fit.calibration
    plant = PlantSettings(build="typical")
    true, again = true_dimensions(nominal, plant), rehearse(nominal, recipe, plant, seed=1)
    for name in ("upper", "j1_zero", "pulley_radius", "sensor_x"):
        found = [each.fit.calibration.values[name].value for each in (rehearsal, again)]
        assert len({true[name], *found}) == 3


@pytest.mark.parametrize(
    ("error", "label", "found", "rest"),
    [
        (
            {"link_error_mm": [8, 0, 0]},
            "upper length",
            approx(288, abs=0.3),
            "5.600 mm from the nominal 280.000 mm. Check arm.upper.length_mm, the gauge and the "
            "ruler",
        ),
        (
            {"zero_error_deg": [0, 3, 0]},
            "j2 zero",
            approx(3, abs=0.15),
            "2.000° from the nominal 0.000°. Check axis.j2.zero_counts",
        ),
        (
            {"pulley_error_percent": 8},
            "pulley diameter",
            approx(108, abs=0.1),
            "5.000 mm from the nominal 100.000 mm. Check belt.pulley_diameter_mm, "
            "axis.belt.gear_ratio and the ruler's unit",
        ),
        (
            {"sensor_error_mm": 40},
            "bottle sensor x",
            approx(-500, abs=0.3),
            "25.000 mm from the nominal -540.000 mm. Check belt.sensor_x_mm, and that the pin was "
            "measured from the hole's centre",
        ),
    ],
)
def test_an_implausible_value_is_refused_by_name(nominal, recipe, error, label, found, rest):
    result = rehearse(nominal, recipe, PlantSettings(build="typical", **error), seed=0)
    (problem,) = result.problems
    name, value, limit = problem.replace(", which is more than ", ": ").split(": ")
    assert (result.fit, name, limit) == (None, f"implausible {label}", rest)
    assert float(value.rstrip(" m°")) == found


def test_a_ruler_in_inches_is_blamed_and_not_one_reading(nominal, recipe, readings):
    readings.marks = [replace(mark, ruler=mark.ruler / 25.4) for mark in readings.marks]
    (problem,) = refusal(nominal, recipe, readings)
    assert problem.startswith("implausible pulley diameter: 3.953 mm")


def test_one_pose_repeated_is_badly_conditioned(nominal, recipe, readings):
    readings.seats = readings.seats[:1] * 24
    (problem,) = refusal(nominal, recipe, readings)
    assert problem.startswith("the readings are badly conditioned: they cannot show upper length")
    for name in ("fore length", "j1 zero", "j2 zero", "a needle's place over its bottle"):
        assert f", {name} (±" in problem


def test_each_kind_of_reading_that_is_lacking_is_named(nominal, recipe, readings):
    del readings.seats[9:], readings.marks[3:], readings.edges[2:]
    assert refusal(nominal, recipe, readings) == [
        "too few seats: 9. Take at least 10",
        "too few ruler readings: 3. Take at least 4",
        "too few edges of the bottle sensor: 2. Take at least 3",
        "too few edges of the second sensor: 0. Take at least 3",
    ]


def test_edges_of_a_sensor_that_is_not_wired_are_refused(nominal, recipe, readings):
    without = replace(nominal, belt=replace(nominal.belt, confirm_sensor_x=None))
    (problem,) = refusal(without, recipe, readings)
    assert problem.startswith("there are edges of a second sensor, but this machine has none")


@pytest.mark.parametrize("number", range(1, 25, 3))
@pytest.mark.parametrize("mistake", ["spacer", "angle"])
def test_one_wrong_seat_is_named(nominal, recipe, readings, number, mistake):
    seat = readings.seats[number - 1]
    if mistake == "spacer":
        wrong = replace(seat, height=seat.height + 0.002)
    else:
        wrong = replace(seat, angles=(seat.angles[0] + radians(1), *seat.angles[1:]))
    readings.seats[number - 1] = wrong
    (problem,) = refusal(nominal, recipe, readings)
    assert problem.startswith(f"the readings do not agree. The worst is seat[{number}], ")


def test_a_wrong_ruler_reading_is_named_and_can_be_removed(nominal, recipe, readings):
    readings.marks[4] = replace(readings.marks[4], ruler=readings.marks[4].ruler + 0.01)
    (problem,) = refusal(nominal, recipe, readings)
    named, size = problem.split(" mm from")[0].split(", ")
    assert named == "the readings do not agree. The worst is ruler[5]"
    assert float(size) == approx(10, abs=0.2)
    del readings.marks[4]
    radius = fit(nominal, recipe, readings).calibration.values["pulley_radius"]
    assert radius.value == approx(0.0502, abs=1e-5)


def test_a_wrong_edge_is_named_by_its_value(nominal, recipe, readings):
    readings.edges[7] = Edge(readings.edges[7].belt, 0.0151)
    (problem,) = refusal(nominal, recipe, readings)
    assert problem.startswith("the readings do not agree. The worst is the edge with pin_mm = 15.1")


def with_j1_limit(percent):
    overrides = {"run_feeds": False, "axis": {"j1": {"torque_limit_percent": percent}}}
    return load_nominal_machine(None, overrides)


def test_a_jog_can_reach_each_planned_pose_under_a_lowered_torque_limit(recipe):
    machine, still = with_j1_limit(50), (0.0, 0.0, 0.0)
    poses = [pose for stop in plan_trip(machine, recipe).stops for pose in stop.poses]
    torques = [Dynamics(machine.arm).torque(pose.angles, still, still)[0] for pose in poses]
    assert len(poses) == 24
    assert np.abs(torques).max() < jog._MOST_STRAIN * 40


def test_a_trip_with_too_few_poses_is_refused_before_it_begins(recipe):
    with pytest.raises(CalibrationError, match="can be jogged to only 0 of the gauge's poses"):
        plan_trip(with_j1_limit(1), replace(recipe, start_x=0.0))
