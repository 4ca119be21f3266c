"""Where the encoders say the needles are, compared with the bottles that they aim at."""

from math import cos, sin
from typing import Final

from controller.core.archive import Archive
from controller.core.axes.axes import Joints
from controller.core.axes.joint_offsets import JointOffsets
from controller.core.belt.conveyor import Conveyor
from controller.core.filling.stroke import OUTWARD, Phase
from controller.machine import Machine
from trajectories.arm.kinematics import Kinematics
from trajectories.fill.recipe import Recipe

FRESH_SHARE: Final = 0.4  # of the watchdog time. Older feedback proves nothing.
# After a sudden stop, the tips may swing by this much, in m, without the encoders showing it.
_RINGING: Final = 0.001
_STRAY_TIME: Final = 0.15  # s outside the sync window, after which the needles must come out


class SyncInterlock:
    def __init__(
        self,
        machine: Machine,
        recipe: Recipe,
        joints: Joints,
        conveyor: Conveyor,
        offsets: JointOffsets,
        lead: float,
    ) -> None:
        self._kinematics = Kinematics(machine.arm)
        self._head_length = machine.arm.links[2].length
        self._joints = joints
        self._conveyor = conveyor
        self._offsets = offsets
        self.window = machine.tracking.sync_window
        # A transport that buffers its setpoints rides through a silence as long as its lead.
        self.freshness = max(FRESH_SHARE * machine.loop.watchdog, lead)
        self.load_recipe(recipe)

        # The sync offset of the batch that the needles are in, or are on their way to.
        self.sync_offset: float | None = None
        self.room = 0.0  # m between the worst placed needle and its neck
        self.feedback_valid = False  # True if every joint's position is fresh.
        self.below_rim = False  # True if any tip is.
        self._measured = False  # True once `below_rim` comes from trusted positions.
        self.in_sync = False  # This permits dosing: every tip is in its bottle and moves with it.
        self.strayed = False  # True if the needles must come out before they touch.
        self.error = 0.0  # m
        self.peak_error = 0.0
        # The error with which the needles came out of their bottles, in that one tick.
        self.exit_error: float | None = None
        self._in_window_at = 0.0
        self.struck = False  # True from a touch of a bottle until the needles are out.
        self.x = 0.0  # of the middle of the row of tips
        self.height = 0.0  # of the lowest tip above the rim
        self.slant = 0.0  # m along the belt between a tip and where its needle crosses the rim
        self._belt_was_lost = False
        self._parked_at: float | None = None  # belt travel, for needles that aim at no batch

    def load_recipe(self, recipe: Recipe) -> None:
        self._rim_y = recipe.rim_y - self._head_length
        self._half_span = recipe.half_span
        self._clearance = recipe.radial_clearance
        self.sync_offset = None

    def aim(self, sync_offset: float, room: float) -> None:
        self.sync_offset, self.room, self._belt_was_lost = sync_offset, room, False

    @property
    def is_clear(self) -> bool:
        """True if the needles are above the rim, and not on their way to a batch."""
        return self.sync_offset is None and not self.below_rim

    def restart_peak(self) -> None:
        self.peak_error = 0.0

    def sense(self, now: float, phase: Phase, on_stroke: bool) -> None:
        """Decide whether the needles are in sync, have strayed, or have touched a bottle."""
        self.exit_error = None
        if self.sync_offset is None and on_stroke:
            return  # The stroke keeps the needles above the rim until it aims at a batch.
        j1, j2, j3 = self._joints
        oldest = min(j1.sampled_at, j2.sampled_at, j3.sampled_at)
        if self.sync_offset is None and not (oldest >= 0.0 and j1.homed and j2.homed and j3.homed):
            self._measured = self.below_rim = False
            return
        fresh = now - oldest < self.freshness
        repeating = j1.stale.repeating or j2.stale.repeating or j3.stale.repeating
        self.feedback_valid = fresh and not repeating
        # A lost frame leaves one joint a sample behind the others, so all three are brought to the
        # time of the newest. An arm that is silent outside a cycle is assumed to have stopped.
        time = max(j1.sampled_at, j2.sampled_at, j3.sampled_at) if fresh or phase else now
        o1, o2, o3 = self._offsets.angles
        x, y, head = self._kinematics.tip(
            j1.position - o1 + j1.velocity_cmd * (time - j1.sampled_at),
            j2.position - o2 + j2.velocity_cmd * (time - j2.sampled_at),
            j3.position - o3 + j3.velocity_cmd * (time - j3.sampled_at),
        )
        depth = self._rim_y - y
        lean = abs(cos(head))
        tilt = self._half_span * lean  # The outer tips are this far above and below the middle.
        obeys = j1.enabled and j2.enabled and j3.enabled
        was_in, was_out = self.below_rim, self._measured and not self.below_rim
        ringing = 0.0 if obeys else _RINGING
        self._measured, self.below_rim = True, depth + tilt + ringing > 0.0
        self.x, self.height, self.slant = x, -depth - tilt, (depth + tilt) * lean
        conveyor, belt = self._conveyor, self._conveyor.observer
        if conveyor.driven and not conveyor.position_valid:
            self._belt_was_lost = True

        if not self.below_rim:
            if was_in and self.sync_offset is not None and not self.struck:
                self.exit_error = abs(x - self.sync_offset - belt.at(time)[0])
            self._note_above_rim(now)
            if obeys and phase not in OUTWARD:
                self.sync_offset = None
            return
        if self.sync_offset is None:
            if was_out and not obeys:
                self.struck = True  # The head has fallen among the bottles.
            self._watch_parked()
        else:
            self.error = abs(x - self.sync_offset - belt.at(time)[0] - belt.residual)
            self._check_sync(now, fresh and now - belt.time < self.freshness, depth > tilt)
            askew = self._half_span * (1.0 + sin(head)) + self.slant
            self._check_contact(askew + min(ringing, self.room / 4))

    def gap_after(self, seconds: float, travel: float) -> float:
        """Return how far the needles will be ahead of where their bottles are now."""
        joints = zip(self._joints, self._offsets.angles, strict=True)
        q1, q2, q3 = [joint.position - lead + joint.velocity_fb * seconds for joint, lead in joints]
        return self._kinematics.tip(q1, q2, q3)[0] - (self.sync_offset or 0.0) - travel

    def _note_above_rim(self, now: float) -> None:
        self.error, self._in_window_at, self._parked_at = 0.0, now, None
        self.in_sync = self.strayed = self.struck = False

    def _check_sync(self, now: float, fresh: bool, all_in: bool) -> None:
        """The needles have strayed after too long outside the window, or halfway to the neck."""
        error = self.error
        if error > self.peak_error:
            self.peak_error = error
        self.in_sync = fresh and all_in and error <= self.window
        if error <= self.window or not (fresh and self.feedback_valid):
            self._in_window_at, self.strayed = now, False
        else:
            too_long = now - self._in_window_at > _STRAY_TIME
            self.strayed = too_long or error > (self.window + self.room) / 2

    def _check_contact(self, askew: float) -> None:
        """`askew` is how far the head's tilt and swing may move the worst needle sideways, in m.

        While the belt's feedback is lost, contact is judged from the guess of its position, since
        the needles may be out before the feedback returns.
        """
        conveyor = self._conveyor
        if conveyor.driven and not self.feedback_valid:
            return  # The arm and our belt stop together. They are judged when feedback returns.
        if self._belt_was_lost and conveyor.position_valid and conveyor.count_restarted:
            self.sync_offset, self.error = None, 0.0  # The offset belongs to the old count.
        elif self.error + askew > self.room:
            self.struck = True

    def _watch_parked(self) -> None:
        """Watch needles that were jogged down, or were down at power-up, for a belt that moves."""
        conveyor = self._conveyor
        travel = conveyor.observer.travel
        if not conveyor.position_valid:
            self._parked_at = None
        elif self._parked_at is None:
            self._parked_at = travel
        elif abs(travel - self._parked_at) > self._clearance:
            self.struck = True

    def exchange(self, archive: Archive) -> None:
        self.sync_offset = archive.value("sync_offset", self.sync_offset)
        self.room = archive.value("room", self.room)
        self.feedback_valid = archive.value("feedback_valid", self.feedback_valid)
        self.below_rim = archive.value("below_rim", self.below_rim)
        self._measured = archive.value("measured", self._measured)
        self.in_sync = archive.value("in_sync", self.in_sync)
        self.strayed = archive.value("strayed", self.strayed)
        self.error = archive.value("error", self.error)
        self._in_window_at = archive.value("in_window_at", self._in_window_at)
        self.struck = archive.value("struck", self.struck)
        self._belt_was_lost = archive.value("belt_was_lost", self._belt_was_lost)
        self._parked_at = archive.value("parked_at", self._parked_at)
