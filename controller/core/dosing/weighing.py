"""Everything that involves a scale: test doses into cups, and the weights of bottles."""

from math import isfinite
from typing import Final

from controller.core.archive import Archive
from controller.core.belt.bottle import Bottle
from controller.core.belt.register import ProductRegister
from controller.core.dosing.dosing import Dosing
from controller.core.dosing.guided_weighing import GuidedWeighing
from controller.core.dosing.judgement import judge_quantity
from controller.core.dosing.methods import ByTime
from controller.core.messages import ACCEPTED, Answer, Command, Verdict
from controller.core.state.alarms import Alarm
from controller.machine import Machine

_SMALLEST_SHARE: Final = 0.1  # of a full dose


class Weighing:
    def __init__(self, machine: Machine, dosing: Dosing, register: ProductRegister) -> None:
        self._machine = machine
        self._dosing = dosing
        self._register = register
        self.guided = GuidedWeighing(machine.dosing, dosing.trims)
        self._test_share = 0.0  # of a full dose. It is 0 unless a test dose is running.

    @property
    def testing(self) -> bool:
        return self._test_share > 0.0

    def begin_test_dose(self, share: float) -> Verdict:
        dosing = self._dosing
        if not self._register.recipe.fill:
            return Answer.INVALID_STATE, "the recipe has no fill_ml, so there is nothing to trim"
        if not _SMALLEST_SHARE <= share <= 1.0:
            return (
                Answer.OUT_OF_RANGE,
                f"a test dose must be {_SMALLEST_SHARE:.0%} to 100% of a dose",
            )
        if self.testing:
            return Answer.INVALID_STATE, "the test dose has not ended"
        self._test_share = share
        self.guided.empty_cups()
        dosing.valves.prepare(dosing.nozzles.on, dosing.trims.learnt)
        return ACCEPTED

    def run_test_dose(self, time: float) -> None:
        dosing = self._dosing
        method = ByTime(self._machine, self._register.recipe, self._test_share)
        if not dosing.valves.run(time, method, permitted=True):
            return
        self._test_share = 0.0
        for dose in dosing.valves.release():
            if dose.starved:
                dosing.nozzles.raise_alarm(Alarm.NoFlow, dose.nozzle)
            elif not dose.runs_on():
                self.guided.take_dose(dose)

    def abort_test_dose(self, time: float) -> None:
        if self.testing:
            self._test_share = 0.0
            self._dosing.valves.break_off(time)
            self._dosing.valves.release()

    def undo(self) -> Verdict:
        verdict = self._dosing.trims.undo()
        self._dosing.learning.restart()
        self.guided.restart()
        return verdict

    def take_weight(self, command: Command, cycling: bool) -> Verdict:
        """While the machine is `cycling`, a nozzle's latest bottle may not be the one weighed."""
        recipe, nozzle = self._register.recipe, command.nozzle
        if not recipe.fill:
            return Answer.INVALID_STATE, "the recipe has no fill_ml to compare a weight with"
        volume = command.value / recipe.density
        # An empty bottle may weigh a little less than its tare.
        if not (isfinite(volume) and -recipe.fill <= volume <= 10 * recipe.fill):
            expected = recipe.fill * recipe.density * 1e3
            return Answer.OUT_OF_RANGE, f"that is no net weight for a fill of {expected:.4g} g"
        by_nozzle = command.bottle is None and nozzle is not None
        if by_nozzle and (refusal := self._dosing.nozzles.refuse_unknown(nozzle)):
            return refusal
        if by_nozzle and nozzle is not None and self.guided.awaits(nozzle):
            verdict = self.guided.take_volume(nozzle, volume, recipe)
            self._dosing.learning.restart()
            return verdict
        bottle, whence = self._find(command)
        if bottle is None or bottle.outcome is None:
            return Answer.INVALID_STATE, f"no dosed bottle is known {whence}"
        self._take_volume(bottle, volume, command.name or "operator", not (by_nozzle and cycling))
        return ACCEPTED

    def _find(self, command: Command) -> tuple[Bottle | None, str]:
        register, x = self._register, self._machine.dosing.checkweigher_x
        if command.bottle is not None:
            found = [each for each in register.leaving if each.number == command.bottle]
            return found[0] if found else None, f"by the number {command.bottle}"
        if command.nozzle is not None:
            return self._dosing.latest.get(command.nozzle), f"for nozzle {command.nozzle}"
        if x is None:
            return None, "for this weight. Name it, or set dosing.checkweigher_x_mm"
        reach = register.recipe.body / 2
        found = [each for each in register.leaving if abs(register.x_of(each) - x) < reach]
        return found[0] if found else None, "on the checkweigher"

    def _take_volume(self, bottle: Bottle, volume: float, cause: str, is_certain: bool) -> None:
        """A weight can make a good bottle a reject, but never a reject a good bottle."""
        recipe, portion, dosing = self._register.recipe, bottle.portion, self._dosing
        if portion is None or not portion.open_time:
            return
        judgement = judge_quantity(volume, recipe, recipe.fill_tolerance)
        if is_certain:
            self._register.note_weight(bottle, volume)
        if bottle.is_good:
            dosing.nozzles.report(portion.nozzle, judgement, weighed=True)
            if judgement.reason and is_certain:
                self._register.spoil(bottle, f"{judgement.reason} by weight")
        dosing.learning.take_weight(portion, volume, recipe, cause)

    def exchange(self, archive: Archive) -> None:
        self._test_share = archive.value("test_share", self._test_share)
        self.guided.exchange(archive.part("guided"))
