"""[axis.NAME]: a motor and its drive"""

from math import radians, tau
from typing import Annotated, Literal

from pydantic import Field

from controller.config.reading import Conflicts, FileModel
from controller.config.sections.node import NodeTable
from controller.config.spelling import MAY_BE_FRACTION, fold
from controller.description import Description
from controller.machine import Axis, Drive
from trajectories.arm.model import Joint
from trajectories.motor import Motor


class AxisTable(NodeTable):
    counts_per_turn: int = Field(ge=16, le=2**31)
    """Position counts in one turn of the motor."""
    gear_ratio: Annotated[float, MAY_BE_FRACTION] = Field(
        1, ge=1, le=10_000, json_schema_extra={"type": ["number", "string"]}
    )
    """Motor turns for one turn of the load. Give the exact fraction, such as `"57:11"`: a rounded
    one makes a crank drift."""
    gear_efficiency: float = Field(1, ge=0.1, le=1)
    """The share of the motor's torque and power that reaches the load, such as 0.9."""
    gearbox_torque_nm: float | None = Field(None, gt=0, le=1e7)
    """The gearbox's rating for repeated peaks, at its output. `check` keeps each peak below it."""
    reversed: bool = False
    """True if the counts fall while the axis moves in its positive direction."""
    zero_counts: int = Field(0, ge=-(2**31), lt=2**31)
    """The drive's position when the axis is at 0°."""
    velocity_unit_counts_s: float | None = Field(None, gt=0, le=1e9)
    """Counts a second in one unit of the drive's velocity objects. Without it, the unit in the
    drive's 0x60A9 holds, or else 1."""
    set_units: bool = False
    """True lets fillctl [change the drive's units](drive-abilities.md#units) to counts."""
    servo_lag_ms: float = Field(0, ge=0, le=200)
    """For a drive with no velocity feedforward: the time by which it trails a steady motion. Its
    target is sent this much earlier."""
    brake: Literal["none", "drive", "output"]
    """Who releases the brake: the drive itself, or we do through its digital output."""
    brake_output_high: Literal["releases", "sets"] | None = None
    """What bit 0 of 0x60FE does when high, by the drive's manual. `brake = "output"` needs it."""
    homing_method: int | None = Field(None, ge=-128, le=127)
    """CiA 402 homing method; leave it out for an absolute encoder."""
    rated_power_w: float = Field(gt=0, le=1e6)
    """From the motor's data sheet."""
    rated_torque_nm: float = Field(gt=0, le=1e5)
    """Continuous, at the motor's shaft."""
    max_torque_nm: float = Field(gt=0, le=1e5)
    """For a short time, at the motor's shaft."""
    torque_limit_percent: float = Field(100, ge=1, le=100)
    """Of the maximum torque, written to the drive. Lower it for a first motion."""
    max_speed_rpm: float = Field(gt=0, le=1e5)
    """At the motor's shaft."""
    thermal_time_constant_s: float = Field(60, ge=0.1, le=1e5)
    """Of the winding, for the I²t model."""
    following_error_deg: float = Field(gt=0, le=360)
    """Allowed at rest, at the load."""
    following_lag_ms: float = Field(10, ge=0, le=1000)
    """The allowed following error grows by speed × this."""
    jog_speed_deg_s: float = Field(20, gt=0, le=3600)
    """At the load, for jogging and for the move to the start pose."""

    def conflicts(self) -> Conflicts:
        if self.brake == "output" and self.brake_output_high is None:
            yield (
                "brake_output_high",
                'missing. Drives differ, and a wrong guess drops the load. Add "releases" or '
                '"sets": what a high bit 0 of 0x60FE does to the brake',
            )
        if self.max_torque_nm < self.rated_torque_nm:
            yield (
                "max_torque_nm",
                f"below rated_torque_nm ({self.rated_torque_nm:g}). Check the data sheet",
            )

    def to_si(self, name: str, description: Description | None) -> Axis:
        ratio = self.gear_ratio
        motor = Motor(
            rated_torque=self.rated_torque_nm * ratio,
            max_torque=self.max_torque_nm * ratio,
            rated_power=self.rated_power_w,
            max_speed=self.max_speed_rpm * tau / 60 / ratio,
            thermal_time_constant=self.thermal_time_constant_s,
        )
        drive = Drive(
            port=fold(self.port or ""),
            node_id=self.node_id or 0,
            counts_per_rad=(-1 if self.reversed else 1) * self.counts_per_turn * ratio / tau,
            zero_counts=self.zero_counts,
            velocity_unit=self.velocity_unit_counts_s,
            gear_ratio=ratio,
            brake=self.brake,
            torque_limit=motor.max_torque * (self.torque_limit_percent / 100),
            homing_method=self.homing_method,
            brake_inverted=self.brake == "output" and self.brake_output_high == "sets",
            description=description,
            preset=tuple(self.set_with_makers_tool),
            set_units=self.set_units,
            servo_lag=self.servo_lag_ms / 1e3,
        )
        return Axis(
            name=name,
            motor=motor,
            drive=drive,
            following_error=radians(self.following_error_deg),
            following_lag=self.following_lag_ms / 1e3,
            jog_speed=radians(self.jog_speed_deg_s),
            gear_efficiency=self.gear_efficiency,
            gearbox_torque=self.gearbox_torque_nm,
        )


class JointTable(AxisTable):
    motor_mass_kg: float = Field(ge=0, le=500)
    """A point mass at the joint."""
    rotor_inertia_kg_m2: float = Field(ge=0, le=100)
    """At the motor's shaft."""
    viscous_friction_nm_s_rad: float = Field(0, ge=0, le=1000)
    """At the joint."""
    coulomb_friction_nm: float = Field(0, ge=0, le=1000)
    """At the joint."""
    torque_offset_nm: float = Field(0, ge=-1000, le=1000)
    """At the joint: what the drive reports beyond the true torque."""
    stiffness_nm_rad: float | None = Field(None, ge=10, le=1e9)
    """At the joint, from the gear's data sheet. The motor then leads its link by the wind-up. A
    calibration that measures the compliance replaces this."""
    min_deg: float = Field(ge=-360, le=360)
    """The joint's lower limit."""
    max_deg: float = Field(ge=-360, le=360)
    """The joint's upper limit, less than a turn above the lower."""

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        if not 0 < self.max_deg - self.min_deg < 360:
            yield "max_deg", f"must be above min_deg ({self.min_deg:g}), by less than 360"

    def to_joint(self) -> Joint:
        return Joint(
            lower=radians(self.min_deg),
            upper=radians(self.max_deg),
            motor_mass=self.motor_mass_kg,
            rotor_inertia=self.rotor_inertia_kg_m2,
            geared_inertia=(self.gear_ratio**2 - 1) * self.rotor_inertia_kg_m2,
            viscous_friction=self.viscous_friction_nm_s_rad,
            coulomb_friction=self.coulomb_friction_nm,
            torque_offset=self.torque_offset_nm,
            compliance=1 / self.stiffness_nm_rad if self.stiffness_nm_rad else 0.0,
        )


class AxesTable(FileModel):
    j1: JointTable
    """The shoulder."""
    j2: JointTable
    """The elbow."""
    j3: JointTable
    """The wrist."""
    belt: AxisTable
    """The belt's drive pulley."""

    def by_name(self) -> dict[str, AxisTable]:
        """Return the axis tables by name, in the order of `Machine.axes`."""
        return {name: getattr(self, name) for name in type(self).model_fields}
