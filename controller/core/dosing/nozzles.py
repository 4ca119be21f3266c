"""Which nozzles are switched on, and the alarms that name a nozzle."""

from typing import Final

from controller.core.archive import Archive
from controller.core.dosing.judgement import Judgement
from controller.core.event_log import EventLog
from controller.core.messages import ACCEPTED, Answer, Verdict
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm

_MOST_BAD_DOSES: Final = 4  # in a row from one nozzle, at which the machine stops
_DOSE_ALARMS: Final = (Alarm.NoFlow, Alarm.LowFlow, Alarm.Overrun)


def nozzle_name(nozzle: int) -> str:
    return f"nozzle {nozzle}"


class Nozzles:
    def __init__(self, log: EventLog, alarms: AlarmManager) -> None:
        self._log = log
        self._alarms = alarms
        self.count = 0
        self.off = 0  # Bit n is set if nozzle n is switched off.
        # For each nozzle, how many of its latest doses, and of its latest weights, were bad.
        self._bad_doses: list[int] = []
        self._bad_weights: list[int] = []

    def load(self, count: int) -> None:
        for nozzle in range(self.count):
            self._forget_faults(nozzle)
        self.count, self._bad_doses, self._bad_weights = count, [0] * count, [0] * count

    @property
    def all(self) -> int:
        return (1 << self.count) - 1

    @property
    def on(self) -> int:
        """After a change to a recipe with fewer nozzles, all of them may be off."""
        return self.all & ~self.off

    def refuse_unknown(self, nozzle: int | None) -> Verdict | None:
        if nozzle is not None and 0 <= nozzle < self.count:
            return None
        return Answer.OUT_OF_RANGE, f"the nozzles are 0 to {self.count - 1}"

    def switch(self, nozzle: int, on: bool) -> Verdict:
        """The change applies from the next dive."""
        if not on and self.on == 1 << nozzle:
            return Answer.INVALID_STATE, "it is the last nozzle that is on"
        self.off = self.off & ~(1 << nozzle) if on else self.off | 1 << nozzle
        self._forget_faults(nozzle)
        self._log.retain()
        return ACCEPTED

    def restore(self, off: int) -> None:
        self.off |= off

    def report(self, nozzle: int, judgement: Judgement, weighed: bool = False) -> None:
        """Take the judgement of a dose or a weight. A good dose does not cancel a bad weight."""
        in_a_row = self._bad_weights if weighed else self._bad_doses
        if not judgement.reason:
            in_a_row[nozzle] = 0
            if not (self._bad_doses[nozzle] or self._bad_weights[nozzle]):
                self._forget_faults(nozzle)
        elif judgement.alarm is not None and self.on >> nozzle & 1:
            self.raise_alarm(judgement.alarm, nozzle, judgement.detail)
            in_a_row[nozzle] += 1
            if in_a_row[nozzle] >= _MOST_BAD_DOSES:
                in_a_row[nozzle] = 0
                self.raise_alarm(Alarm.NozzleFault, nozzle, f"{_MOST_BAD_DOSES} bad doses in a row")

    def raise_alarm(self, alarm: Alarm, nozzle: int, detail: str = "") -> None:
        self._alarms.raise_alarm(alarm, nozzle_name(nozzle), detail)

    def _forget_faults(self, nozzle: int) -> None:
        self._bad_doses[nozzle] = self._bad_weights[nozzle] = 0
        for alarm in _DOSE_ALARMS:
            self._alarms.clear_alarm(alarm, nozzle_name(nozzle))

    def exchange(self, archive: Archive) -> None:
        self.off = archive.value("off", self.off)
        self._bad_doses = list(archive.value("bad_doses", tuple(self._bad_doses)))
        self._bad_weights = list(archive.value("bad_weights", tuple(self._bad_weights)))
