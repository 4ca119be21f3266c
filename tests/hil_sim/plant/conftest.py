import pytest

from controller.config import load_machine, load_recipe
from hil_sim.plant.plant import Plant
from hil_sim.plant.settings import PlantSettings
from trajectories.arm.kinematics import Kinematics


class Rig:
    """A plant whose servos are commanded directly, with no controller."""

    def __init__(self, overrides=None, **settings):
        self.machine = load_machine(None, overrides)
        self.recipe = load_recipe("reference", None)
        self.plant = Plant(self.machine, self.recipe, PlantSettings(**settings), 1)
        self.servos = self.plant.servos
        self.kinematics = Kinematics(self.machine.arm)

    @property
    def angles(self):
        return tuple(shaft.angle for shaft in self.plant.arm.shafts)

    def run(self, seconds):
        for _ in range(round(seconds / self.plant.step_time)):
            self.plant.step()

    def enable(self):
        for servo in self.servos.values():
            servo.enable()
        self.run(0.5)
        return self

    def cruise(self, axis, speed, seconds):
        """Stream points, with the speed ramped up over the first 0.2 s."""
        servo, period = self.servos[axis], self.machine.loop.period
        position = servo.position
        for tick in range(round(seconds / period)):
            velocity = speed * min(1.0, tick * period / 0.2)
            position += velocity * period
            servo.aim(self.plant.now + period, position, velocity, 0.0)
            self.run(period)
        return position


@pytest.fixture
def make_rig():
    return Rig
