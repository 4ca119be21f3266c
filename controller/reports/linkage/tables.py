"""A linkage's motion and its cam as tables, and the cam as a drawing for the workshop."""

from io import StringIO

import numpy as np

from controller.config.linkage.file import LinkageFile
from trajectories.linkages.cam import cam_points
from trajectories.linkages.cam_pusher import CamPusher
from trajectories.linkages.dyads import y_of
from trajectories.linkages.four_bar import FourBar, RackPusher
from trajectories.linkages.mechanism import Coordinate, Reals

Columns = dict[str, Reals]
_CAM_POINTS = 3600  # With a 100 mm radius, the straight segments deviate from the curve by 0.04 µm.


def motion_columns(file: LinkageFile, per_degree: int = 1) -> Columns:
    """Return the motion over one crank turn at the file's speed, as named columns."""
    crank_deg = np.arange(360 * per_degree) / per_degree
    crank, mechanism, speed = np.radians(crank_deg), file.mechanism, file.crank_speed

    def angle(name: str, of: Coordinate) -> Columns:
        rates = {f"{name}_rad_s": of.d1 * speed, f"{name}_rad_s2": of.d2 * speed**2}
        return {f"{name}_deg": np.degrees(of.position), **rates}

    def travel(name: str, of: Coordinate) -> Columns:
        units = ("mm", "mm_s", "mm_s2")
        return {
            f"{name}_{unit}": of[order] * speed**order * 1e3 for order, unit in enumerate(units)
        }

    table: Columns = {"crank_deg": crank_deg}
    if isinstance(mechanism, FourBar):
        table |= angle("rocker", mechanism.rocker_angle(crank))
        if isinstance(mechanism, RackPusher):
            table |= travel("rack", mechanism.output(crank))
    elif isinstance(mechanism, CamPusher):
        table |= travel("pusher_x", mechanism.output(crank))
        table |= travel("pusher_y", y_of(mechanism.pose(crank)["F"]))
        table |= angle("lift", mechanism.lift(crank))
        table["pressure_cam_deg"] = np.degrees(cam_points(mechanism, crank).pressure_angle)
    else:
        table |= travel("slider", mechanism.output(crank))
    for joint, cosine in mechanism.transmission_cosines(crank).items():
        table[f"transmission_{joint.lower()}_deg"] = np.degrees(np.arccos(cosine))
        table[f"pressure_{joint.lower()}_deg"] = np.degrees(np.arcsin(np.abs(cosine)))
    return table


def cam_columns(pusher: CamPusher) -> Columns:
    crank_deg = np.arange(_CAM_POINTS) * 360 / _CAM_POINTS
    crank = np.radians(crank_deg)
    cam = cam_points(pusher, crank)
    return {
        "crank_deg": crank_deg,
        "lift_deg": np.degrees(pusher.lift(crank).position),
        "pitch_x_mm": cam.pitch.real * 1e3,
        "pitch_y_mm": cam.pitch.imag * 1e3,
        "profile_x_mm": cam.profile.real * 1e3,
        "profile_y_mm": cam.profile.imag * 1e3,
        "pressure_deg": np.degrees(cam.pressure_angle),
        "pitch_curvature_per_mm": cam.curvature / 1e3,
    }


def csv_text(table: Columns) -> str:
    rows = np.column_stack(list(table.values())) + 0.0  # adding 0 turns -0 into 0
    lines = (",".join(f"{value:.12g}" for value in row) for row in rows.tolist())
    return "\n".join([",".join(table), *lines]) + "\n"


def cam_dxf(pusher: CamPusher) -> str:
    """Return the cam as DXF text, in millimetres, with the shaft at the origin.

    The line on layer CRANK shows the crank's direction, for keying the cam to the shaft.
    """
    from ezdxf import units
    from ezdxf.filemanagement import new

    table = cam_columns(pusher)
    drawing = new("R2010", units=units.MM)
    space = drawing.modelspace()
    for layer, colour in (("PROFILE", 7), ("PITCH", 4), ("CRANK", 1)):
        drawing.layers.add(layer, color=colour)
    for curve in ("profile", "pitch"):
        points = np.column_stack([table[f"{curve}_x_mm"], table[f"{curve}_y_mm"]])
        space.add_lwpolyline(points.tolist(), close=True, dxfattribs={"layer": curve.upper()})
    space.add_line((0, 0), (pusher.crank * 1e3, 0), dxfattribs={"layer": "CRANK"})
    drawing.set_modelspace_vport(2.2 * float(np.abs(points).max()))
    text = StringIO()
    drawing.write(text)
    return text.getvalue()
