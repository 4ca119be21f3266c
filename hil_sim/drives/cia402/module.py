"""An emulated CiA 401 module with digital inputs and outputs, and pulse counters."""

from controller.drives.cia402.duty import Duty
from hil_sim.drives.cabinet import Terminals
from hil_sim.drives.cia402 import dictionary as od
from hil_sim.drives.cia402.device import HEARTBEAT_LOST, Device


class Module(Device):
    """After an error, its outputs keep their error values until the cause has gone."""

    def __init__(self, duty: Duty, objects: od.Dictionary, terminals: Terminals) -> None:
        super().__init__(objects)
        self._terminals = terminals
        self._inputs = [sub for sub in range(1, 255) if od.INPUT_BYTES + sub in objects]
        self._outputs = [sub for sub in range(1, 255) if od.OUTPUT_BYTES + sub in objects]
        self._error = 0
        # Each counter's object comes with its number, its range, and its lowest value.
        self._counters: list[tuple[int, int, int, int]] = []
        for _, pin in duty.meters:
            for key in (od.COUNTERS_16 + pin.bit + 1, od.COUNTERS_32 + pin.bit + 1):
                if key in objects:
                    span = 1 << 8 * objects[key].size
                    self._counters.append((key, pin.bit, span, -span // 2 * objects[key].signed))
        self._counted: dict[int, int] = {}  # the pulses that `values` shows
        for sub in self._outputs:
            idle = duty.idle_outputs >> 8 * (sub - 1) & 0xFF
            self.default(od.OUTPUT_FILTER + sub, 0xFF)
            if od.ERROR_MODE + sub in objects:
                self.default(od.ERROR_MODE + sub, 0xFF)
            if "link_reaction" in duty.preset:
                self.stored |= {od.ERROR_MODE + sub: 0xFF, od.ERROR_VALUE + sub: idle}
            if "power_up_outputs" in duty.preset:
                self.stored[od.OUTPUT_BYTES + sub] = idle

    def power_up(self) -> None:
        super().power_up()
        self._error = 0
        self._counted = {}
        self._terminals.restart_counters()
        self._switch()

    def leave_operation(self) -> None:
        self._take_error_values()

    def host_lost(self) -> None:
        self.trip(HEARTBEAT_LOST)

    def host_back(self) -> None:
        if self._error == HEARTBEAT_LOST:
            self._error = 0
            self.report(0)

    def trip(self, code: int) -> None:
        """Any error but a lost heartbeat is gone at once, like a short circuit that has cleared."""
        self._error = code if code == HEARTBEAT_LOST else self._error
        self.report(code)
        self._take_error_values()

    def _take_error_values(self) -> None:
        values = self.values
        for sub in self._outputs:
            forced, key = values[od.ERROR_MODE + sub], od.OUTPUT_BYTES + sub
            values[key] = values[key] & ~forced | values[od.ERROR_VALUE + sub] & forced
        self._switch()

    def written(self, now: float, key: int) -> None:
        if self._error:
            self._take_error_values()
        else:
            self._switch()

    def sync(self, slot: float, period: float, fresh: dict[int, int]) -> float:
        if fresh:
            self.written(slot, od.OUTPUT_BYTES)
        return slot

    def _switch(self) -> None:
        values, levels = self.values, self._terminals.outputs
        for sub in self._outputs:
            wanted = values[od.OUTPUT_BYTES + sub] ^ values[od.OUTPUT_POLARITY + sub]
            passed, shift = values[od.OUTPUT_FILTER + sub], 8 * (sub - 1)
            levels = levels & ~(passed << shift) | (wanted & passed) << shift
        self._terminals.outputs = levels

    def sample(self, age: float, everything: bool = False) -> None:
        values, levels = self.values, self._terminals.inputs
        for sub in () if self.frozen else self._inputs:
            byte = levels >> 8 * (sub - 1) & 0xFF
            values[od.INPUT_BYTES + sub] = byte ^ values[od.INPUT_POLARITY + sub]
        pulses = self._terminals.pulses
        if pulses != self._counted and not self.frozen:
            self._counted = pulses.copy()
            for key, counter, span, lowest in self._counters:
                values[key] = (pulses[counter] - lowest) % span + lowest
