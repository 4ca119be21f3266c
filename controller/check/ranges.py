"""The range of each number in a `Machine` and a `Recipe`, in SI units.

Where one key of a file gives the number, the range is that key's, so the two cannot drift apart.
"""

from math import inf, pi, tau

from controller import machine as m
from controller.config.reading import FileModel, bounds
from controller.config.recipe_file import SI_FIELDS, RecipeFile, SharesTable
from controller.config.sections.arm import ArmTable, LinkTable
from controller.config.sections.axis import AxisTable, JointTable
from controller.config.sections.belt import BeltTable, TrackingTable
from controller.config.sections.dosing import DosingTable, EjectorTable, FlushStepTable
from controller.config.sections.feed import FeedTable
from controller.config.sections.loop import LoopTable
from controller.config.sections.port import PortTable
from controller.config.sections.records import RecordsTable
from controller.config.sections.tolerance import ToleranceTable
from controller.config.sections.wiring import PinTable
from controller.gateway import Gateway
from trajectories.arm.model import Arm, Joint, Link
from trajectories.fill.recipe import PhaseShares, Recipe
from trajectories.linkages.cam_pusher import CamPusher
from trajectories.linkages.dynamics import LoadedLinkage
from trajectories.linkages.four_bar import FourBar, RackPusher
from trajectories.linkages.motion_laws import Segment
from trajectories.linkages.six_bar import SixBar
from trajectories.motor import Motor

Range = tuple[float, float]  # Both ends are allowed.

# This stands for "above 0". A division by anything smaller could overflow.
_TINY = 1e-12
_MILLI, _DEGREE = 1e-3, pi / 180
_TORQUE = (_TINY, 1e9)  # at the load, so with the highest gear ratio


def _keys(table: type[FileModel], unit: float = 1.0, /, **keys: str) -> dict[str, Range]:
    """Return the range of each field from that of its key. `unit` is the keys' unit in SI."""
    ranges = {}
    for field, key in keys.items():
        limits = bounds(table.model_fields[key])
        least = limits["ge"] * unit if "ge" in limits else limits["gt"] * unit or _TINY
        ranges[field] = (least, (limits["le"] if "le" in limits else limits["lt"] - 1) * unit)
    return ranges


def _recipe() -> dict[str, Range]:
    ranges = _keys(RecipeFile, nozzles="nozzles")
    for key, (field, per_si_unit) in SI_FIELDS.items():
        ranges |= _keys(RecipeFile, 1 / per_si_unit, **{field: key})
    return ranges


def _lengths(*fields: str) -> dict[str, Range]:
    return dict.fromkeys(fields, (_TINY, 20.0))


# In these fields of a `Recipe`, 0 means that the value is not given.
OPTIONAL_IN_RECIPE = ("height", "fill", "fill_tolerance", "flow", "nominal")

