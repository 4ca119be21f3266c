"""The core's state, copied out for people."""

from controller.core.filling import Filler
from controller.core.journal import Journal
from controller.core.messages import AxisStatus, BottleStatus, Outcome, Status
from controller.core.motion import Motion
from controller.core.sequence import Sequence
from controller.core.supervision import AxisWatch

_SHOWN_STROKES = 2.0  # how far bottles are shown beyond the start of the last nozzle


def take_status(
    journal: Journal,
    sequence: Sequence,
    motion: Motion,
    bad_frames: int,
    lost_frames: int,
    refused_frames: int,
) -> Status:
    filler, belt = motion.filler, motion.conveyor.observer
    needles, counts = filler.needles, filler.tracker.counts
    peak_needle_error, needles.peak_error = needles.peak_error, 0.0
    return Status(
        time=journal.now,
        state=sequence.state.value,
        mode=sequence.mode,
        recipe=filler.recipe.name,
        phase=filler.stroke.phase,
        speed=sequence.speed,
        belt_travel=belt.travel,
        belt_speed=belt.speed if motion.conveyor.known else 0.0,
        needle_error=needles.error,
        peak_needle_error=peak_needle_error,
        valves=motion.setpoints.valves,
        axes=tuple(_take_axis(watch) for watch in motion.watches),
        bottles=_bottles(filler, belt.travel),
        in_flight=len(filler.tracker.waiting),
        filled=counts[Outcome.FILLED],
        skipped=counts[Outcome.SKIPPED],
        rejected=counts[Outcome.REJECTED],
        starved=sequence.starved,
        blocked=sequence.blocked,
        alarms=tuple(journal.alarms.values()),
        missed_ticks=sequence.health.missed_ticks,
        bad_frames=bad_frames,
        lost_frames=lost_frames,
        refused_frames=refused_frames,
    )


def _take_axis(watch: AxisWatch) -> AxisStatus:
    status = AxisStatus(
        name=watch.axis.name,
        drive_state=watch.state.name,
        position=watch.position,
        velocity=watch.velocity,
        torque=watch.torque,
        rated_torque=watch.axis.motor.rated_torque,
        load=watch.load,
        following_error=watch.error,
        peak_torque=watch.peak_torque,
        peak_following_error=watch.peak_error,
    )
    watch.peak_torque = watch.peak_error = 0.0
    return status


def _bottles(filler: Filler, travel: float) -> tuple[BottleStatus, ...]:
    recipe, dose, tracker = filler.recipe, filler.dose, filler.tracker
    end = recipe.start_x + recipe.half_span + _SHOWN_STROKES * filler.stroke.cycle.stroke
    dosing = {bottle.number for _, bottle in dose.batch.bottles} if dose.batch else set()
    fill = 0.0 if filler.dry else dose.dosed / recipe.dose_time
    return tuple(
        BottleStatus(
            bottle.number, bottle.origin + travel, fill if bottle.number in dosing else bottle.fill
        )
        for queue in (tracker.leaving, tracker.waiting)
        for bottle in queue
        if bottle.origin + travel < end
    )
