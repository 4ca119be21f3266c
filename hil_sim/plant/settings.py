"""How the plant differs from the machine file: a scenario's `[plant]` table."""

from typing import Annotated, Literal

from pydantic import Field

from controller.config.reading import FileModel
from hil_sim.drives.quirks import AdapterQuirks, DriveQuirks, GatewayQuirks

_LinkError = Annotated[float, Field(ge=-20, le=20)]
_ZeroError = Annotated[float, Field(ge=-10, le=10)]


class PlantSettings(FileModel):
    """The defaults differ from the controller's model, so that it cannot agree with itself."""

    build: Literal["ideal", "typical"] = "ideal"
    # If one of the next ten is None, the plant has the error that its build gives.
    link_error_mm: list[_LinkError] | None = Field(default=None, min_length=3, max_length=3)
    zero_error_deg: list[_ZeroError] | None = Field(default=None, min_length=3, max_length=3)
    sensor_error_mm: float | None = Field(default=None, ge=-100, le=100)
    confirm_sensor_error_mm: float | None = Field(default=None, ge=-100, le=100)
    pulley_error_percent: float | None = Field(default=None, ge=-50, le=50)
    bottle_scatter_mm: float | None = Field(default=None, ge=0, le=100)
    valve_open_ms: float | None = Field(default=None, ge=0, le=1000)
    valve_close_ms: float | None = Field(default=None, ge=0, le=1000)
    nozzle_spread_percent: float | None = Field(default=None, ge=0, le=90)
    pressure_drift_percent: float | None = Field(default=None, ge=0, le=90)
    # True sends each bottle's weight from `dosing.checkweigher_x_mm`. None does so if typical.
    checkweigher: bool | None = None
    sensor_inverted: bool = False  # True: the first sensor is on while its beam is clear.
    clear_necks: bool = False  # True: only a neck's two walls cut a beam.
    mass_percent: float = Field(default=5.0, gt=-90, le=500)  # added to every mass and inertia
    coulomb_friction_percent: float = Field(default=20.0, ge=-100, le=1000)
    viscous_friction_percent: float = Field(default=-20.0, ge=-100, le=1000)
    process_force_percent: float = Field(default=10.0, ge=-100, le=10_000)  # of the feeds
    encoder_steps: bool = True
    current_lag_ms: float = Field(default=0.5, ge=0, le=50)
    # The bandwidths are those of the drives' velocity loops. None leaves the arm's to the build.
    arm_bandwidth_hz: float | None = Field(default=None, gt=0, le=200)
    belt_bandwidth_hz: float = Field(default=12.0, gt=0, le=200)
    feed_bandwidth_hz: float = Field(default=50.0, gt=0, le=200)
    belt_noise_counts: int = Field(default=0, ge=0, le=10_000)
    # The belt encoder's 32-bit counter wraps after this much travel.
    belt_wraps_after_mm: float | None = Field(default=None, gt=0, le=1e6)
    sensor_bounce_ms: float = Field(default=0.0, ge=0, le=100)  # of chatter after each edge
    # If one of these two is None, the plant has the delay that the machine file gives.
    belt_encoder_delay_ms: float | None = Field(default=None, ge=0, le=1000)
    sensor_delay_ms: float | None = Field(default=None, ge=0, le=1000)
    # The arm's pose at power-up, as an offset from the recipe's start pose.
    parked_x_mm: float = Field(default=30.0, ge=-1000, le=1000)
    parked_y_mm: float = Field(default=15.0, ge=-1000, le=1000)
    parked_tilt_deg: float = Field(default=1.0, ge=-90, le=90)
    dose_tolerance_percent: float = Field(default=2.0, ge=0, lt=100)
    drives: DriveQuirks = DriveQuirks()
    adapters: AdapterQuirks = AdapterQuirks()
    gateway: GatewayQuirks = GatewayQuirks()

    @property
    def has_errors(self) -> bool:
        """True if a key makes a dimension or a sensor differ from the machine file."""
        sensors = (self.sensor_error_mm, self.confirm_sensor_error_mm, self.sensor_inverted)
        belt = (self.pulley_error_percent, self.bottle_scatter_mm)
        return any((self.link_error_mm, self.zero_error_deg, *sensors, *belt))

    @property
    def has_checkweigher(self) -> bool:
        return self.build == "typical" if self.checkweigher is None else self.checkweigher

    @property
    def mass_scale(self) -> float:
        return 1.0 + self.mass_percent / 100

    @property
    def process_scale(self) -> float:
        return 1.0 + self.process_force_percent / 100

    @property
    def coulomb_scale(self) -> float:
        return 1.0 + self.coulomb_friction_percent / 100

    @property
    def viscous_scale(self) -> float:
        return 1.0 + self.viscous_friction_percent / 100
