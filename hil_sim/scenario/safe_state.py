"""Measures whether the machine is in a safe state: open valves, released brakes and arm drop."""

from hil_sim.scenario.stage import Stage

_LOOK_EVERY = 0.01  # s
_UP = 1  # the vertical coordinate of the tip


class SafeState:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._plant = plant = stage.plant
        self._arm = [
            plant.servos[axis.name] for axis in plant.machine.axes[: len(plant.arm.shafts)]
        ]
        self._last_held: float = plant.arm.tip[_UP]
        self.arm_drop = 0.0  # m: the furthest that the tips sank while a joint had no torque
        self._look()

    @property
    def valves_open(self) -> int:
        return self._plant.valves.bit_count()

    @property
    def brakes_off(self) -> int:
        """The number of axes whose brake is not fully applied."""
        return sum(
            self._plant.shafts[axis.name].brake < axis.motor.max_torque
            for axis in self._plant.machine.axes
            if axis.drive.brake != "none"
        )

    def _look(self) -> None:
        height = self._plant.arm.tip[_UP]
        if all(servo.powered for servo in self._arm):
            self._last_held = height
        else:
            self.arm_drop = max(self.arm_drop, self._last_held - height)
        self._stage.after(_LOOK_EVERY, self._look)
