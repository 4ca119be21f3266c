"""Doses a batch by the machine's method, and gives its bottles their outcome."""

from controller.core.archive import Archive
from controller.core.belt.bottle import Bottle, Portion
from controller.core.belt.register import ProductRegister
from controller.core.dosing.dose import Dose
from controller.core.dosing.judgement import judge_dose, quantity_of
from controller.core.dosing.learning import Learning
from controller.core.dosing.methods import ByMeter, ByTime, DosingMethod
from controller.core.dosing.nozzles import Nozzles
from controller.core.dosing.trims import Trims
from controller.core.dosing.valves import Valves
from controller.core.event_log import EventLog
from controller.core.filling.batch import Batch, exchange_batch
from controller.core.messages import Outcome
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.drives.interface import Feedback
from controller.machine import Machine


def _nozzles_to_dose(batch: Batch) -> int:
    return sum(1 << nozzle for nozzle, bottle in batch.bottles if bottle.outcome is None)


class Dosing:
    def __init__(
        self,
        machine: Machine,
        register: ProductRegister,
        log: EventLog,
        alarms: AlarmManager,
        lead: float,
    ) -> None:
        self._machine = machine
        self._register = register
        self._alarms = alarms
        self.valves = Valves(machine, lead)
        self.nozzles = Nozzles(log, alarms)
        self.trims = Trims(register.recipe, log)
        self.learning = Learning(machine.dosing, self.trims, alarms)
        self.batch: Batch | None = None  # This is None once its bottles have their outcome.
        self.flow_ended_at = 0.0  # for the latest batch
        self._dry = False
        self._by_meter = False  # True if the present batch is dosed by meter.
        self.load_recipe()

    def load_recipe(self) -> None:
        """Take up the register's recipe. Call this only at rest."""
        recipe = self._register.recipe
        self.valves.load_recipe(recipe)
        self.nozzles.load(recipe.nozzles)
        self.trims.load_recipe(recipe)
        self.learning.restart()
        self._timed: DosingMethod = ByTime(self._machine, recipe)
        self._metered: DosingMethod = ByMeter(self._machine, recipe)
        self.latest: dict[int, Bottle] = {}  # by nozzle, the bottle that it dosed last

    def sense(self, feedback: Feedback) -> None:
        self.valves.sense(feedback)
        leaking = self.valves.meters.leaking
        for nozzle in range(leaking.bit_length()):
            if leaking >> nozzle & 1:
                self.nozzles.raise_alarm(Alarm.Leak, nozzle)
                # The leak may have begun while the needle was still in that bottle.
                if nozzle in self.latest and not self.latest[nozzle].past_ejector:
                    self._register.spoil(self.latest[nozzle], "leaking nozzle")

    def begin(self, batch: Batch, dry: bool) -> None:
        self.batch, self._dry = batch, dry
        nozzles = 0 if dry else _nozzles_to_dose(batch) & self.nozzles.on
        while nozzles.bit_count() > self._register.lots.remaining:
            nozzles ^= 1 << nozzles.bit_length() - 1
        self.valves.prepare(nozzles, self.trims.learnt)
        self._by_meter = False
        if nozzles and self._machine.dosing.by_meter and self._register.recipe.fill:
            self._by_meter = self.valves.meters.covers(nozzles.bit_length() - 1)
            self._alarms.set_alarm(Alarm.MetersMissing, not self._by_meter)

    @property
    def batch_changed(self) -> bool:
        """True if a bottle that was to be dosed has since been skipped or rejected."""
        return self.batch is not None and self.valves.wet & ~_nozzles_to_dose(self.batch) != 0

    def run(self, time: float, permitted: bool) -> None:
        """Dose for one tick. No valve may be open unless the sync interlock has `permitted` it."""
        if self.valves.run(time, self._metered if self._by_meter else self._timed, permitted):
            self._record("")

    def abort(self, time: float, reason: str) -> None:
        """Shut the valves. If the dose had begun, its bottles are rejects. Otherwise they wait."""
        if self.batch is None:
            return
        self.valves.break_off(time)
        if any(dose.open_time for dose in self.valves.doses):
            self._record(reason)
        else:
            self.valves.release()
            self.batch = None

    def progress(self) -> dict[int, float]:
        """Return the fraction of its dose that each bottle of the batch has had, by its number."""
        if self.batch is None or not self.valves.wet:
            return {}
        bottles = dict(self.batch.bottles)
        return {bottles[dose.nozzle].number: self._share(dose) for dose in self.valves.doses}

    def _share(self, dose: Dose) -> float:
        recipe = self._register.recipe
        quantity = quantity_of(dose, recipe)
        return dose.open_time / recipe.dose_time if quantity is None else quantity / recipe.fill

    def _record(self, broken_off: str) -> None:
        """`broken_off` is the reason why the doses were not finished, if they were not."""
        bottles, self.batch = self.batch.bottles if self.batch else (), None
        doses = {dose.nozzle: dose for dose in self.valves.release()}
        self.flow_ended_at = self.valves.switched_at
        for nozzle, bottle in bottles:
            if nozzle in doses:
                self._record_dose(doses[nozzle], bottle, broken_off)
            else:
                self._register.finish(
                    bottle, Outcome.SKIPPED, self._why_dry(nozzle), Portion(nozzle)
                )

    def _why_dry(self, nozzle: int) -> str:
        if self._dry:
            return "dry cycle"
        return "lot complete" if self.nozzles.on >> nozzle & 1 else "nozzle switched off"

    def _record_dose(self, dose: Dose, bottle: Bottle, broken_off: str) -> None:
        recipe, nozzle, reason = self._register.recipe, dose.nozzle, broken_off
        instructive = False  # True if a weight of this bottle says something about its nozzle.
        if not broken_off:
            judgement = judge_dose(dose, recipe, self._machine.loop.period)
            reason = judgement.reason
            self.nozzles.report(nozzle, judgement)
            instructive = dose.openings == 1 and not (dose.starved or dose.runs_on())
            self._note_end_of_flow(dose)
        if instructive and self._by_meter:
            self.learning.take_after_run(dose)
        timed = instructive and not (self._by_meter or dose.uncertainty)
        portion = Portion(
            nozzle,
            dose.open_time,
            quantity_of(dose, recipe),
            recipe.fill > 0.0 and dose.meters is not None and not broken_off,
            dose.flow_time if timed else 0.0,
            dose.metered if instructive else 0.0,
        )
        self.latest[nozzle] = bottle
        outcome = Outcome.REJECTED if reason else Outcome.FILLED
        self._register.finish(bottle, outcome, reason, portion, self._share(dose))

    def _note_end_of_flow(self, dose: Dose) -> None:
        ended_at = dose.switched_at + self._machine.dosing.close_delay
        if dose.meters is not None:
            ended_at = dose.meters.pulsed_at[dose.nozzle]
            dose.meters.expect_none(dose.nozzle)
        if self._register.recipe.fill:
            self.flow_ended_at = max(self.flow_ended_at, ended_at)

    def exchange(self, archive: Archive) -> None:
        self.batch = exchange_batch(archive, self.batch, self._register)
        self._dry = archive.value("dry", self._dry)
        self._by_meter = archive.value("by_meter", self._by_meter)
        self.flow_ended_at = archive.value("flow_ended_at", self.flow_ended_at)
        nozzles = archive.value("latest_nozzles", tuple(self.latest))
        latest = self._register.exchange_bottles(archive, "latest", list(self.latest.values()))
        self.latest = dict(zip(nozzles, latest, strict=True))
        self.nozzles.exchange(archive.part("nozzles"))
        self.trims.exchange(archive.part("trims"))
        self.learning.exchange(archive.part("learning"))
        self.valves.exchange(archive.part("valves"), self.trims.learnt)