# A calibration may take a length or a place a little beyond its key's range. Those have their own.
RANGES: dict[type, dict[str, Range]] = {
    Recipe: _recipe(),
    PhaseShares: _keys(SharesTable, **{key: key for key in SharesTable.model_fields}),
    Arm: _keys(ArmTable, payload="payload_kg")
    | _keys(ArmTable, _DEGREE, singular_margin="singular_margin_deg")
    | _keys(ArmTable, _MILLI, needle_length="needle_length_mm")
    | {"elbow": (-1, 1), "max_jerk": (1e-3, inf), "wrist_lift": (-1.0, 1.0)},
    Link: _keys(LinkTable, mass="mass_kg", inertia="inertia_kg_m2")
    | _keys(LinkTable, _MILLI, centre_of_mass="centre_of_mass_mm")
    | {"length": (0.001, 6.0)},
    Joint: _keys(JointTable, _DEGREE, lower="min_deg", upper="max_deg")
    | _keys(JointTable, motor_mass="motor_mass_kg", rotor_inertia="rotor_inertia_kg_m2")
    | _keys(JointTable, viscous_friction="viscous_friction_nm_s_rad")
    | _keys(JointTable, coulomb_friction="coulomb_friction_nm", torque_offset="torque_offset_nm")
    | {"geared_inertia": (0.0, 1e10), "compliance": (0.0, 1.0), "zero_error": (-pi, pi)},
    Motor: _keys(AxisTable, rated_power="rated_power_w")
    | _keys(AxisTable, tau / 60, max_speed="max_speed_rpm")
    | _keys(AxisTable, thermal_time_constant="thermal_time_constant_s")
    | {"rated_torque": _TORQUE, "max_torque": _TORQUE},
    m.Axis: _keys(AxisTable, _DEGREE, following_error="following_error_deg")
    | _keys(AxisTable, _DEGREE, jog_speed="jog_speed_deg_s")
    | _keys(AxisTable, _MILLI, following_lag="following_lag_ms")
    | _keys(AxisTable, gear_efficiency="gear_efficiency", gearbox_torque="gearbox_torque_nm"),
    m.Drive: _keys(AxisTable, gear_ratio="gear_ratio", zero_counts="zero_counts")
    | _keys(AxisTable, velocity_unit="velocity_unit_counts_s", homing_method="homing_method")
    | _keys(AxisTable, _MILLI, servo_lag="servo_lag_ms")
    | {"node_id": (0, 127), "counts_per_rad": (-1e13, 1e13), "torque_limit": _TORQUE},
    m.IoModule: {"node_id": (0, 127)},
    m.Pin: _keys(PinTable, bit="bit"),
    m.Port: _keys(PortTable, baud="baud", buffer_frames="buffer_frames") | {"bitrate": (1e4, 1e6)},
    m.Belt: _keys(BeltTable, inertia="inertia_kg_m2", friction="friction_nm", ramp_time="ramp_s")
    | _keys(BeltTable, _MILLI, encoder_delay="encoder_delay_ms", sensor_delay="sensor_delay_ms")
    | {"pulley_radius": (0.004, 1.2), "sensor_x": (-21.0, 21.0), "confirm_sensor_x": (-21.0, 21.0)},
    m.Feed: _keys(FeedTable, _MILLI, x="x_mm", y="y_mm", tool_width="tool_width_mm")
    | _keys(FeedTable, _DEGREE, phase="phase_deg")
    | _keys(FeedTable, ratio="ratio"),
    LoadedLinkage: _keys(FeedTable, crank_inertia="crank_inertia_kg_m2", tool_mass="tool_mass_kg")
    | _keys(FeedTable, bar_density="bar_mass_kg_m", process_force="process_force_n")
    | _keys(FeedTable, viscous_friction="viscous_friction_nm_s_rad")
    | _keys(FeedTable, coulomb_friction="coulomb_friction_nm")
    | _keys(FeedTable, _MILLI, reach="reach_mm"),
    FourBar: _lengths("crank", "coupler", "rocker", "ground"),
    RackPusher: _lengths("crank", "coupler", "rocker", "ground", "sector"),
    SixBar: _lengths("crank", "coupler", "follower", "ground", "arm", "rod"),
    CamPusher: _lengths("crank", "rod", "follower", "pitch_radius", "roller", "lever", "link")
    | _lengths("bell_in", "bell_out", "hanger", "beam", "pusher"),
    Segment: {"end": (-tau, 2 * tau)},
    m.Tracking: _keys(TrackingTable, tau, bandwidth="bandwidth_hz")
    | _keys(TrackingTable, _MILLI, sync_window="sync_window_mm", rollback="rollback_mm")
    | _keys(TrackingTable, _MILLI, most_slip="most_slip_mm")
    | _keys(TrackingTable, 0.01, overspeed="overspeed_percent")
    | _keys(TrackingTable, starved_after="starved_after_pitches", strike_force="strike_force_n")
    | _keys(TrackingTable, stop_after_batches="stop_after_skipped_batches"),
    m.Tolerances: _keys(ToleranceTable, _MILLI, link="link_mm", sensor="sensor_mm")
    | _keys(ToleranceTable, _MILLI, bottle="bottle_mm", edge="sensor_edge_mm")
    | _keys(ToleranceTable, _DEGREE, zero="zero_deg")
    | _keys(ToleranceTable, _DEGREE / 60, lost_motion="lost_motion_arcmin")
    | _keys(ToleranceTable, 0.01, scale="pulley_percent"),
    m.DosingSettings: _keys(DosingTable, gain="learning_gain")
    | _keys(DosingTable, _MILLI, open_delay="valve_open_ms", close_delay="valve_close_ms")
    | _keys(DosingTable, _MILLI, no_flow_time="no_flow_ms", checkweigher_x="checkweigher_x_mm")
    | _keys(DosingTable, 1e-6, leak_volume="leak_ml")
    | {"pulse_volume": (1e-10, 1e-4)},
    m.EjectorSettings: _keys(EjectorTable, _MILLI, x="x_mm", delay="delay_ms")
    | _keys(EjectorTable, most_failures="stop_after_failures"),
    m.FlushStep: _keys(FlushStepTable, open_time="open_s", pause_time="pause_s", pulses="pulses"),
    m.Loop: _keys(LoopTable, _MILLI, watchdog="watchdog_ms", brake_time="brake_ms")
    | _keys(LoopTable, priority="priority")
    | {"period": (0.001, 0.01)},
    m.Retention: _keys(RecordsTable, rows="keep_rows", traces="keep_traces")
    | _keys(RecordsTable, trace_before="trace_before_s", trace_after="trace_after_s")
    | _keys(RecordsTable, 86400, age="keep_days")
    | _keys(RecordsTable, 1e6, trace_bytes="keep_traces_mb"),
    Gateway: {"exchange_ticks": (1, 1e4), "lead": (_TINY, 10.0), "points": (1, 1e5)},
}
