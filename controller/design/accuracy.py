"""Chooses the tolerances, and proves that a calibrated machine has room in the neck."""

from dataclasses import replace

from controller.check.error_budget import error_budget
from controller.core.filling.accuracy import dead_reckoned, unseen_error
from controller.core.filling.batch import allowed_misfit
from controller.design.sheet import Sheet, UnfitError, rounded
from controller.drives.opcua.budget import added_delay
from controller.machine import Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

# For each key: what careful building gives, and what a calibration leaves.
_TOLERANCES = {
    "link_mm": (0.3, 0.1),
    "zero_deg": (0.15, 0.02),
    "sensor_mm": (1.0, 0.15),
    "pulley_percent": (0.4, 0.015),
}
_STIFFNESS = 600  # N·m/rad for each N·m of rated torque, as a strain wave gear has
_USABLE_ROOM = 0.9
# The controller finds a wrong belt scale from the gaps between bottles. The error of one gap that
# would use up the room in the neck must be at least this share of the bottles' scatter. Below it,
# the scatter alone raises BeltScaleWrong in more than about one dive of 10,000.
_LEAST_GAP_ERROR = 0.22


def choose_tolerances(sheet: Sheet, recipe: Recipe, calibrated: bool) -> None:
    window = rounded(min(1.5, max(0.05, recipe.radial_clearance * 1e3 / 3)), 2)
    sheet.choose("tracking.sync_window_mm", window)
    reason = "ONLY AFTER fillctl calibrate" if calibrated else "careful building"
    for key, sizes in _TOLERANCES.items():
        sheet.assume(f"tolerance.{key}", sizes[calibrated], reason)
    sheet.assume("tolerance.bottle_mm", 0.9, "bottles spaced by a timing screw")
    sheet.enter("tolerance", sensor_edge_mm=0.3, lost_motion_arcmin=1)


def check_room(machine: Machine, cycle: Cycle) -> None:
    """Raise `UnfitError` unless the needles have room, also with flex and the bottles' scatter.

    The machine file states no stiffness, because only a calibration can measure it. It is assumed
    here, so that the check still passes after that calibration.
    """
    j1, j2, j3 = (
        replace(joint, compliance=joint.compliance or 1 / (_STIFFNESS * axis.motor.rated_torque))
        for joint, axis in zip(machine.arm.joints, machine.axes, strict=False)
    )
    real = replace(
        machine,
        arm=replace(machine.arm, joints=(j1, j2, j3)),
        tolerances=replace(machine.tolerances, calibrated=True),
    )
    budget, recipe = error_budget(real, cycle), cycle.recipe
    if budget.total > _USABLE_ROOM * budget.room:
        largest = max(budget.sources, key=lambda name: budget.sources[name])
        raise UnfitError(
            f"the errors of a needle's place add up to {budget.total * 1e3:.2f} mm, which is over "
            f"{_USABLE_ROOM:.0%} of the {budget.room * 1e3:.2f} mm of room in the neck. The "
            f"largest is {largest}"
        )
    way = dead_reckoned(real, cycle)
    if budget.room * recipe.pitch < _LEAST_GAP_ERROR * real.tolerances.bottle * way:
        raise UnfitError(
            f"a bottle travels {way * 1e3:.0f} mm from the sensor until its needle is out. Over "
            "that distance a wrong belt scale cannot be told from tolerance.bottle_mm, "
            f"{real.tolerances.bottle * 1e3:g}, with {budget.room * 1e3:.2f} mm of room in the neck"
        )
    room = budget.room - unseen_error(real, cycle)
    misfit = allowed_misfit(real, recipe, room, added_delay(real))
    if recipe.nozzles > 1 and misfit < real.tolerances.bottle:
        raise UnfitError(
            f"at this belt speed the neck lets a bottle stand {misfit * 1e3:.2f} mm off its pitch, "
            f"and tolerance.bottle_mm is {real.tolerances.bottle * 1e3:g}"
        )
