"""Draws the machine from the side, to scale and moving. It is inline SVG that needs no script.

One unit of the drawing is a millimetre. Its y runs downwards, so each height is negated.
"""

from collections.abc import Iterable, Iterator
from html import escape
from math import acos, atan2, ceil, cos, floor, hypot, sin
from typing import NamedTuple

from controller.machine import Machine
from trajectories.arm.kinematics import Kinematics, PoseError
from trajectories.arm.model import Arm
from trajectories.fill.cycle import Cycle, CycleError, SteadyCycle
from trajectories.fill.recipe import Recipe

_FRAMES = 160
_MOST_BOTTLES = 400
_STEEL, _DARK, _LIQUID, _BROKEN, _BEAM = "#7d8ca3", "#1c2430", "#e3a82b", "#b3261e", "#1769aa"
_NECK_SHARE, _SHOULDER_SHARE = 0.15, 0.3  # of the height, from the rim; only for the picture

XY = tuple[float, float]


class _Frame(NamedTuple):
    elbow: XY
    wrist: XY
    allowed: bool


class _Scene:
    def __init__(self, machine: Machine, recipe: Recipe) -> None:
        self.machine, self.recipe = machine, recipe
        self.head = machine.arm.links[2].length * 1e3
        self.rim = self.head - recipe.rim_y * 1e3
        depth = recipe.dive - recipe.clearance
        self.height = (recipe.height or max(2.5 * recipe.body, 1.2 * depth)) * 1e3
        self.batch_x = recipe.start_x * 1e3  # the middle of the batch when the cycle starts
        self.dose = (0.0, 0.0)  # its start and end, as shares of the cycle
        self.duration = 0.0
        wrists = [(recipe.start_x, recipe.start_y)]
        try:
            cycle = Cycle(recipe)
        except CycleError:
            pass  # The machine is drawn at rest.
        else:
            steady = SteadyCycle(cycle)
            self.duration = whole = steady.duration
            samples = (steady.sample(whole * n / _FRAMES) for n in range(_FRAMES + 1))
            wrists = [(x[0], y[0]) for _, x, y in samples]
            self.batch_x -= recipe.belt_speed * cycle.durations[0] * 500
            opens = steady.phase_ends[1] + recipe.settle_time
            flows = min(recipe.fill / recipe.flow, recipe.dose_time) if recipe.fill else 0.0
            self.dose = (opens / whole, (opens + (flows or recipe.dose_time)) / whole)
        self.frames = [_frame(machine.arm, x, y) for x, y in wrists]
        self.stations = [(name, x * 1e3) for name, x in _stations(machine) if x is not None]
        span = (recipe.half_span + recipe.pitch) * 1e3
        points = [(0.0, 0.0), *(each for frame in self.frames for each in frame[:2])]
        xs = [x for _, x in self.stations] + [x for x, _ in points]
        xs += [frame.wrist[0] + side for frame in self.frames for side in (-span, span)]
        ys = [y for _, y in points] + [self.rim, self.rim + self.height]
        # One `unit` is about a pixel, for lines and text.
        self.unit = unit = max((max(xs) - min(xs)) / 800, (max(ys) - min(ys)) / 380)
        middle, half = (max(xs) + min(xs)) / 2, 470 * unit
        self.left, self.right = middle - half, middle + half
        self.top, self.bottom = min(ys) - 65 * unit, max(ys) + 60 * unit

    def animate(self, name: str, values: Iterable[str], more: str = "") -> str:
        if not self.duration:
            return ""
        tag = 'animateTransform type="translate"' if name == "transform" else "animate"
        return (
            f'<{tag} attributeName="{name}" values="{";".join(values)}" {more} '
            f'dur="{self.duration:.4f}s" repeatCount="indefinite"/>'
        )


