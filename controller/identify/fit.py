"""Fits the arm's model to measured motion, and returns new values for the machine file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller.config import ConfigError, load_machine
from controller.identify.errors import IdentifyError
from controller.machine import BELT, Machine
from trajectories.arm.identification import (
    LINK_NAMES,
    OFFSETS,
    Estimate,
    RecordedMotion,
    estimate,
    relative_errors,
)
from trajectories.arm.masses import ImplausibleError, realise
from trajectories.arm.model import JOINT_NAMES, Arm

# As a fraction of a joint's RMS torque. A larger error means that the model does not fit the arm.
MOST_ERROR = 0.15
# As a fraction of rated torque. More friction usually means that gravity has the wrong sign.
MOST_FRICTION = 0.5
# As a fraction of rated torque. A larger offset is a fault, or a load that the model lacks.
MOST_OFFSET = 0.25
_DIGITS = 5

Keys = dict[tuple[str, str, str], float]


@dataclass(frozen=True, slots=True)
class Fit:
    estimate: Estimate
    keys: Keys  # the keys that change, with the values that will be written
    machine: Machine  # the machine as it will load with the new values


def at_the_links(motion: RecordedMotion, machine: Machine) -> RecordedMotion:
    """Correct the encoders' angles by the calibrated zeros. Gravity acts on the links' angles."""
    return replace(motion, q=motion.q + [joint.zero_error for joint in machine.arm.joints])


def fit(
    config: Path | None, motion: RecordedMotion, load: Callable[..., Machine] = load_machine
) -> Fit:
    """Fit masses, friction and offsets. Raises `IdentifyError` if the result is unusable."""
    machine = load(config)
    found = estimate(machine.arm, motion, [axis.motor.rated_torque for axis in machine.axes[:BELT]])
    if not found.excited.any():
        raise IdentifyError(
            "every parameter was poorly excited: the arm moved too little. Use a trace of whole "
            "cycles, or an excitation run"
        )
    advice = "Look for a collision or a jam, and check link lengths, zero_counts and reversed"
    try:
        arm = realise(machine.arm, found.values)
        _refuse_high_friction(machine, arm, motion)
        _refuse_high_offsets(machine, found)
        before = _file_keys(machine.arm)
        keys = {key: value for key, value in _file_keys(arm).items() if value != before[key]}
        identified = load(config, nested(keys))
    except (ImplausibleError, ConfigError) as error:
        raise IdentifyError(f"the result is not plausible: {error}. {advice}") from None
    # An offset that stays unknown is no reason to refuse the masses that were found beside it.
    misses = relative_errors(identified.arm, motion, found.best_fit)
    for name, miss in zip(JOINT_NAMES, misses, strict=True):
        if miss is not None and miss > MOST_ERROR:
            raise IdentifyError(
                f"{name}: the best model still misses the measured torque by {miss:.0%}. {advice}"
            )
    return Fit(found, keys, identified)


def _refuse_high_friction(machine: Machine, arm: Arm, motion: RecordedMotion) -> None:
    speeds = abs(motion.qd).max(axis=0)
    for axis, joint, speed in zip(machine.axes[:BELT], arm.joints, speeds, strict=True):
        friction = joint.coulomb_friction + joint.viscous_friction * speed
        if friction > MOST_FRICTION * axis.motor.rated_torque:
            raise ImplausibleError(f"{axis.name} would have {friction:.3g} N·m of friction")


def _refuse_high_offsets(machine: Machine, found: Estimate) -> None:
    offsets = zip(machine.axes[:BELT], found.values[OFFSETS], found.excited[OFFSETS], strict=True)
    for axis, offset, excited in offsets:
        if excited and abs(offset) > MOST_OFFSET * axis.motor.rated_torque:
            raise ImplausibleError(f"{axis.name} would have a torque offset of {offset:.3g} N·m")


def nested(keys: Keys) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for (section, part, key), value in keys.items():
        tables.setdefault(section, {}).setdefault(part, {})[key] = value
    return tables


def _file_keys(arm: Arm) -> Keys:
    keys: Keys = {}
    for name, link in zip(LINK_NAMES, arm.links, strict=True):
        keys["arm", name, "mass_kg"] = link.mass
        keys["arm", name, "centre_of_mass_mm"] = link.centre_of_mass * 1e3
        keys["arm", name, "inertia_kg_m2"] = link.inertia
    for name, joint in zip(JOINT_NAMES, arm.joints, strict=True):
        keys["axis", name, "motor_mass_kg"] = joint.motor_mass
        keys["axis", name, "viscous_friction_nm_s_rad"] = joint.viscous_friction
        keys["axis", name, "coulomb_friction_nm"] = joint.coulomb_friction
        keys["axis", name, "torque_offset_nm"] = joint.torque_offset
    return {key: float(f"{value:.{_DIGITS}g}") for key, value in keys.items()}
