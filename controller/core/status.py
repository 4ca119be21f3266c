"""The core's state, copied out for people."""

from typing import Final

from controller.core.axes.axis import ServoAxis
from controller.core.messages import AxisStatus, BottleStatus, Outcome, Status
from controller.core.motion import Motion
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.state_machine import StateMachine

# Bottles are shown for this many strokes beyond the start position of the last nozzle.
_SHOWN_STROKES: Final = 2.0


def take_status(now: float, alarms: AlarmManager, states: StateMachine, motion: Motion) -> Status:
    filler, register, belt = motion.filler, motion.register, motion.conveyor.observer
    health, line = states.health, states.line
    return Status(
        time=now,
        state=states.state.value,
        mode=states.mode.number,
        recipe=filler.recipe.name,
        phase=int(filler.stroke.phase),
        speed=line.speed,
        belt_travel=belt.travel,
        belt_speed=belt.speed if motion.conveyor.position_valid else 0.0,
        needle_error=filler.interlock.error,
        peak_needle_error=filler.interlock.peak_error,
        valves=filler.dosing.valves,
        axes=tuple(_axis_status(axis) for axis in motion.axes.all),
        bottles=_bottles(motion),
        in_flight=register.in_flight,
        filled=register.counts[Outcome.FILLED],
        skipped=register.counts[Outcome.SKIPPED],
        rejected=register.counts[Outcome.REJECTED],
        starved=line.starved,
        blocked=line.blocked,
        alarms=tuple(alarms.active.values()),
        missed_ticks=health.missed_ticks,
        bad_frames=health.bad_frames,
        lost_frames=health.lost_frames,
        refused_frames=health.refused_frames,
    )


def _axis_status(axis: ServoAxis) -> AxisStatus:
    return AxisStatus(
        name=axis.name,
        drive_state=axis.drive_state.name,
        position=axis.position,
        velocity=axis.velocity_cmd,
        torque=axis.torque,
        rated_torque=axis.config.motor.rated_torque,
        load=axis.load.thermal_load,
        following_error=axis.following.error,
        peak_torque=axis.load.peak_torque,
        peak_following_error=axis.following.peak_error,
    )


def _bottles(motion: Motion) -> tuple[BottleStatus, ...]:
    filler, register, travel = motion.filler, motion.register, motion.conveyor.observer.travel
    recipe, batch = filler.recipe, filler.dosing.batch
    end = recipe.start_x + recipe.half_span + _SHOWN_STROKES * filler.stroke.cycle.stroke
    dosing = {bottle.number for _, bottle in batch.bottles} if batch else set()
    fill = filler.dosing.progress
    return tuple(
        BottleStatus(
            bottle.number, bottle.place + travel, fill if bottle.number in dosing else bottle.fill
        )
        for queue in (register.leaving, register.waiting)
        for bottle in queue
        if bottle.place + travel < end
    )
