"""The gateway's inputs and counters, and what it lacks of the machine file's equipment."""

from collections.abc import Iterator

from controller.drives.interface import Feedback
from controller.drives.opcua import frames
from controller.drives.opcua.frames import MICROSECONDS, WORD, Status, ahead
from controller.drives.pulses import PulseTotals, most_pulses
from controller.machine import Wiring


class Signals:
    """A signal counts only if the machine file wires it and the gateway has it."""

    def __init__(self, wiring: Wiring) -> None:
        self.notices: list[str] = []  # Whoever reads these removes them.
        self._wiring = wiring
        self._meters = len(wiring.meters)
        self._has_tray = wiring.has("tray_in_place")
        self._has_eject_sensor = wiring.has("eject_sensor")
        self._totals = PulseTotals(self._meters)
        self._counted: Status | None = None  # the last status of this session that had counters
        self._is_new = True
        self._said: set[str] = set()

    def begin_session(self) -> None:
        """The counters may have restarted since the last session, so they are taken afresh."""
        self._counted, self._is_new = None, True

    def count(self, status: Status) -> bool:
        """Add the new pulses to the totals. It returns False, and adds none, if a count jumped."""
        before, self._counted = self._counted, status
        if before is None or before.pulses == status.pulses or len(status.pulses) < self._meters:
            return True
        steps = [(status.pulses[n] - before.pulses[n]) % WORD for n in range(self._meters)]
        elapsed = ahead(status.head.clock, before.head.clock) / MICROSECONDS
        if max(steps, default=0) > most_pulses(elapsed, WORD):
            return False
        for nozzle, step in enumerate(steps):
            self._totals.add(nozzle, step)
        return True

    def report(self, sampled_at: float, status: Status, version: int, feedback: Feedback) -> None:
        inputs = status.head.inputs & (frames.INPUTS_OF_VERSION_1 if version == 1 else -1)
        feedback.bottle_sensor = inputs & frames.BOTTLE_SENSOR != 0
        feedback.estop_ok = inputs & frames.ESTOP_OK != 0
        feedback.blocked = inputs & frames.BLOCKED != 0
        feedback.confirm_sensor = inputs & frames.CONFIRM_SENSOR != 0
        feedback.bottle_sensor_at = sampled_at
        if inputs & frames.HAS_CONFIRM_SENSOR:
            feedback.confirm_sensor_at = sampled_at
        has_tray = self._has_tray and inputs & frames.HAS_TRAY_SENSOR != 0
        feedback.tray_in_place = has_tray and inputs & frames.TRAY_IN_PLACE != 0
        ejects = self._wiring.ejector is not None and inputs & frames.HAS_EJECTOR != 0
        senses = ejects and self._has_eject_sensor and inputs & frames.HAS_EJECT_SENSOR != 0
        feedback.has_ejector, feedback.has_eject_sensor = ejects, senses
        feedback.eject_sensor = senses and inputs & frames.EJECT_SENSOR != 0
        if 0 < self._meters <= len(status.pulses):
            feedback.pulses, feedback.pulses_at = self._totals.report(), sampled_at
        else:
            feedback.pulses = ()
        if self._is_new:
            self._is_new = False
            self._tell(inputs, len(status.pulses), version)

    def _tell(self, inputs: int, counters: int, version: int) -> None:
        notices = []
        if self._wiring.has("confirm_sensor") and not inputs & frames.HAS_CONFIRM_SENSOR:
            notices.append("the gateway has no second bottle sensor, so none is confirmed")
        if losses := "; ".join(self._losses(inputs, counters)):
            why = "speaks version 1 of the contract. It " if version == 1 else ""
            notices.append(f"the gateway {why}has {losses}")
        if inputs & frames.HAS_EJECTOR and self._wiring.ejector is None:
            notices.append(
                "the gateway has an ejector that the machine file lacks, so it may divert every "
                "bottle. Add [ejector] and signal.ejector_pass"
            )
        self.notices += [each for each in notices if each not in self._said]
        self._said.update(notices)

    def _losses(self, inputs: int, counters: int) -> Iterator[str]:
        if counters < self._meters:
            has = f"only {counters} of the {self._meters}" if counters else "no"
            yield f"{has} flow meters, so no dose is metered"
        if self._wiring.ejector is not None and not inputs & frames.HAS_EJECTOR:
            yield "no ejector, so the operator must take bad bottles off"
        elif self._has_eject_sensor and not inputs & frames.HAS_EJECT_SENSOR:
            yield "no eject sensor, so no ejection is confirmed"
        if self._has_tray and not inputs & frames.HAS_TRAY_SENSOR:
            yield "no tray sensor, so it cannot prime, clean or give test doses"