def machine_drawing(machine: Machine, recipe: Recipe) -> str:
    scene = _Scene(machine, recipe)
    caption = "The machine to scale, " + ("in real time." if scene.duration else "at rest.")
    if not recipe.height:
        caption += " The recipe has no height_mm, so the bottles' height is a guess."
    if not all(frame.allowed for frame in scene.frames):
        caption += " The arm is red where it cannot take the pose."
    box = (scene.left, scene.top, scene.right - scene.left, scene.bottom - scene.top)
    return "".join(
        [
            f'<figure><svg role="img" aria-label="{escape(caption)}" viewBox="{_numbers(box)}" '
            f'font-size="{13 * scene.unit:.2f}" stroke-width="{scene.unit:.2f}">',
            *_arm(scene),
            *_belt(scene),
            *_head(scene),
            *_marks(scene),
            f"</svg><figcaption>{escape(caption)}</figcaption></figure>",
        ]
    )


def _stations(machine: Machine) -> Iterator[tuple[str, float | None]]:
    yield "sensor", machine.belt.sensor_x
    yield "second sensor", machine.belt.confirm_sensor_x
    yield "checkweigher", machine.dosing.checkweigher_x
    yield "ejector", machine.ejector.x if machine.ejector else None


def _frame(arm: Arm, x: float, y: float) -> _Frame:
    """An arm that cannot reach is drawn stretched towards the wrist's place."""
    upper, fore = arm.links[0].length, arm.links[1].length
    reach = max(hypot(x, y), 1e-9)
    cosine = (reach**2 + upper**2 - fore**2) / (2 * reach * upper)
    q1 = atan2(y, x) - arm.elbow * acos(max(-1.0, min(cosine, 1.0)))
    try:
        Kinematics(arm).inverse(x, y)
        allowed = True
    except PoseError:
        allowed = False
    return _Frame((upper * cos(q1) * 1e3, -upper * sin(q1) * 1e3), (x * 1e3, -y * 1e3), allowed)


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.1f}" for value in values)


def _box(x: float, y: float, width: float, height: float, style: str, inner: str = "") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
    return f"<rect {place} {style}>{inner}</rect>"


def _text(x: float, y: float, text: str, anchor: str = "middle", colour: str = _DARK) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{text}</text>'


def _arm(scene: _Scene) -> Iterator[str]:
    unit, frames = scene.unit, scene.frames
    thick = sum(link.length for link in scene.machine.arm.links[:2]) * 45
    poses = [_numbers((0, 0, *frame.elbow, *frame.wrist)) for frame in frames]
    colours = [_STEEL if frame.allowed else _BROKEN for frame in frames]
    yield (
        f'<polyline id="arm" points="{poses[0]}" fill="none" stroke="{colours[0]}" '
        f'stroke-width="{thick:.1f}" stroke-linecap="round" stroke-linejoin="round">'
    )
    yield scene.animate("points", poses)
    yield scene.animate("stroke", colours, 'calcMode="discrete"') if _BROKEN in colours else ""
    yield f'</polyline><circle r="{0.7 * thick:.1f}" fill="{_DARK}"/>'
    yield _text(0, 0.7 * thick + 15 * unit, "joint 1")
    yield _moving(scene, [f.elbow for f in frames], f'<circle r="{thick / 3:.1f}" fill="{_DARK}"/>')
    path = _numbers(value for frame in frames for value in frame.wrist)
    yield f'<polyline points="{path}" fill="none" stroke="{_BEAM}" opacity=".5"/>'


def _moving(scene: _Scene, places: list[XY], inner: str) -> str:
    values = [_numbers(place) for place in places]
    return f'<g transform="translate({values[0]})">{scene.animate("transform", values)}{inner}</g>'


