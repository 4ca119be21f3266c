"""The bank of valves, and the doses that are running through it."""

from typing import Final

from controller.core.archive import Archive
from controller.core.dosing.dose import Dose
from controller.core.dosing.meters import Meters
from controller.core.dosing.methods import DosingMethod
from controller.core.retained import Trim
from controller.drives.interface import Feedback
from controller.machine import Machine
from trajectories.fill.recipe import Recipe

_MISSED_PULSES: Final = 3.0  # At a very slow flow, "no flow" must wait for this many.


class Valves:
    """Only this class switches a valve."""

    def __init__(self, machine: Machine, lead: float) -> None:
        self._settings = machine.dosing
        self._period = machine.loop.period
        self._lead = lead
        self.meters = Meters(machine.dosing)
        self.open = 0  # Bit n is set while nozzle n is commanded open.
        self.switched_at = 0.0  # when a valve last opened or shut
        self.may_be_open = False  # True if their node has failed, and its watchdog has yet to act.
        self.shuts_now = False  # True in a tick whose order to shut overtakes buffered setpoints.
        self._shut_now_gain = 0.0
        self.doses: list[Dose] = []
        # Bit n is set if the dose of nozzle n opens its valve. In a dry cycle none does.
        self.wet = 0
        self._counted_at = 0.0
        self._confirmed_at = -1.0  # the latest time at which the valves were as commanded
        self._noted_at = 0.0  # the value of `_confirmed_at` at the last tick of dosing
        self._dead_time = 0.0
        self._no_flow_time = 0.0

    def load_recipe(self, recipe: Recipe) -> None:
        settings = self._settings
        self.meters.load_recipe(recipe)
        # A recipe without a quantity gives the time of the valves' signal, and not of the flow.
        self._dead_time = settings.open_delay - settings.close_delay if recipe.fill else 0.0
        slow = _MISSED_PULSES * settings.pulse_volume / recipe.flow if recipe.fill else 0.0
        self._no_flow_time = settings.open_delay + max(settings.no_flow_time, slow)

    def sense(self, feedback: Feedback) -> None:
        self.may_be_open = feedback.valves_may_be_open
        self.shuts_now, self._shut_now_gain = False, feedback.shut_now_gain
        self._confirmed_at = confirmed_at = feedback.valves_confirmed_at
        shut = not (self.open or self.may_be_open) and confirmed_at > self.switched_at
        self.meters.sense(feedback, confirmed_at if shut else None)

    def prepare(self, nozzles: int, trims: tuple[Trim, ...]) -> None:
        """Set up a dose for each of these nozzles. With none, one dry dose keeps the time."""
        self.wet, meters = nozzles, self.meters
        self.doses = [
            Dose(n, trim, self._dead_time + trim.dead_time, meters if meters.covers(n) else None)
            for n, trim in enumerate(trims)
            if nozzles >> n & 1
        ] or [Dose(0, Trim(), 0.0, None)]

    def run(self, time: float, method: DosingMethod, permitted: bool) -> bool:
        """Dose for one tick. Return True once every dose has ended, and can be judged."""
        self._count(time)
        if self._confirmed_at > self._noted_at:
            for dose in self.doses:
                dose.confirm(self._confirmed_at, self._lead, self._period)
        self._noted_at = self._confirmed_at
        if not permitted:
            self._shut_now(time)
        finished = True
        for dose in self.doses:
            if not dose.ended:
                self._steer(dose, time, method, permitted)
                finished = False
            elif finished:
                finished = self._has_shut(dose) and (dose.is_quiet() or dose.runs_on())
        return finished

    def _has_shut(self, dose: Dose) -> bool:
        """While the order to shut waits in a buffer, a stop can still cut the dose short."""
        due = dose.switched_at - 1.5 * self._period
        return dose.unconfirmed_since is None and self._confirmed_at >= due

    def _shut_now(self, time: float) -> None:
        """Where the transport can, shut the valves ahead of the setpoints in its buffer."""
        if not (self._shut_now_gain and self.wet):
            return
        shut_at = time - self._shut_now_gain
        for dose in self.doses:
            if dose.is_open or (dose.openings and dose.switched_at > shut_at):
                dose.cut_short(time, shut_at, self._lead)
                self.shuts_now = True
        if self.shuts_now:
            self.switch(time, 0)

    def _steer(self, dose: Dose, time: float, method: DosingMethod, permitted: bool) -> None:
        if dose.is_open and dose.meters is not None:
            dose.starved = dose.note_flow(dose.meters) > self._no_flow_time
        dose.ended = dose.starved or method.is_complete(dose, time)
        wanted = permitted and not dose.ended
        if wanted == dose.is_open or (wanted and dose.openings and not method.may_reopen(dose)):
            return
        dose.switch(time, self._lead)
        self.switch(time, (self.open ^ 1 << dose.nozzle) & self.wet)

    def switch(self, time: float, nozzles: int) -> None:
        self.open, self.switched_at = nozzles, time
        if nozzles:
            self.meters.expect_flow(nozzles)

    def break_off(self, time: float) -> None:
        """Shut every valve now."""
        self._count(time)
        self._shut_now(time)
        for dose in self.doses:
            if dose.is_open:
                dose.switch(time, self._lead)
        if self.open:
            self.switch(time, 0)

    def release(self) -> list[Dose]:
        """Hand over the doses that opened a valve, or would have."""
        doses, self.doses = self.doses, []
        return doses if self.wet else []

    def _count(self, time: float) -> None:
        elapsed, self._counted_at = time - self._counted_at, time
        for dose in self.doses:
            if dose.is_open:
                dose.add_time(elapsed)

    def exchange(self, archive: Archive, trims: tuple[Trim, ...]) -> None:
        self.meters.exchange(archive.part("meters"))
        self.open = archive.value("open", self.open)
        self.switched_at = archive.value("switched_at", self.switched_at)
        self.wet = archive.value("wet", self.wet)
        self._counted_at = archive.value("counted_at", self._counted_at)
        self._noted_at = archive.value("noted_at", self._noted_at)
        if archive.value("dosing", bool(self.doses)) and archive.loading:
            self.prepare(self.wet, trims)
        for dose in self.doses:
            dose.exchange(archive.part(f"dose {dose.nozzle}"))
