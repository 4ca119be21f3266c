"""Turns the bottle sensor's signal into one sighting for each neck."""

from controller.core.archive import Archive
from controller.drives.interface import Feedback
from controller.machine import Machine
from trajectories.fill.recipe import Recipe


class Sighting:
    def __init__(self, edge: float, located: bool, uncertainty: float = 0.0) -> None:
        self.edge = edge  # the belt's travel when the neck cut the beam
        self.located = (
            located  # If this is False, no edge was latched, and `edge` is a rough guess.
        )
        self.uncertainty = uncertainty  # m by which a timed edge may be wrong


class BottleSensor:
    def __init__(self, machine: Machine, recipe: Recipe) -> None:
        belt = machine.belt
        self._radius = belt.pulley_radius
        self._delay = belt.encoder_delay - belt.sensor_delay
        self._half_neck = recipe.neck_outer / 2
        self._body = recipe.body
        # Bounce, and a neck that rolls back into the beam, give edges up to a neck's width after
        # the true one. The next bottle comes at least a body's width after it.
        self._least_gap = (recipe.neck_outer + recipe.body) / 2
        self._last_edge: float | None = None  # belt travel; None until the belt is watched
        self._cut_at: float | None = None

    def may_have_missed(self, feedback: Feedback) -> bool:
        """True if a neck may have passed while there was no sample of the sensor."""
        return feedback.sensor_unseen * self._radius > self._half_neck

    def sense(self, travel: float, speed: float, feedback: Feedback) -> Sighting | None:
        # An input whose node is lost may stay at "cut", and would invent bottle after bottle.
        cut = feedback.bottle_sensor and feedback.inputs_valid
        last_edge = self._last_edge
        if last_edge is None:
            last_edge = travel if cut else travel - self._least_gap
        sighting = None
        if feedback.latched is not None and speed >= 0.0:
            edge = feedback.latched * self._radius + speed * self._delay
            if edge - last_edge >= self._least_gap:
                sighting = Sighting(edge, True, feedback.latch_error * self._radius)
                last_edge = edge
        if not cut:
            self._cut_at = None
        elif self._cut_at is None or travel < self._cut_at:
            self._cut_at = travel
        elif travel - max(self._cut_at, last_edge + self._least_gap) > self._half_neck:
            last_edge = travel - self._half_neck
            sighting = Sighting(last_edge, located=False)
        self._last_edge = last_edge
        return sighting

    def empty_belt(self, travel: float) -> float:
        """Return the length of belt, from the sensor on, that is known to carry nothing."""
        return 0.0 if self._last_edge is None else travel - self._last_edge - self._body

    def forget(self) -> None:
        self._last_edge = self._cut_at = None

    def exchange(self, archive: Archive) -> None:
        self._last_edge = archive.value("last_edge", self._last_edge)
        self._cut_at = archive.value("cut_at", self._cut_at)
