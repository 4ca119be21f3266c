"""[arm] and its links"""

from math import radians
from typing import Literal

from pydantic import Field

from controller.config.reading import FileModel, Millimetres
from trajectories.arm.model import Arm, Joint, Link


class LinkTable(FileModel):
    length_mm: float = Field(ge=10, le=5000)
    """From joint to joint; for the head, from the wrist to the needle tips."""
    mass_kg: float = Field(gt=0, le=500)
    """Without the motors."""
    centre_of_mass_mm: Millimetres = Field(ge=-5000, le=5000)
    """From the link's joint, along the link; below 0 with a counterweight."""
    inertia_kg_m2: float = Field(gt=0, le=1000)
    """About the centre of mass."""

    def to_si(self) -> Link:
        return Link(
            self.length_mm / 1e3, self.mass_kg, self.centre_of_mass_mm / 1e3, self.inertia_kg_m2
        )


class ArmTable(FileModel):
    elbow: Literal["positive", "negative"] = "positive"
    """The sign of q2."""
    singular_margin_deg: float = Field(10, ge=1, le=60)
    """What q2 keeps from a stretched and from a folded elbow."""
    payload_kg: float = Field(0, ge=0, le=500)
    """Hoses and product, as a point mass at the head's centre of mass."""
    max_jerk_m_s3: float = Field(100, ge=0.01, le=1e6)
    """Of the wrist in the cycle, along x and along y. More shakes the frame and the needles."""
    needle_length_mm: float | None = Field(None, ge=5, le=5000)
    """From the tips up to the part of the head that must stay above the rims. Without it, only
    the wrist is kept above them."""
    upper: LinkTable
    """The link from joint 1 to joint 2."""
    fore: LinkTable
    """The link from joint 2 to the wrist."""
    head: LinkTable
    """The bank of needles."""

    def to_si(self, joints: tuple[Joint, Joint, Joint]) -> Arm:
        return Arm(
            links=(self.upper.to_si(), self.fore.to_si(), self.head.to_si()),
            joints=joints,
            payload=self.payload_kg,
            elbow=1 if self.elbow == "positive" else -1,
            singular_margin=radians(self.singular_margin_deg),
            max_jerk=self.max_jerk_m_s3,
            needle_length=self.needle_length_mm and self.needle_length_mm / 1e3,
        )
