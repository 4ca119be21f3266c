"""Chooses the smallest motor, and then the lowest gear ratio, that will do for each axis."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import radians, tau

import numpy as np

from controller.config.errors import ConfigError, shorten, suggest
from controller.config.sections.arm import LinkTable
from controller.config.spelling import fold
from controller.design.arm import weigh_head, weigh_link
from controller.design.catalogue import MotorSize
from controller.design.sheet import Sheet, UnfitError, Wish, round_up, rounded
from trajectories.arm.dynamics import Dynamics
from trajectories.arm.kinematics import Kinematics
from trajectories.arm.model import JOINT_NAMES, Arm, Joint, Link
from trajectories.fill.cycle import Cycle, SteadyCycle
from trajectories.fill.loads import Array
from trajectories.fill.retract import vertical_limits
from trajectories.fill.sizing import Point, lagging_points, steady_points

_RATIOS = (10, 20, 30, 50, 80, 100, 120, 160)
_EFFICIENCY = 0.8
MOST_INERTIA_RATIO = 20  # of the load to the rotor. Beyond it a servo is hard to tune stiffly.
_COULOMB, _VISCOUS = 0.01, 0.01  # of the rated torque at the joint; the second for each rad/s
_GEAR_MASS = (0.3, 0.012)  # kg, and kg for each N·m that the motor gives through it
_STEPS = 8
_LINKS = ("upper", "fore", "head")


@dataclass(frozen=True, slots=True)
class Duty:
    """What a load asks of its axis, at the load. The arrays have one entry for each sample."""

    torque: Array  # N·m, without the rotor and the gear's friction
    speed: Array
    acceleration: Array
    inertia: float  # kg·m², the largest


def choose_joints(sheet: Sheet, wish: Wish, cycle: Cycle) -> None:
    """Work from the wrist inwards, because each joint carries the motors beyond it."""
    carried = weigh_head(sheet, cycle)
    follow = Kinematics(_arm(sheet)).follow
    motion = [follow(point.x, point.y) for point in _points(sheet, cycle)]
    _, speeds, accelerations = np.array(motion).transpose(1, 2, 0)
    still = (0.0, 0.0, 0.0)
    for joint in (2, 1, 0):
        name, key = JOINT_NAMES[joint], f"axis.{JOINT_NAMES[joint]}"
        if joint < 2:
            carried += weigh_link(sheet, _LINKS[joint], carried)
        torque = Dynamics(_arm(sheet)).rigid_torque
        unit = (float(joint == 0), float(joint == 1), float(joint == 2))
        inertia = max(
            torque(q, still, unit)[joint] - torque(q, still, still)[joint]
            for q, _, _ in motion[::_STEPS]
        )
        torques = np.array([torque(*each)[joint] for each in motion])
        duty = Duty(torques, speeds[joint], accelerations[joint], inertia)
        motor, ratio = choose_drive(sheet, wish, name, duty)
        rated = motor.rated_torque_nm * ratio
        mass = rounded(motor.motor_mass_kg + _GEAR_MASS[0] + _GEAR_MASS[1] * rated)
        carried += sheet.assume(f"{key}.motor_mass_kg", mass, "the motor and a typical gearbox")
        sheet.enter(
            key,
            rotor_inertia_kg_m2=motor.rotor_inertia_kg_m2,
            viscous_friction_nm_s_rad=rounded(_VISCOUS * rated, 2),
            coulomb_friction_nm=rounded(_COULOMB * rated, 2),
            following_error_deg=0.6 if joint == 2 else 0.3,
            brake="drive",
        )


def choose_drive(sheet: Sheet, wish: Wish, name: str, duty: Duty) -> tuple[MotorSize, float]:
    """Enter an axis's motor and gearbox, and return the motor and the gear ratio."""
    key = f"axis.{name}"
    efficiency = sheet.assume(f"{key}.gear_efficiency", _EFFICIENCY, "a typical gearbox")
    fixed_ratio = sheet.fixed.get(f"{key}.gear_ratio")
    nearest = (np.inf, "")
    for motor in _offered(sheet, wish, key):
        for ratio in (fixed_ratio,) if fixed_ratio else _RATIOS:
            shares = _shares(duty, motor, ratio, efficiency, 1.0 - wish.margin)
            share, limit = max((share, limit) for limit, share in shares.items())
            if share > 1.0:
                said = f"{motor.name} at {ratio:g}:1, is {share - 1:.0%} over its {limit}"
                nearest = min(nearest, (share, said))
                continue
            reason = f"the smallest that will do; {limit} is its nearest limit"
            sheet.choose(f"{key}.motor", motor.name, reason)
            sheet.choose(f"{key}.gear_ratio", ratio, "the lowest that will do")
            # The gearbox must bear all that the drive can give, as it does in a quick stop.
            most = round_up(motor.max_torque_nm * ratio * efficiency, 1)
            sheet.choose(f"{key}.gearbox_torque_nm", most, "buy one with at least this peak rating")
            sheet.enter(key, **{each: getattr(motor, each) for each in MotorSize._fields[1:5]})
            sheet.assume(f"{key}.counts_per_turn", 2**17, "an absolute encoder of 17 bits")
            return motor, ratio
    raise UnfitError(f"no motor will do for {name} with the margin: the nearest, {nearest[1]}")


