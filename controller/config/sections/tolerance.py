"""[tolerance]"""

from math import radians

from pydantic import Field

from controller.config.reading import FileModel
from controller.machine import Tolerances


class ToleranceTable(FileModel):
    link_mm: float = Field(0, ge=0, le=20)
    """Of each link's length, as built. A calibration replaces this and the next three."""
    zero_deg: float = Field(0, ge=0, le=10)
    """Of each joint's zero."""
    sensor_mm: float = Field(0, ge=0, le=50)
    """Of the bottle sensor's place."""
    pulley_percent: float = Field(0, ge=0, le=10)
    """Of the pulley's diameter."""
    sensor_edge_mm: float = Field(0, ge=0, le=50)
    """Of where a neck cuts the beam, from one bottle to the next."""
    bottle_mm: float = Field(0, ge=0, le=50)
    """Of a bottle from its pitch."""
    lost_motion_arcmin: float = Field(0, ge=0, le=300)
    """Of each joint's gear."""

    def to_si(self) -> Tolerances:
        return Tolerances(
            link=self.link_mm / 1e3,
            zero=radians(self.zero_deg),
            sensor=self.sensor_mm / 1e3,
            scale=self.pulley_percent / 100,
            edge=self.sensor_edge_mm / 1e3,
            bottle=self.bottle_mm / 1e3,
            lost_motion=radians(self.lost_motion_arcmin / 60),
        )
