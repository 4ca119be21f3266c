"""Checks a linkage against the limits in its file. The linkage must be able to turn fully."""

from collections.abc import Iterator
from functools import lru_cache
from math import degrees, hypot

from controller.config.linkage.cam import CamPusherFile
from controller.config.linkage.file import LinkageFile
from trajectories.linkages.cam import cam_figures
from trajectories.linkages.figures import transmissions

_cam_figures = lru_cache(maxsize=128)(cam_figures)  # a machine is often loaded again


def broken_limits(file: LinkageFile) -> Iterator[str]:
    limit = file.pressure_limit_deg
    if limit is not None and (pressure := degrees(_pressure_angle(file))) > limit:
        yield f"the pressure angle reaches {pressure:.2f}°, over pressure_limit_deg = {limit:g}"
    if isinstance(file, CamPusherFile):
        yield from _cam_problems(file)


def _pressure_angle(file: LinkageFile) -> float:
    if isinstance(file, CamPusherFile):
        return _cam_figures(file.mechanism).pressure_angle
    return max(joint.pressure_angle for joint in transmissions(file.mechanism).values())


def _cam_problems(file: CamPusherFile) -> Iterator[str]:
    cam = _cam_figures(file.mechanism)
    nose = cam.nose_radius * 1e3
    remedy = "Use a smaller roller, a larger pitch radius or a longer segment"
    if nose <= 0:
        yield (
            f"the cam is undercut: its pitch curve bends to a radius of "
            f"{nose + file.roller_mm:.2f} mm, within roller_mm = {file.roller_mm:g}. {remedy}"
        )
    elif nose < file.curvature_limit_mm:
        yield (
            f"the cam's nose has a radius of {nose:.2f} mm, under curvature_limit_mm = "
            f"{file.curvature_limit_mm:g}. {remedy}"
        )
    if cam.least_radius <= 0:
        yield "the roller reaches the shaft. Use a smaller roller or a larger pitch radius"
    if cam.most_radius * 1e3 >= hypot(file.follower_x_mm, file.follower_y_mm):
        yield "the cam strikes the follower's pivot. Move the pivot, or use a smaller pitch radius"
