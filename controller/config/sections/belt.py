"""[belt] and [tracking]"""

from math import tau
from typing import Literal

from pydantic import Field

from controller.config.reading import FileModel, Millimetres
from controller.machine import Belt, Tracking


class BeltTable(FileModel):
    control: Literal["driven", "followed"] = "driven"
    """With `followed` the line owns the belt, and we only read its encoder."""
    pulley_diameter_mm: float = Field(ge=10, le=2000)
    """The belt's travel in one turn of the pulley, divided by π."""
    inertia_kg_m2: float = Field(gt=0, le=1000)
    """At the pulley, with the rotor and the bottles."""
    friction_nm: float = Field(ge=0, le=1e4)
    """At the pulley."""
    ramp_s: float = Field(0.5, ge=0.05, le=60)
    """From rest to the recipe's speed."""
    encoder_delay_ms: float = Field(0, ge=0, le=100)
    """Age of the belt's position, beyond the bus's own delay."""
    sensor_x_mm: Millimetres = Field(ge=-20_000, le=20_000)
    """The bottle sensor's beam, at neck height, from joint 1. The belt runs towards +x."""
    sensor_delay_ms: float = Field(0, ge=0, le=100)
    """From a neck cutting the beam to the drive's latch, or to the input where that is timed."""
    touch_probe: bool = True
    """The bottle sensor is also wired to touch probe 1 of the belt's drive. If it is not, or the
    drive has no probe, the sensor's input is timed."""
    confirm_sensor_x_mm: Millimetres | None = Field(None, ge=-20_000, le=20_000)
    """The beam of an optional second sensor, between the first and the head. It is used if the
    signal `confirm_sensor` is wired."""

    def to_si(self, confirm_wired: bool) -> Belt:
        confirm_x = self.confirm_sensor_x_mm if confirm_wired else None
        return Belt(
            driven=self.control == "driven",
            pulley_radius=self.pulley_diameter_mm / 2e3,
            inertia=self.inertia_kg_m2,
            friction=self.friction_nm,
            ramp_time=self.ramp_s,
            encoder_delay=self.encoder_delay_ms / 1e3,
            sensor_x=self.sensor_x_mm / 1e3,
            sensor_delay=self.sensor_delay_ms / 1e3,
            touch_probe=self.touch_probe,
            confirm_sensor_x=None if confirm_x is None else confirm_x / 1e3,
        )


class TrackingTable(FileModel):
    bandwidth_hz: float = Field(6, ge=0.1, le=100)
    """Of the observer that estimates the belt's speed."""
    sync_window_mm: float = Field(1.5, ge=0.05, le=50)
    """Valves are open only while the needle error is within it."""
    overspeed_percent: float = Field(25, ge=0, le=100)
    """Above the recipe's belt speed, at which a dose still completes."""
    rollback_mm: Millimetres = Field(30, ge=0, le=1000)
    """How far behind its start the arm follows a reversing belt."""
    starved_after_pitches: float = Field(12, ge=1, le=10_000)
    """Empty belt after which the machine counts as starved."""
    most_slip_mm: float = Field(2.5, ge=0.2, le=50)
    """A bottle that has slid further between the two sensors is skipped. At most half of the neck's
    clearance is allowed."""
    stop_after_skipped_batches: int = Field(3, ge=1, le=1_000_000)
    """The machine stops when this many batches, and at least 12 bottles, are skipped in a row."""
    strike_force_n: float | None = Field(None, ge=0.1, le=100_000)
    """The force on the needles that counts as a strike. Without it, it follows from the motors."""

    def to_si(self) -> Tracking:
        return Tracking(
            bandwidth=self.bandwidth_hz * tau,
            sync_window=self.sync_window_mm / 1e3,
            overspeed=self.overspeed_percent / 100,
            rollback=self.rollback_mm / 1e3,
            starved_after=self.starved_after_pitches,
            most_slip=self.most_slip_mm / 1e3,
            stop_after_batches=self.stop_after_skipped_batches,
            strike_force=self.strike_force_n,
        )
