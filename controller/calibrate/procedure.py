"""The one procedure that a person at the machine and the bench's simulated fitter both follow."""

from typing import Protocol

from controller.calibrate.plan import Plan, Pose, Stop
from trajectories.arm.gauge import Edge, Mark, Readings, Seat
from trajectories.arm.model import Triple

_SAME_PLACE = 1e-6  # m


class Fitter(Protocol):
    """Each method returns the pulley's angle by its encoder, and then what was read."""

    def move_gauge(self, stop: Stop) -> tuple[float, float]:
        """Run the belt until the gauge is near the stop. Read the ruler."""

    def find_edge(self, stop: Stop) -> tuple[float, float]:
        """Slide the pin downstream until the sensor switches. Read its distance from the post."""

    def seat_needle(self, pose: Pose) -> tuple[float, Triple]:
        """Jog the needle's tip into the gauge's hole. Read the joints' encoders."""


def count_readings(plan: Plan) -> int:
    return sum(1 + stop.edges + len(stop.poses) for stop in plan.stops)


def follows_plan(plan: Plan, readings: Readings) -> bool:
    """True if the readings can be the first ones of this plan."""
    poses = [pose for stop in plan.stops for pose in stop.poses]
    sensors = [stop.confirm for stop in plan.stops for _ in range(stop.edges)]
    return (
        len(readings.marks) <= len(plan.stops)
        and len(readings.seats) <= len(poses)
        and [edge.confirm for edge in readings.edges] == sensors[: len(readings.edges)]
        and all(
            abs(seat.needle - pose.needle) + abs(seat.height - pose.height) < _SAME_PLACE
            for seat, pose in zip(readings.seats, poses, strict=False)
        )
    )


def take_readings(plan: Plan, fitter: Fitter, readings: Readings) -> None:
    """Add each reading to `readings` at once, so that none is lost if the fitter breaks off.

    The readings that it holds already count as the first ones of the plan.
    """
    edges = seats = 0
    for marks, stop in enumerate(plan.stops, 1):
        if len(readings.marks) < marks:
            readings.marks.append(Mark(*fitter.move_gauge(stop)))
        edges += stop.edges
        while len(readings.edges) < edges:
            readings.edges.append(Edge(*fitter.find_edge(stop), stop.confirm))
        for pose in stop.poses:
            seats += 1
            if len(readings.seats) < seats:
                readings.seats.append(Seat(*fitter.seat_needle(pose), pose.needle, pose.height))
