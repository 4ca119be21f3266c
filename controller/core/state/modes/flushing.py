"""Prime and Clean: the head stands at its start, and the valves open over the drain tray."""

from controller.core.archive import Archive
from controller.core.event_log import EventLog
from controller.core.messages import Answer, FlushReported, FlushStatus, Mode, Verdict
from controller.core.motion import Motion
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.core.state.line import Line
from controller.core.state.modes.base import OperatingMode
from controller.core.state.packml import State
from controller.machine import FlushStep, Machine

_NO_TRAY = "the drain tray is not in place. Its switch is the input tray_in_place"


class Flushing(OperatingMode):
    """Hold shuts the valves and stops the step's clock. After a stop, it begins again."""

    def __init__(
        self,
        number: Mode,
        steps: tuple[FlushStep, ...],
        motion: Motion,
        line: Line,
        log: EventLog,
        alarms: AlarmManager,
    ) -> None:
        super().__init__(number, False, motion, line)
        self._steps = steps
        self._log = log
        self._alarms = alarms
        self._dosing = motion.filler.dosing
        self._index: int | None = None  # of the present step. None unless it has begun.
        self._awaits_operator = False
        self._elapsed = 0.0  # s in this step
        self._open_time = 0.0  # s in this step
        self._counted_at: float | None = None  # None while the step's clock is stopped.
        self._first_pulses: tuple[int, ...] = ()

    def may_power_up(self) -> bool:
        return self._is_homed(self._alarms)

    def reset(self) -> bool:
        return self._motion.go_to_start()

    def start_refusal(self) -> str:
        if not self._steps:
            return f"the machine file has no steps in [{self.number.name.lower()}]"
        return super().start_refusal() or ("" if self._line.tray_in_place else _NO_TRAY)

    def start(self) -> bool:
        self._awaits_operator = False
        return self.may_power_up() and self._motion.go_to_start()

    def execute(self) -> State | None:
        if not self._has_tray():
            return None
        if self._index is None:
            return self._begin_step(0)
        step, time = self._steps[self._index], self._motion.time
        self._count_time(time)
        period = step.open_time + step.pause_time
        if self._elapsed >= step.pulses * period:
            self._switch(0)
            return self._end_step(self._index)
        self._switch(self._nozzles() if self._elapsed % period < step.open_time else 0)
        return None

    def _has_tray(self) -> bool:
        if not self._line.tray_in_place:
            self._alarms.raise_alarm(Alarm.NoTray)
        return self._line.tray_in_place

    def _nozzles(self) -> int:
        return self._dosing.nozzles.on

    def _count_time(self, time: float) -> None:
        elapsed = 0.0 if self._counted_at is None else time - self._counted_at
        self._elapsed, self._counted_at = self._elapsed + elapsed, time
        if self._dosing.valves.open:
            self._open_time += elapsed

    def _switch(self, nozzles: int) -> None:
        if nozzles != self._dosing.valves.open:
            self._dosing.valves.switch(self._motion.time, nozzles)

    def _begin_step(self, index: int) -> State | None:
        self._index, self._elapsed, self._open_time, self._counted_at = index, 0.0, 0.0, None
        self._first_pulses = self._dosing.valves.meters.pulses
        self._awaits_operator = self._steps[index].confirm
        return State.HOLDING if self._awaits_operator else None

    def _end_step(self, index: int) -> State | None:
        self._report(index, completed=True)
        if index + 1 < len(self._steps):
            return self._begin_step(index + 1)
        self._index = None
        return State.COMPLETING

    def _report(self, index: int, completed: bool) -> None:
        log, steps = self._log, self._steps
        name, seconds = steps[index].name, self._open_time
        log.add(
            FlushReported(log.now, self.number, index + 1, len(steps), name, completed, seconds)
        )

    def cancel(self) -> None:
        if self._counted_at is not None:
            self._count_time(self._motion.time)
            self._counted_at = None
        self._switch(0)

    def abandon(self) -> None:
        if self._index is not None:
            self._report(self._index, completed=False)
            self._index, self._awaits_operator = None, False

    def flush_status(self) -> FlushStatus | None:
        if self._index is None:
            return None
        step = self._steps[self._index]
        left = max(step.pulses * (step.open_time + step.pause_time) - self._elapsed, 0.0)
        return FlushStatus(
            self._index + 1, len(self._steps), step.name, left, self._awaits_operator
        )

    def exchange(self, archive: Archive) -> None:
        self._index = archive.value("index", self._index)
        self._awaits_operator = archive.value("awaits_operator", self._awaits_operator)
        self._elapsed = archive.value("elapsed", self._elapsed)
        self._open_time = archive.value("open_time", self._open_time)
        self._counted_at = archive.value("counted_at", self._counted_at)
        self._first_pulses = archive.value("first_pulses", self._first_pulses)


class Prime(Flushing):
    """In Idle, it also gives the test doses of a guided weighing."""

    def __init__(
        self, machine: Machine, motion: Motion, line: Line, log: EventLog, alarms: AlarmManager
    ) -> None:
        super().__init__(Mode.PRIME, machine.prime_steps, motion, line, log, alarms)

    def test_dose(self, share: float, state: State) -> Verdict:
        motion = self._motion
        if state is not State.IDLE:
            return super().test_dose(share, state)
        if not (motion.resting and motion.arm.at_start(motion.filler.recipe)):
            return Answer.INVALID_STATE, "the head is not at its start. Stop, then Reset"
        if not self._line.tray_in_place:
            return Answer.INVALID_STATE, _NO_TRAY
        return motion.weighing.begin_test_dose(share)

    def idle(self) -> None:
        if self._motion.weighing.testing and self._has_tray():
            self._motion.weighing.run_test_dose(self._motion.time)

    def busy_with(self) -> str:
        return "the test dose" if self._motion.weighing.testing else ""

    def cancel(self) -> None:
        self._motion.weighing.abort_test_dose(self._motion.time)
        super().cancel()


class Clean(Flushing):
    def __init__(
        self, machine: Machine, motion: Motion, line: Line, log: EventLog, alarms: AlarmManager
    ) -> None:
        super().__init__(Mode.CLEAN, machine.clean_steps, motion, line, log, alarms)
        self.unfinished = False  # While this is True, the pipes may hold a cleaning agent.

    def restore(self, unfinished: bool) -> None:
        self.unfinished = self.unfinished or unfinished

    def _nozzles(self) -> int:
        """A nozzle that is switched off has held product too."""
        return self._dosing.nozzles.all

    def _begin_step(self, index: int) -> State | None:
        self._set_unfinished(True)
        return super()._begin_step(index)

    def _end_step(self, index: int) -> State | None:
        """A nozzle through which nothing has flowed was not cleaned, or not rinsed."""
        nozzles, pulses = self._dosing.nozzles, self._dosing.valves.meters.pulses
        counts = list(zip(self._first_pulses, pulses, strict=False))[: nozzles.count]
        dry = [n for n, (first, last) in enumerate(counts) if first == last and nozzles.on >> n & 1]
        for nozzle in dry:
            nozzles.raise_alarm(Alarm.NozzleFault, nozzle, "nothing flowed in a step of cleaning")
        if dry:
            return None
        if index + 1 == len(self._steps):
            self._set_unfinished(False)
            self._alarms.clear_alarm(Alarm.CleaningUnfinished)
        return super()._end_step(index)

    def _set_unfinished(self, unfinished: bool) -> None:
        if unfinished != self.unfinished:
            self.unfinished = unfinished
            self._log.retain()

    def exchange(self, archive: Archive) -> None:
        super().exchange(archive)
        self.unfinished = archive.value("unfinished", self.unfinished)
