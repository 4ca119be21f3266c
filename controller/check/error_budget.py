"""Adds up the errors of a needle's place, and compares them with the room in the neck."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot, inf, sqrt

from controller.check.installation import sensor_timing_error
from controller.core.filling.accuracy import levers, placement_errors
from controller.machine import Machine
from trajectories.arm.dynamics import Dynamics
from trajectories.arm.model import Arm, Triple
from trajectories.fill.cycle import Cycle, SteadyCycle
from trajectories.fill.sizing import PathError, steady_points, trace

_STEPS = 8  # samples in each phase
_BELOW_RIM = (2, 3, 4)  # phases
# Wind-up is compensated from the torque model, which is taken to be right within this share.
_MODEL_ERROR = 0.1
_STILL = (0.0, 0.0, 0.0)
_REMEDIES = {
    "belt scale": "Run fillctl calibrate, or move the bottle sensor nearer to the arm",
    "sensor place": "Run fillctl calibrate",
    "joint zeros": "Run fillctl calibrate",
    "link lengths": "Run fillctl calibrate",
    "sensor timing": "Raise loop.rate_hz, or wire the sensor to a touch probe",
    "ringing": "Lower the rate, so that the cycle has less jerk",
}


@dataclass(frozen=True, slots=True)
class ErrorBudget:
    """All values are in m along the belt, to either side."""

    sources: dict[str, float]
    window: float  # The controller lets the measured error grow this large during a dose.
    room: float

    @property
    def total(self) -> float:
        """The sources are independent, so they add as squares. The window comes on top."""
        return hypot(*self.sources.values()) + self.window


def error_budget(machine: Machine, cycle: Cycle) -> ErrorBudget:
    wind_up, ringing = _elastic_errors(machine.arm, cycle)
    sources = placement_errors(machine, cycle) | {
        "sensor timing": sensor_timing_error(machine, cycle.recipe),
        "bottle scatter": machine.tolerances.bottle,
        "wind-up": wind_up,
        "ringing": ringing,
    }
    return ErrorBudget(sources, machine.tracking.sync_window, cycle.recipe.radial_clearance)


def budget_problems(machine: Machine, cycle: Cycle) -> Iterator[str]:
    budget = error_budget(machine, cycle)
    if budget.window < budget.room - 1e-12 and budget.room < budget.total:
        name, size = max(budget.sources.items(), key=lambda source: source[1])
        remedy = _REMEDIES.get(name, "Reduce it")
        yield (
            f"error budget: the errors add up to {budget.total * 1e3:.2f} mm, and the neck has "
            f"room for {budget.room * 1e3:.2f} mm. The largest is {name}, {size * 1e3:.2f} mm. "
            f"{remedy}, or use a thinner needle or a smaller tracking.sync_window_mm"
        )


def _elastic_errors(arm: Arm, cycle: Cycle) -> tuple[float, float]:
    """Return what is left of the wind-up after compensation, and a bound on the ringing."""
    if not any(joint.compliance for joint in arm.joints):
        return 0.0, 0.0
    steady = SteadyCycle(cycle)
    try:
        samples = trace(arm, steady_points(steady, _STEPS))
    except PathError:
        return 0.0, 0.0  # The check refuses such a recipe for its path.
    wind_up, slowest = 0.0, inf
    for sample in samples:
        if sample.point.phase in _BELOW_RIM:
            parts = zip(arm.joints, sample.torque, levers(arm, sample.q), strict=True)
            wind_up = max(wind_up, sum(abs(j.compliance * t * lever) for j, t, lever in parts))
            slowest = min(slowest, _first_mode(arm, sample.q))
    # A step of jerk leaves an undamped mode ringing at jerk / ω³. A reversal is twice that step.
    return _MODEL_ERROR * wind_up, 2 * max(steady.peak_jerks().values()) / slowest**3


def _first_mode(arm: Arm, pose: Triple) -> float:
    """Return a lower bound on the slowest natural frequency, in rad/s, by Dunkerley's formula."""
    dynamics = Dynamics(arm)
    weight = dynamics.rigid_torque(pose, _STILL, _STILL)
    units = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    inertias = [dynamics.rigid_torque(pose, _STILL, units[n])[n] - weight[n] for n in range(3)]
    return 1.0 / sqrt(sum(j.compliance * i for j, i in zip(arm.joints, inertias, strict=True)))
