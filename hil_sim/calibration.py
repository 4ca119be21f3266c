"""A simulated fitter, who follows the product's own calibration on the plant as it was built.

The controller's side gets only the readings. This module shares no mathematics with it.
"""

from dataclasses import dataclass
from itertools import accumulate
from math import acos, atan2, copysign, cos, pi, remainder, sin, tau
from random import Random

from controller.calibrate.errors import CalibrationError
from controller.calibrate.fit import Fit, fit
from controller.calibrate.plan import Plan, Pose, Stop, plan_trip
from controller.calibrate.procedure import take_readings
from controller.machine import BELT, Machine
from hil_sim.plant.build import as_built
from hil_sim.plant.settings import PlantSettings
from trajectories.arm.gauge import Readings
from trajectories.arm.model import Triple
from trajectories.fill.recipe import Recipe

READING_NOISE = 0.00005  # m, one standard deviation of a seating, a ruler or a calliper
_BY_EYE = 0.003  # m within which the fitter places the gauge, and stops the belt
_TILT_BY_EYE = 0.005  # rad
_APPROACH = 0.001  # m of the last move into a hole, which decides the friction's direction
_GRAVITY = 9.81


class SimulatedFitter:
    def __init__(
        self,
        nominal: Machine,
        settings: PlantSettings,
        plan: Plan,
        seed: int,
        noise: float = READING_NOISE,
    ) -> None:
        self._machine, self._settings, self._noise = nominal, settings, noise
        self._built = as_built(nominal, settings)
        self._rng = rng = Random(f"calibration {seed}")
        self._x = self._first_x = plan.stops[0].x - rng.uniform(0.01, 0.1)
        self._hole_y = plan.hole_y + rng.uniform(-_BY_EYE, _BY_EYE)
        self._first_angle = rng.uniform(-100.0, 100.0)
        self._ruler_x = self._x - rng.uniform(0.01, 0.1)

    def move_gauge(self, stop: Stop) -> tuple[float, float]:
        self._x = stop.x + self._rng.uniform(-_BY_EYE, _BY_EYE)
        return self._belt(), self._read(self._x - self._ruler_x)

    def find_edge(self, stop: Stop) -> tuple[float, float]:
        built = self._built
        beam = built.confirm_sensor_x if stop.confirm else built.sensor_x
        assert beam is not None
        return self._belt(), self._read(self._rng.gauss(beam, built.edge_jitter) - self._x)

    def seat_needle(self, pose: Pose) -> tuple[float, Triple]:
        x, y = self._read(self._x), self._read(self._hole_y + pose.height)
        tilt = pose.tilt + self._rng.uniform(-_TILT_BY_EYE, _TILT_BY_EYE)
        joints = self._joint_angles(x, y, tilt, pose)
        came_from = x - _APPROACH if pose.from_upstream else x + _APPROACH
        before, built = self._joint_angles(came_from, y, tilt, pose), self._built
        shown = []
        for n, weight in enumerate(self._gravity_torques(joints)):
            friction = self._machine.arm.joints[n].coulomb_friction * self._settings.coulomb_scale
            torque = weight + copysign(friction, joints[n] - before[n])
            motor = joints[n] + built.gears[n].wind_up(torque) - built.zeros[n]
            shown.append(self._count(n, motor))
        return self._belt(), (shown[0], shown[1], shown[2])

    def _read(self, length: float) -> float:
        return self._rng.gauss(length, self._noise)

    def _belt(self) -> float:
        angle = self._first_angle + (self._x - self._first_x) / self._built.pulley_radius
        noise = self._settings.belt_noise_counts
        step = 1.0 / abs(self._machine.axes[BELT].drive.counts_per_rad)
        return self._count(BELT, angle) + self._rng.randint(-noise, noise) * step

    def _count(self, axis: int, angle: float) -> float:
        counts = self._machine.axes[axis].drive.counts_per_rad
        return round(angle * counts) / counts if self._settings.encoder_steps else angle

    def _joint_angles(self, x: float, y: float, tilt: float, pose: Pose) -> list[float]:
        """Return the links' true angles that put the needle's tip at (x, y)."""
        upper, fore, head = self._built.lengths
        x -= head * sin(tilt) + pose.needle * cos(tilt)
        y += head * cos(tilt) - pose.needle * sin(tilt)
        bend = (x * x + y * y - upper**2 - fore**2) / (2 * upper * fore)
        q2 = self._machine.arm.elbow * acos(max(-1.0, min(bend, 1.0)))
        q1 = atan2(y, x) - atan2(fore * sin(q2), upper + fore * cos(q2))
        angles = zip((q1, q2, tilt - pi / 2 - q1 - q2), pose.angles, strict=True)
        return [near + remainder(angle - near, tau) for angle, near in angles]

    def _gravity_torques(self, joints: list[float]) -> list[float]:
        arm, leans = self._machine.arm, [cos(angle) for angle in accumulate(joints)]
        spans = (length * lean for length, lean in zip(self._built.lengths, leans, strict=True))
        pivots = [0.0, *accumulate(spans)]
        masses = []  # Each is the link that carries it, its kg and its x.
        for n, (link, joint) in enumerate(zip(arm.links, arm.joints, strict=True)):
            mass = link.mass + (arm.payload if n == 2 else 0.0)
            masses.append((n, mass, pivots[n] + link.centre_of_mass * leans[n]))
            masses.append((n, joint.motor_mass, pivots[n]))
        weight = _GRAVITY * self._settings.mass_scale
        return [
            weight * sum(kg * (x - pivots[n]) for link, kg, x in masses if link >= n)
            for n in range(len(joints))
        ]


@dataclass(frozen=True, slots=True)
class Rehearsal:
    readings: Readings
    fit: Fit | None  # None if the calibration was refused.
    problems: tuple[str, ...] = ()


def rehearse(nominal: Machine, recipe: Recipe, settings: PlantSettings, seed: int) -> Rehearsal:
    readings = Readings()
    try:
        plan = plan_trip(nominal, recipe)
        take_readings(plan, SimulatedFitter(nominal, settings, plan, seed), readings)
        return Rehearsal(readings, fit(nominal, recipe, readings))
    except CalibrationError as error:
        return Rehearsal(readings, None, error.args)


def true_dimensions(nominal: Machine, settings: PlantSettings) -> dict[str, float]:
    """Return the values that a perfect calibration would find. They are for reports and tests."""
    built = as_built(nominal, settings)
    confirm = {} if built.confirm_sensor_x is None else {"confirm_sensor_x": built.confirm_sensor_x}
    # The controller multiplies a compliance by its model's torque, which lacks the extra mass.
    j1, j2, _ = (settings.mass_scale / gear.stiffness for gear in built.gears)
    return {
        **dict(zip(("upper", "fore", "head"), built.lengths, strict=True)),
        **dict(zip(("j1_zero", "j2_zero", "j3_zero"), built.zeros, strict=True)),
        "j1_compliance": j1,
        "j2_compliance": j2,
        "pulley_radius": built.pulley_radius,
        "sensor_x": built.sensor_x,
        **confirm,
    }
