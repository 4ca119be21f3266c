"""A tour of poses: all joints move together from rest to rest."""

from collections.abc import Sequence

from trajectories.spline import Spline

Stop = tuple[float, float, float, float]  # seconds to get there, then q1, q2 and q3


def joint_splines(stops: Sequence[Stop]) -> list[Spline]:
    """Return a spline for each joint. The tour begins at the first stop, whose time is not used."""
    splines = [Spline.at(angle) for angle in stops[0][1:]]
    for duration, *pose in stops[1:]:
        splines = [s.to(angle, 0.0, duration) for s, angle in zip(splines, pose, strict=True)]
    return splines
