"""The lift that ends a cycle early, from any point of the dive."""

from ruckig import InputParameter, Ruckig, Trajectory

from trajectories.fill.cycle import Cycle
from trajectories.spline import Spline, State

_SPEED_LIMIT = 2.0  # m/s. A dive is too short for the lift to reach this speed.


def vertical_limits(cycle: Cycle) -> tuple[float, float]:
    """An acceleration and a jerk that brake at least as hard as the cycle itself ever does.

    With them a retract never goes deeper than the dive that it interrupts.
    """
    down, up = cycle.plunge.peaks(), cycle.lift.peaks()
    return 1.01 * max(down[0], up[0]), 1.5 * max(down[1], up[1])


def retract(y: State, top: float, acceleration: float, jerk: float) -> Spline:
    """The quickest jerk-limited move from `y` to rest at `top`."""
    request = InputParameter(1)
    request.current_position, request.current_velocity = [y[0]], [y[1]]
    request.current_acceleration = [y[2]]
    request.target_position = [top]
    request.max_velocity = [_SPEED_LIMIT]
    request.max_acceleration = [max(acceleration, abs(y[2]))]
    request.max_jerk = [jerk]
    trajectory = Trajectory(1)
    Ruckig(1).calculate(request, trajectory)
    profile = trajectory.profiles[0][0]
    spline = Spline.at(*y)
    for stage in (profile.brake, profile):
        for stage_jerk, duration in zip(stage.j, stage.t, strict=True):
            spline = spline.jerk(stage_jerk, duration)
    # Set the end state exactly, to remove the accumulated rounding errors.
    return Spline(spline.pieces, spline.duration, (top, 0.0, 0.0))
