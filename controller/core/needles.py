"""Where the needles really are, from the encoders, against the bottles that they aim at."""

from math import cos, sin

from controller.core.alarms import Alarm
from controller.core.conveyor import Conveyor
from controller.core.journal import Journal
from controller.core.supervision import AxisWatch
from controller.machine import BELT, Machine
from trajectories.arm.kinematics import Kinematics
from trajectories.fill.recipe import Recipe

_FRESH_SHARE = 0.4  # of the watchdog time: older feedback proves nothing
_STRAY_TIME = 0.15  # s outside the sync window, after which the needles must come out


class NeedleWatch:
    __slots__ = (
        "_belt_lost",
        "_freshness",
        "_head_length",
        "_in_window_at",
        "_journal",
        "_kinematics",
        "_known",
        "_parked_at",
        "_room",
        "_seen_in_at",
        "_struck",
        "_watches",
        "_window",
        "anchor",
        "below_rim",
        "error",
        "heard",
        "in_sync",
        "peak_error",
        "strayed",
    )

    def __init__(
        self, machine: Machine, watches: list[AxisWatch], journal: Journal, lead: float = 0.0
    ) -> None:
        self._kinematics = Kinematics(machine.arm)
        self._head_length = machine.arm.links[2].length
        self._window = machine.tracking.sync_window
        # A transport that buffers its setpoints rides through a silence as long as its lead.
        self._freshness = max(_FRESH_SHARE * machine.loop.watchdog, lead)
        self._watches = watches
        self._journal = journal
        self.anchor: float | None = None  # of the batch that the needles are in, or on the way to
        self.error = self.peak_error = 0.0
        self.in_sync = False  # the interlock: every tip is in its bottle and moves with it
        self.strayed = False  # outside the window for too long, or halfway from it to the neck
        self.below_rim = False  # of any tip
        self.heard = False  # every joint's position is fresh
        self._known = False  # `below_rim` has been measured
        self._room = 0.0  # m between the worst placed needle and its neck
        self._in_window_at = self._seen_in_at = 0.0
        self._struck = self._belt_lost = False
        self._parked_at: float | None = None  # belt travel, for needles that have no anchor

    def aim(self, anchor: float, room: float) -> None:
        self.anchor, self._room, self._belt_lost = anchor, room, False

    def sense(
        self, now: float, recipe: Recipe, conveyor: Conveyor, phase: int, on_stroke: bool
    ) -> None:
        if self.anchor is None and on_stroke:
            return
        j1, j2, j3 = self._watches[:BELT]
        oldest = min(j1.sampled_at, j2.sampled_at, j3.sampled_at)
        if self.anchor is None and not (oldest >= 0.0 and j1.homed and j2.homed and j3.homed):
            self._known = self.below_rim = False
            return
        fresh = now - oldest < self._freshness
        self.heard = fresh and not (j1.repeating or j2.repeating or j3.repeating)
        # A lost frame leaves one joint a sample behind the others. A silent arm has stopped.
        time = max(j1.sampled_at, j2.sampled_at, j3.sampled_at) if fresh or phase else now
        x, y, head = self._kinematics.tip(
            j1.position + j1.velocity * (time - j1.sampled_at),
            j2.position + j2.velocity * (time - j2.sampled_at),
            j3.position + j3.velocity * (time - j3.sampled_at),
        )
        depth = recipe.rim_y - self._head_length - y
        lean = abs(cos(head))
        tilt = recipe.half_span * lean  # how far the outer tips are above and below
        obeys = j1.live and j2.live and j3.live
        was_in = self.below_rim
        was_out, self._known = self._known and not was_in, True
        self.below_rim = depth + tilt > 0.0
        self._belt_lost |= conveyor.driven and not conveyor.known
        if not self.below_rim:
            if was_in and self.anchor is not None and not self._struck:
                self._check_exit(now, abs(x - self.anchor - conveyor.observer.at(time)[0]))
            self.error, self._in_window_at, self._parked_at = 0.0, now, None
            self.in_sync = self.strayed = self._struck = False
            if obeys and not 1 <= phase <= 5:
                self.anchor = None
            return
        if self.heard:
            self._seen_in_at = now
        belt = conveyor.observer
        if self.anchor is None:
            self._struck |= was_out and not obeys  # it fell among the bottles
            self._watch_parked(conveyor, recipe)
        else:
            self.error = abs(x - self.anchor - belt.at(time)[0] - belt.residual)
            self._check_sync(now, now - belt.time < self._freshness and fresh, depth > tilt)
            askew = recipe.half_span * (1.0 + sin(head)) + (depth + tilt) * lean
            self._check_contact(conveyor, askew, recipe)
        if self._struck:  # at every tick, so that no Clear hides it while the needles are down
            self._journal.raise_alarm(Alarm.NeedleCollision)

    def gap_after(self, seconds: float, travel: float) -> float:
        """How far the needles will be ahead of their bottles' present place, if they keep on."""
        q1, q2, q3 = (joint.position + joint.speed * seconds for joint in self._watches[:BELT])
        return self._kinematics.tip(q1, q2, q3)[0] - (self.anchor or 0.0) - travel

    def _check_sync(self, now: float, fresh: bool, all_in: bool) -> None:
        error = self.error
        if error > self.peak_error:
            self.peak_error = error
        self.in_sync = fresh and all_in and error <= self._window
        if error <= self._window or not (fresh and self.heard):
            self._in_window_at, self.strayed = now, False
        else:
            too_long = now - self._in_window_at > _STRAY_TIME
            self.strayed = too_long or error > (self._window + self._room) / 2

    def _check_contact(self, conveyor: Conveyor, askew: float, recipe: Recipe) -> None:
        if conveyor.driven and not self.heard:
            return  # arm and belt stop together; it is judged once the arm is heard again
        # A lost belt is judged by the guess: the needles may be out before it is heard again.
        if self._belt_lost and self.error > recipe.pitch:
            self.anchor, self.error = None, 0.0  # the belt's drive has begun a new count
        elif self.error + askew > self._room:
            self._struck = True

    def _check_exit(self, now: float, error: float) -> None:
        """Needles that came out during a stall or a silence were not watched on their way."""
        unseen = now - self._seen_in_at
        watchdog = self._freshness / _FRESH_SHARE
        if unseen > (self._freshness if error > self._window else watchdog):
            detail = f"the needles came out unseen, in {unseen * 1e3:.0f} ms"
            self._journal.raise_alarm(Alarm.CollisionPossible, "", detail)

    def _watch_parked(self, conveyor: Conveyor, recipe: Recipe) -> None:
        """Needles that were jogged down, or were down at power-up."""
        travel = conveyor.observer.travel
        if self._parked_at is None or not conveyor.known:
            self._parked_at = travel if conveyor.known else None
        elif abs(travel - self._parked_at) > recipe.radial_clearance:
            self._struck = True
