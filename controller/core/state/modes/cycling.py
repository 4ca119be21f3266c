"""The two modes that run the filling cycle: Production, and Maintenance with the valves shut."""

from controller.core.messages import Mode
from controller.core.motion import Motion
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.core.state.line import Line
from controller.core.state.modes.base import OperatingMode
from controller.core.state.modes.flushing import Clean
from controller.core.state.packml import State


class Cycling(OperatingMode):
    def __init__(
        self, number: Mode, dry: bool, motion: Motion, line: Line, alarms: AlarmManager
    ) -> None:
        super().__init__(number, True, motion, line)
        self._dry = dry
        self._alarms = alarms

    def may_power_up(self) -> bool:
        return self._is_homed(self._alarms) and self._is_tray_out()

    def _is_tray_out(self) -> bool:
        if self._line.tray_in_place:
            self._alarms.raise_alarm(Alarm.TrayInPlace)
        return not self._line.tray_in_place

    def reset(self) -> bool:
        return self._motion.go_to_start()

    def start(self) -> bool:
        """The arm may be away from the start, after a change of recipe or an early Hold."""
        motion = self._motion
        if not self._is_tray_out():
            return False
        if not motion.filler.may_dive:
            if not (self.may_power_up() and motion.go_to_start()):
                return False
            motion.filler.permit_dives(self._dry)
        self._run_belt()
        return motion.time >= motion.conveyor.planned_until

    def execute(self) -> State | None:
        if self._is_tray_out():
            self._motion.filler.permit_dives(self._dry)
            self._run_belt()
        return None

    def pause(self) -> bool:
        """Finish the cycle while the belt slows to rest. A starved machine keeps its belt running.

        A batch that our own belt carries past the start of a dive while it slows would leave
        empty, so the head may still dive. On a belt that keeps running, one dive would follow
        another and the pause would never end, so there the head may not.
        """
        motion, feeding = self._motion, self._line.feeding
        stroke = motion.filler.stroke
        motion.run_belt(self._line.speed if feeding else 0.0)
        slowing = not (feeding or motion.conveyor.resting(motion.time))
        if slowing and motion.arm.on_stroke and stroke.returns and self._is_tray_out():
            motion.filler.permit_dives(self._dry)
        else:
            motion.filler.forbid_dives()
        return motion.resting or (feeding and not stroke.phase)

    def _run_belt(self) -> None:
        self._motion.run_belt(self._belt_speed(), self._line.take_ramp_time())

    def _belt_speed(self) -> float:
        return self._line.speed


class Production(Cycling):
    def __init__(self, motion: Motion, line: Line, alarms: AlarmManager, clean: Clean) -> None:
        super().__init__(Mode.PRODUCTION, False, motion, line, alarms)
        self._clean = clean

    def may_power_up(self) -> bool:
        if self._clean.unfinished:
            self._alarms.raise_alarm(Alarm.CleaningUnfinished)
        return super().may_power_up() and not self._clean.unfinished

    def execute(self) -> State | None:
        super().execute()
        if not self._motion.register.lots.remaining:
            return State.COMPLETING
        if self._line.starved or self._line.blocked:
            self._line.show_alarms()
        return None

    def _belt_speed(self) -> float:
        return 0.0 if self._line.blocked else self._line.speed


class Maintenance(Cycling):
    """A dry cycle. It needs no bottles, and does not wait for the line."""

    def __init__(self, motion: Motion, line: Line, alarms: AlarmManager) -> None:
        super().__init__(Mode.MAINTENANCE, True, motion, line, alarms)