def _offered(sheet: Sheet, wish: Wish, key: str) -> list[MotorSize]:
    """Return the motors from the smallest up, each with the figures that the user has fixed."""
    motors = sorted(wish.motors, key=lambda motor: (motor.rated_power_w, motor.motor_mass_kg))
    if name := sheet.fixed.get(f"{key}.motor"):
        names = [motor.name for motor in motors]
        if not (motors := [motor for motor in motors if fold(motor.name) == fold(name)]):
            raise ConfigError(
                f"--set {key}.motor={shorten(name)}: no such motor. {suggest(name, names)}"
            )
    keys = (each for each in MotorSize._fields[1:] if f"{key}.{each}" in sheet.fixed)
    figures = {each: sheet.fixed[f"{key}.{each}"] for each in keys}
    return [motor._replace(**figures) for motor in motors]


def _shares(
    duty: Duty, motor: MotorSize, ratio: float, efficiency: float, usable: float
) -> dict[str, float]:
    """Return the share of each limit that the duty takes. Even a peak keeps to the rated torque."""
    rated, rotor = motor.rated_torque_nm * ratio, motor.rotor_inertia_kg_m2 * ratio**2
    speed = abs(duty.speed)
    torque = abs(duty.torque + rotor * duty.acceleration) + rated * (_COULOMB + _VISCOUS * speed)
    return {
        "torque": float(torque.max()) / (usable * efficiency * rated),
        "speed": float(speed.max()) * ratio / (usable * motor.max_speed_rpm * tau / 60),
        "power": float((torque * speed).max()) / (usable * efficiency * motor.rated_power_w),
        "inertia ratio": duty.inertia / (MOST_INERTIA_RATIO * rotor) if rotor else np.inf,
    }


def _points(sheet: Sheet, cycle: Cycle) -> Iterator[Point]:
    """Yield the cycle, the strokes over a fast and a slow belt, and the lift of a Stop."""
    fast = 1.0 + sheet.values["tracking.overspeed_percent"] / 100
    lift = vertical_limits(cycle)[0]
    for point in steady_points(SteadyCycle(cycle), _STEPS):
        yield point
        if point.phase in (2, 3):
            yield point._replace(y=(point.y[0], 0.0, lift))
    yield from steady_points(SteadyCycle(cycle, fast), _STEPS)
    yield from lagging_points(cycle, fast, sheet.values["tracking.rollback_mm"] / 1e3, 2)


def _arm(sheet: Sheet) -> Arm:
    """Return the arm as far as it has been chosen. The other parts have no mass yet."""

    def value(key: str) -> float:
        return float(sheet.values.get(key, 0.0))

    def link(name: str) -> Link:
        values = {key: value(f"arm.{name}.{key}") for key in LinkTable.model_fields}
        return LinkTable.model_construct(None, **values).to_si()

    def joint(name: str) -> Joint:
        lower, upper = (radians(value(f"axis.{name}.{end}_deg")) for end in ("min", "max"))
        return Joint(lower, upper, value(f"axis.{name}.motor_mass_kg"), 0.0, 0.0, 0.0, 0.0)

    return Arm(
        links=(link("upper"), link("fore"), link("head")),
        joints=(joint("j1"), joint("j2"), joint("j3")),
        payload=value("arm.payload_kg"),
        elbow=1 if sheet.values["arm.elbow"] == "positive" else -1,
        singular_margin=radians(sheet.choose("arm.singular_margin_deg", 10)),
    )
