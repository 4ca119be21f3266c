"""An emulated CiA 406 encoder."""

from typing import Final

from controller.machine import Axis
from hil_sim.drives.cia402 import dictionary as od
from hil_sim.drives.cia402.device import Device
from hil_sim.drives.cia402.interpolator import Counter
from hil_sim.drives.servo import Servo

_USUAL_TURNS: Final = 4096
_SCALING_ON: Final = 0x04


class Encoder(Device):
    def __init__(self, axis: Axis, objects: od.Dictionary, servo: Servo) -> None:
        super().__init__(objects)
        self.counter = Counter(axis, servo)
        self.default(od.STEPS_PER_TURN, round(axis.drive.counts_per_turn))
        self.default(od.TURNS, _USUAL_TURNS)
        self.default(od.SCALED_RANGE, self.stored[od.STEPS_PER_TURN] * self.stored[od.TURNS])

    def sample(self, age: float, everything: bool = False) -> None:
        values = self.values
        span = values[od.STEPS_PER_TURN] * values[od.TURNS]
        if values[od.ENCODER_SETTINGS] & _SCALING_ON:
            span = values[od.SCALED_RANGE]
        if not self.frozen:
            values[od.ENCODER_POSITION] = self.counter.before(age) % min(span or 2**32, 2**32)
