"""A motion profile: a spline with a start time."""

from controller.core.archive import Archive
from trajectories.spline import Spline, State


class Profile:
    def __init__(self, position: float = 0.0) -> None:
        self.spline = Spline.at(position)
        self.began = 0.0
        self.ends = 0.0

    def hold(self, position: float) -> None:
        self.play(Spline.at(position), 0.0)

    def play(self, spline: Spline, began: float) -> None:
        self.spline = spline
        self.began = began
        self.ends = began + spline.duration

    def at(self, time: float) -> State:
        return self.spline.sample(time - self.began if time > self.began else 0.0)

    def ramp(self, time: float, velocity: float, duration: float) -> None:
        """Change smoothly to `velocity`, from wherever the profile is at `time`."""
        self.play(Spline.at(*self.at(time)).ramp(velocity, duration), time)

    @property
    def final_velocity(self) -> float:
        return self.spline.end[1]

    def resting(self, time: float) -> bool:
        return time >= self.ends and self.spline.end[1] == 0.0

    def exchange(self, archive: Archive) -> None:
        self.play(exchange_spline(archive, self.spline), archive.value("began", self.began))


def exchange_spline(archive: Archive, spline: Spline) -> Spline:
    parts = archive.value("spline", (spline.pieces, spline.duration, spline.end))
    return Spline(*parts) if archive.loading else spline
