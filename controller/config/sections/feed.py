"""[feed.NAME]: a linkage on a servo axis that is geared to the belt"""

from fractions import Fraction
from math import degrees, isclose, log2, radians
from typing import Literal

from pydantic import Field

from controller.config.linkage.file import LinkageFile
from controller.config.linkage.limits import broken_limits
from controller.config.reading import Conflicts, Millimetres
from controller.config.sections.axis import AxisTable
from controller.machine import Feed
from trajectories.linkages.dynamics import LoadedLinkage, crank_table
from trajectories.linkages.mechanism import Mechanism
from trajectories.linkages.speed_law import PushStroke, StrokeError

_LARGEST_DENOMINATOR = 100
_RATIO_TOLERANCE = 0.002  # relative tolerance, so that 0.333 is accepted as 1/3
# The longest that a tool may be in the interference zone, as an angle of the virtual master. The
# rest of the turn is needed for the ramp.
_LONGEST_VISIT = radians(160)
_COUNTER_BITS = 32


class FeedTable(AxisTable):
    linkage: str = Field(min_length=1, max_length=255)
    """A name in linkages/ beside the machine file, or the path of a .toml file from there."""
    x_mm: Millimetres = Field(ge=-20_000, le=20_000)
    """Where it stands along the belt, from joint 1: its origin, and where its tool crosses."""
    y_mm: Millimetres = Field(0, ge=-20_000, le=20_000)
    """The height of its origin above joint 1. Only for drawing."""
    ratio: float = Field(1, ge=0.01, le=100)
    """Crank turns for each `per`: a whole number or a simple fraction, such as 0.5 or 0.333."""
    per: Literal["bottle", "cycle"] = "bottle"
    """A cycle is as many bottles as the recipe has nozzles."""
    phase_deg: float = Field(0, ge=-180, le=180)
    """Its lead on the bottles. At 0 the tool is furthest in as the middle of a gap passes."""
    push: Literal["slower", "rising", "falling"] = "slower"
    """The working stroke: the slower one, or that in which the linkage's output rises or falls."""
    speed_law: Literal["even", "steady-tool"] = "even"
    """`steady-tool` varies the crank's speed so that the middle 80 % of the push is steady."""
    reach_mm: Millimetres = Field(0, ge=0, le=1000)
    """The end of the push, for which the tool is among the necks; 0 if it never is."""
    tool_width_mm: Millimetres = Field(0, ge=0, le=1000)
    """Along the belt, of the part that goes among the necks."""
    crank_inertia_kg_m2: float = Field(gt=0, le=1000)
    """At the crank, of all that turns with it: rotor, gears, shaft and cam."""
    bar_mass_kg_m: float = Field(ge=0, le=1000)
    """Each link is a uniform bar of this mass for its length."""
    tool_mass_kg: float = Field(ge=0, le=500)
    """A point mass at the rocker's tip, the rack, the pusher or the slider."""
    plane: Literal["vertical", "horizontal"] = "vertical"
    """In a vertical plane, gravity acts along the linkage's -y."""
    process_force_n: float = Field(0, ge=0, le=1e6)
    """Against the tool, for as long as it advances."""
    viscous_friction_nm_s_rad: float = Field(0, ge=0, le=1000)
    """At the crank."""
    coulomb_friction_nm: float = Field(0, ge=0, le=1000)
    """At the crank."""

    @property
    def fraction(self) -> Fraction:
        return Fraction(self.ratio).limit_denominator(_LARGEST_DENOMINATOR)

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        counts = self.counts_per_turn * self.gear_ratio
        bits = round(log2(counts))
        divides_counter = isclose(counts, 2**bits, rel_tol=1e-14) and bits <= _COUNTER_BITS
        if self.homing_method is None and not divides_counter:
            yield (
                "homing_method",
                f"missing. A crank turn is {counts:.12g} counts, which does not divide the "
                "drive's 32-bit counter, so its angle would be wrong after a wrap and a restart. "
                "Add a homing method, or make counts_per_turn × gear_ratio a power of two",
            )
        if not isclose(self.fraction, self.ratio, rel_tol=_RATIO_TOLERANCE):
            yield (
                "ratio",
                "no simple fraction, so it has no phase to the bottles. The nearest is "
                f"{self.fraction}: write {float(self.fraction):.4g}",
            )

    def misfits(self, mechanism: Mechanism) -> Conflicts:
        """Yield the conflicts between this feed's keys and the linkage that it names."""
        stroke = PushStroke.of(mechanism, self.push)
        if self.reach_mm and not stroke.returns:
            yield "reach_mm", "the linkage's output turns fully, so it makes no push. Write 0"
            return
        try:
            visit = 2 * crank_table(self._loaded(mechanism)).half_zone
        except StrokeError as error:
            yield "speed_law", f'{error}. Write "even"'
            return
        if visit > _LONGEST_VISIT:
            yield (
                "reach_mm",
                f"of a {stroke.length * 1e3:.1f} mm stroke, it keeps the tool among the necks for "
                f"{degrees(visit):.0f}° of each turn. Reduce it to {degrees(_LONGEST_VISIT):.0f}°",
            )

    def to_feed(self, name: str, file: LinkageFile) -> Feed:
        return Feed(
            name=name,
            linkage=self._loaded(file.mechanism),
            x=self.x_mm / 1e3,
            y=self.y_mm / 1e3,
            ratio=self.fraction,
            per_cycle=self.per == "cycle",
            phase=radians(self.phase_deg),
            tool_width=self.tool_width_mm / 1e3,
            broken_limits=tuple(broken_limits(file)),
        )

    def _loaded(self, mechanism: Mechanism) -> LoadedLinkage:
        return LoadedLinkage(
            mechanism=mechanism,
            crank_inertia=self.crank_inertia_kg_m2,
            bar_density=self.bar_mass_kg_m,
            tool_mass=self.tool_mass_kg,
            upright=self.plane == "vertical",
            viscous_friction=self.viscous_friction_nm_s_rad,
            coulomb_friction=self.coulomb_friction_nm,
            process_force=self.process_force_n,
            push=self.push,
            steady=self.speed_law == "steady-tool",
            reach=self.reach_mm / 1e3,
        )