def _belt(scene: _Scene) -> Iterator[str]:
    """The bottles advance by one batch in a cycle, so the picture repeats without a jump."""
    recipe, rim, height = scene.recipe, scene.rim, scene.height
    pitch, neck, body = recipe.pitch * 1e3, recipe.neck_outer * 500, recipe.body * 500
    base, throat, shoulder = (rim + share * height for share in (1, _NECK_SHARE, _SHOULDER_SHARE))
    width = scene.right - scene.left
    yield _box(scene.left, base, width, 7 * scene.unit, f'fill="{_DARK}"')
    side = ((neck, rim), (neck, throat), (body, shoulder), (body, base))
    outline = _numbers(n for x, y in (*side, *((-x, y) for x, y in side[::-1])) for n in (x, y))
    times = f'keyTimes="0;{scene.dose[0]:.5f};{scene.dose[1]:.5f};1"'
    empty, full = (f"{y:.1f}" for y in (base, shoulder))
    level = f"{base - shoulder:.1f}"
    rising = scene.animate("y", (empty, empty, full, full), times)
    rising += scene.animate("height", ("0", "0", level, level), times)
    first, advance = scene.batch_x - recipe.half_span * 1e3, recipe.nozzles * pitch
    lowest = max(floor((scene.left - advance - first) / pitch), -_MOST_BOTTLES // 2)
    highest = min(ceil((scene.right - first) / pitch), _MOST_BOTTLES // 2)
    bottles = []
    for number in range(lowest, highest + 1):
        liquid = ""
        if number >= recipe.nozzles:
            liquid = _box(-body, shoulder, 2 * body, base - shoulder, f'fill="{_LIQUID}"')
        elif number >= 0:
            liquid = _box(-body, base, 2 * body, 0, f'fill="{_LIQUID}"', rising)
        glass = f'<polyline points="{outline}" fill="#dcebf5" fill-opacity=".3" stroke="#566070"/>'
        bottles.append(
            f'<g transform="translate({first + number * pitch:.1f})">{liquid}{glass}</g>'
        )
    yield _moving(scene, [(0.0, 0.0), (advance, 0.0)], "".join(bottles))


def _head(scene: _Scene) -> Iterator[str]:
    recipe, head = scene.recipe, scene.head
    half, needle = recipe.half_span * 1e3, recipe.needle * 1e3
    free = min((scene.machine.arm.needle_length or 1e3) * 1e3, 0.9 * head)
    bar, end, dark = min(head - free, 20), 2 * needle, f'fill="{_DARK}"'
    parts = [
        f'<circle r="{max(end, 5 * scene.unit):.1f}" {dark}/>',
        _box(-needle, 0, end, head - free, dark),
        _box(-half - end, head - free - bar, 2 * (half + end), bar, dark),
    ]
    for nozzle in range(recipe.nozzles):
        x = nozzle * recipe.pitch * 1e3 - half
        parts.append(_box(x - needle / 2, head - free, needle, free, f'class="needle" {dark}'))
    yield _moving(scene, [frame.wrist for frame in scene.frames], "".join(parts))


def _marks(scene: _Scene) -> Iterator[str]:
    """Yield the sensors and the stations, with their labels, and a scale."""
    unit, base = scene.unit, scene.rim + scene.height
    for name, x in scene.stations:
        label_y = scene.top + (16 + 17 * (name in ("second sensor", "checkweigher"))) * unit
        if "sensor" in name:
            y = scene.rim + _NECK_SHARE * scene.height / 2
            yield f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{4 * unit:.1f}" fill="{_BEAM}"/>'
        else:
            y = base if name == "checkweigher" else base - scene.height / 3
            width = scene.recipe.body * 1e3
            yield _box(x - width / 2, y, width, 7 * unit, f'fill="{_BEAM}"')
        line = _numbers((x, label_y + 4 * unit, x, y))
        yield f'<polyline points="{line}" stroke="{_BEAM}" stroke-dasharray="{3 * unit:.1f}"/>'
        inwards = (x < scene.left + 150 * unit, x > scene.right - 150 * unit)
        anchor = "start" if inwards[0] else "end" if inwards[1] else "middle"
        yield _text(x, label_y, f"{name}, {x:.0f} mm", anchor, _BEAM)
    length = max(size for size in (1, 10, 50, 100, 500, 1000) if size <= max(1, 250 * unit))
    x, y = scene.left + 10 * unit, scene.bottom - 8 * unit
    yield _box(x, y, length, 3 * unit, f'fill="{_DARK}"')
    yield _text(x, y - 5 * unit, f"{length} mm", "start")
