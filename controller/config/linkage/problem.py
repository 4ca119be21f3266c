"""Converts a file's `[optimise]` table to a problem in SI, and the solution to file units."""

from collections.abc import Callable
from math import pi, radians

from controller.config.linkage.bars import SixBarFile
from controller.config.linkage.base import si_field
from controller.config.linkage.cam import CamPusherFile
from controller.config.linkage.file import LinkageFile
from trajectories.design.errors import DesignError
from trajectories.design.problems import GentlestCam, LeastPressure, SteadiestSlider
from trajectories.design.search import Design, Score, Variable
from trajectories.linkages.figures import stroke

DECIMALS = 3  # decimal places of the millimetres and degrees in a new design
_DEFAULT_FREEDOM = 0.25
_FREE_BY_DEFAULT = {
    "four-bar": ("crank_mm", "coupler_mm", "rocker_mm"),
    "rack-pusher": ("crank_mm", "coupler_mm", "rocker_mm"),
    "six-bar": ("crank_mm", "coupler_mm", "follower_mm", "ground_mm", "arm_mm", "rod_mm"),
    "cam-pusher": ("follower_mm", "pitch_radius_mm"),
}


def ranges(file: LinkageFile) -> dict[str, list[float]]:
    """Return the file's search ranges, or ±25 % on the main lengths if the file gives none."""

    def around(length: float) -> list[float]:
        ends = (length * (1 - _DEFAULT_FREEDOM), length * (1 + _DEFAULT_FREEDOM))
        return [round(min(max(end, 1.0), 10_000.0), DECIMALS) for end in ends]

    defaults = {key: around(getattr(file, key)) for key in _FREE_BY_DEFAULT[file.kind]}
    return file.optimise.ranges() or defaults


def variables(file: LinkageFile) -> list[Variable]:
    found = []
    for key, (low, high) in ranges(file).items():
        name, scale = si_field(key)
        found.append(Variable(name, low / scale, high / scale, 10**-DECIMALS / scale))
    return found


def in_file_units(file: LinkageFile, design: Design) -> dict[str, float]:
    fields = {key: si_field(key) for key in ranges(file)}
    return {key: round(design[name] * scale, 9) for key, (name, scale) in fields.items()}


def problem(file: LinkageFile, keep: bool = False) -> Callable[[Design], Score]:
    """Return the function that scores a design for this kind of linkage.

    With `keep`, the new design must keep the present swing or stroke, whatever the file says.
    """
    if isinstance(file, CamPusherFile):
        room = file.optimise.cam_radius_mm
        return GentlestCam(file.mechanism, file.curvature_limit_mm / 1e3, room and room / 1e3)
    travel = stroke(file.mechanism)
    if travel is None:
        raise DesignError("a double crank has no swing to design for. Start from a crank-rocker")
    if isinstance(file, SixBarFile):
        least = max(file.optimise.transmission_deg, 90 - (file.pressure_limit_deg or 90))
        return SteadiestSlider(
            file.mechanism,
            window=radians(file.window_deg),
            transmission=radians(least),
            direction=1 if travel.rising >= pi else -1,
            stroke=travel.length if keep or file.optimise.keep_stroke else None,
        )
    if keep or file.optimise.keep_swing:
        stretched, folded = file.mechanism.rocker_limits()
        return LeastPressure(file.mechanism, abs(folded - stretched))
    swing = file.optimise.swing_deg
    return LeastPressure(file.mechanism, swing and radians(swing))
