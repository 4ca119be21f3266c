"""The file of the cam-and-linkage pusher."""

from collections.abc import Sequence
from dataclasses import replace
from math import degrees, hypot, isnan, radians, tau
from typing import Literal

from pydantic import Field

from controller.config.linkage.base import (
    SIGNS,
    Angle,
    Length,
    LinkageBase,
    Offset,
    Place,
    ProblemTable,
    Range,
    Side,
)
from controller.config.reading import Conflicts, FileModel
from trajectories.linkages.cam_pusher import CamPusher
from trajectories.linkages.motion_laws import MotionProgram, Segment

Law = Literal["cycloidal", "modified-sine", "3-4-5", "dwell"]
_SHORTEST_SEGMENT = radians(1) - 1e-9


class LiftTable(FileModel):
    law: Law
    """Of a segment, which starts where the one before ends. The first follows the last."""
    to_deg: Angle
    """The crank angle at its end."""
    lift_deg: float | None = Field(None, ge=-90, le=90)
    """The follower's angle away from the shaft at its end. A dwell has none."""

    @property
    def value(self) -> float | None:
        return None if self.lift_deg is None else radians(self.lift_deg)

    def conflicts(self) -> Conflicts:
        return _value_conflicts(self.law, "lift_deg", self.lift_deg)


class HeightTable(FileModel):
    law: Law
    """Of a segment of the pusher's height. Use these in place of `[[lift]]`."""
    to_deg: Angle | None = None
    """The crank angle at its end."""
    to_x_mm: Offset | None = None
    """Or the pusher's x at its end."""
    stroke: Literal["push", "return"] = "push"
    """On which `to_x_mm` is reached. The push is along +x."""
    height_mm: Offset | None = None
    """The pusher's y at its end. A dwell has none."""

    @property
    def value(self) -> float | None:
        return None if self.height_mm is None else self.height_mm / 1e3

    def conflicts(self) -> Conflicts:
        yield from _value_conflicts(self.law, "height_mm", self.height_mm)
        if (self.to_deg is None) == (self.to_x_mm is None):
            yield "to_deg", "a segment ends at to_deg or at to_x_mm. Give exactly one of them"


class CamProblemTable(ProblemTable):
    follower_mm: Range | None = None
    """[least, most]. A dimension without a range stays as it is."""
    pitch_radius_mm: Range | None = None
    """[least, most]."""
    roller_mm: Range | None = None
    """[least, most]."""
    cam_radius_mm: float | None = Field(default=None, ge=1, le=10_000)
    """The room for the cam: its largest radius."""


class CamPusherFile(LinkageBase):
    """A cam and a crank on one shaft, which give a pusher its height and its stroke."""

    kind: Literal["cam-pusher"]
    """The mechanism."""
    crank_mm: Length
    """AK. The shaft A is the origin."""
    rod_mm: Length
    """KN."""
    offset_mm: Offset
    """The y of the slider N."""
    follower_x_mm: Place
    """The follower's pivot C."""
    follower_y_mm: Place
    """The follower's pivot C."""
    follower_mm: Length
    """CB."""
    pitch_radius_mm: Length
    """AB at no lift: the base circle plus the roller."""
    roller_mm: Length
    """The roller's radius."""
    lever_mm: Length
    """CD, rigid with the follower."""
    lever_deg: Angle
    """The direction of CD at no lift."""
    link_mm: Length
    """DE."""
    bell_x_mm: Place
    """The bell crank's pivot I."""
    bell_y_mm: Place
    """The bell crank's pivot I."""
    bell_in_mm: Length
    """IE."""
    bell_out_mm: Length
    """IH."""
    bell_deg: Angle
    """From IE to IH, anticlockwise."""
    hanger_mm: Length
    """HG."""
    beam_mm: Length
    """NG."""
    pusher_mm: Length
    """NF, rigid with NG."""
    pusher_deg: Angle
    """From NG to NF, anticlockwise."""
    turn: Literal["ccw", "cw"] = "ccw"
    """The shaft's direction. The crank angle counts from +x in this direction."""
    follower_side: Side = "right"
    """Of B, on the line from A to C."""
    bell_side: Side = "left"
    """Of E, on the line from D to I."""
    beam_side: Side = "right"
    """Of G, on the line from N to H."""
    pressure_limit_deg: float = Field(35, gt=0, lt=90)
    """A cam with a larger pressure angle fails."""
    curvature_limit_mm: float = Field(3, ge=0, le=10_000)
    """A cam whose profile has a sharper nose than this radius fails."""
    lift: list[LiftTable] = Field([], max_length=360)
    height: list[HeightTable] = Field([], max_length=360)
    optimise: CamProblemTable = CamProblemTable()

    @property
    def mechanism(self) -> CamPusher:
        sides = ("turn", "follower_side", "bell_side", "beam_side")
        keys = self.si_dimensions() | {key: SIGNS[getattr(self, key)] for key in sides}
        frame = CamPusher(**keys, motion=MotionProgram(()), by_height=bool(self.height))
        tables: Sequence[LiftTable | HeightTable] = self.height or self.lift
        level = [table.value for table in tables if table.value is not None][-1]
        segments = []
        for table in tables:
            level = level if table.value is None else table.value
            if isinstance(table, HeightTable) and table.to_x_mm is not None:
                end = frame.crank_at(complex(table.to_x_mm / 1e3, level), table.stroke == "push")
            else:
                end = radians((table.to_deg or 0) % 360)
            segments.append(Segment(table.law, end, level))
        return replace(frame, motion=MotionProgram(tuple(segments)))

    def conflicts(self) -> Conflicts:
        yield from self.range_conflicts(self.optimise.ranges())
        centres = hypot(self.follower_x_mm, self.follower_y_mm)
        nearest, farthest = abs(centres - self.follower_mm), centres + self.follower_mm
        if not nearest < self.pitch_radius_mm < farthest:
            reach = f"between {nearest:.4g} and {farthest:.4g}"
            yield "pitch_radius_mm", f"out of the follower's reach. It must be {reach}"
        tables: Sequence[LiftTable | HeightTable] = self.height or self.lift
        key = "height" if self.height else "lift"
        if bool(self.lift) == bool(self.height):
            yield "lift", "give the cam as [[lift]] segments or as [[height]] segments, not both"
        elif all(table.law == "dwell" for table in tables):
            yield key, "has only dwells. Add a segment that moves"
        elif not any(any(table.conflicts()) for table in tables):
            yield from _order_conflicts(key, [part.end for part in self.mechanism.motion.segments])


def _value_conflicts(law: str, key: str, value: float | None) -> Conflicts:
    if law == "dwell" and value is not None:
        yield key, "a dwell stays where it is. Remove this key, or choose another law"
    elif law != "dwell" and value is None:
        yield key, "missing. Add where the segment ends, or make it a dwell"


def _order_conflicts(key: str, ends: list[float]) -> Conflicts:
    """Yield a problem if a segment end is never reached, or the ends are out of order.

    `ends` are crank angles in rad. They must cover one turn and be at least 1° apart.
    """
    if unreached := [str(number) for number, end in enumerate(ends, 1) if isnan(end)]:
        yield key, f"the pusher never reaches the end of segment {', '.join(unreached)}. Move it"
        return
    spans = [(end - ends[index - 1]) % tau for index, end in enumerate(ends)]
    if len(ends) > 1 and (min(spans) < _SHORTEST_SEGMENT or sum(spans) > 1.5 * tau):
        listed = ", ".join(f"{degrees(end):.1f}°" for end in ends[:12])
        yield key, f"segments end at {listed}. Put them in the order of one turn, 1° or more apart"
