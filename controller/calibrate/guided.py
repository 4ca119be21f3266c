"""A person at a terminal as the fitter. This only reads the machine, and never moves it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import degrees, radians

from controller.calibrate import instructions
from controller.calibrate.plan import Plan, Pose, Stop
from controller.calibrate.procedure import count_readings
from controller.config.errors import show_value
from controller.machine import BELT, Machine
from trajectories.arm.gauge import Readings
from trajectories.arm.model import JOINT_NAMES, Triple

# An axis stands still if it moves less than this between two looks, in m at the belt or the wrist.
_STILL = 0.00005
_STILL_COUNTS = 2.5  # A coarse encoder may flicker by more than that.
_SAME_STOP = 0.02  # m. For a stop that is this near the last one, the belt need not move.
_LONGEST_MM = 5000.0  # that a pin can be from the hole; the ruler may show 20 times as much
# A fitter is free to choose another tilt. A pose that is further off than this is a wrong needle,
# or Enter pressed twice.
_MOST_DEVIATION = radians(20)


@dataclass(frozen=True, slots=True)
class Look:
    """What the daemon shows at two moments, a fraction of a second apart."""

    manual: bool
    before: Sequence[float]  # rad, for each axis
    after: Sequence[float]


class GuidedFitter:
    """`ask` shows a prompt and returns the answer. It raises `EOFError` at the end of the input."""

    def __init__(
        self,
        machine: Machine,
        plan: Plan,
        readings: Readings,
        look: Callable[[], Look],
        say: Callable[[str], None],
        ask: Callable[[str], str],
    ) -> None:
        self._readings, self._total = readings, count_readings(plan)
        self._stops = plan.stops
        self._look, self._say, self._ask = look, say, ask
        reach = sum(link.length for link in machine.arm.links)
        levers = (reach, reach, reach, machine.belt.pulley_radius)
        self._still = [
            max(_STILL / lever, _STILL_COUNTS / abs(axis.drive.counts_per_rad))
            for lever, axis in zip(levers, machine.axes, strict=False)
        ]
        self._explained: Stop | None = None

    def move_gauge(self, stop: Stop) -> tuple[float, float]:
        self._say(f"\n{instructions.moving(stop)}")
        marks = self._readings.marks
        may_stay = not marks or stop.x - self._stops[len(marks) - 1].x < _SAME_STOP
        while True:
            belt, ruler = self._measure("The ruler, in mm", 20 * _LONGEST_MM)
            if may_stay or abs(belt - marks[-1].belt) > self._still[BELT]:
                return belt, ruler
            self._say("The belt has not moved since the last stop. Jog it, and try again.")

    def find_edge(self, stop: Stop) -> tuple[float, float]:
        if stop is not self._explained:
            self._say(f"\n{instructions.sliding(stop)}")
            self._explained = stop
        return self._measure("Hole to pin, in mm", _LONGEST_MM)

    def seat_needle(self, pose: Pose) -> tuple[float, Triple]:
        self._say(f"\n{instructions.seating(pose)}")
        while True:
            self._prompt("Press Enter when it is seated")
            if (angles := self._angles()) and self._is_new(angles) and self._is_near(angles, pose):
                return angles[BELT], (angles[0], angles[1], angles[2])

    def _prompt(self, question: str) -> str:
        return self._ask(f"[{len(self._readings) + 1}/{self._total}] {question}: ").strip()

    def _measure(self, question: str, most: float) -> tuple[float, float]:
        while True:
            typed = self._prompt(question)
            try:
                millimetres = float(typed.lower().removesuffix("mm").replace(",", "."))
            except ValueError:
                millimetres = float("nan")
            if not abs(millimetres) <= most:
                self._say(f"{show_value(typed)} is not a reading. Type millimetres, such as 51.25.")
            elif angles := self._angles():
                return angles[BELT], millimetres / 1e3

    def _angles(self) -> Sequence[float] | None:
        """Return the axes' positions, or say why they cannot be used."""
        look = self._look()
        if not look.manual:
            self._say("The machine is not in Manual mode. Change the mode, and try again.")
            return None
        moves = zip((*JOINT_NAMES, "the belt"), look.before, look.after, self._still, strict=False)
        for name, before, after, still in moves:
            if abs(after - before) > still:
                self._say(f"Wait until {name} stands still, and try again.")
                return None
        return look.after

    def _is_new(self, angles: Sequence[float]) -> bool:
        if not self._readings.seats:
            return True
        last = zip(self._readings.seats[-1].angles, angles, self._still, strict=False)
        if moved := any(abs(now - then) > still for then, now, still in last):
            return moved
        self._say("The arm has not moved since the last seat. Seat the needle, and try again.")
        return False

    def _is_near(self, angles: Sequence[float], pose: Pose) -> bool:
        for name, angle, planned in zip(JOINT_NAMES, angles, pose.angles, strict=False):
            if abs(angle - planned) > _MOST_DEVIATION:
                self._say(
                    f"{name} is at {degrees(angle):.1f}°, far from {degrees(planned):.1f}°. Check "
                    f"which needle is seated, and axis.{name}.zero_counts. Then try again."
                )
                return False
        return True
