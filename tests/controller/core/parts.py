"""Parts of the core, each with the least that it needs around it."""

from controller.core.axes.axis import ServoAxis
from controller.core.belt.conveyor import Conveyor
from controller.core.belt.infeed import Infeed
from controller.core.belt.register import ProductRegister
from controller.core.event_log import EventLog
from controller.core.filling.batch import allowed_misfit, form_batch
from controller.core.state.alarm_manager import AlarmManager
from controller.drives.interface import Feedback
from controller.machine import BELT


class Belt:
    """A product register beside a belt that the test places by hand."""

    def __init__(self, machine, recipe):
        self.machine, self.recipe, self.log = machine, recipe, EventLog()
        self.alarms = AlarmManager(self.log)
        axis = ServoAxis(machine.axes[BELT], machine, self.log, self.alarms)
        self.conveyor = Conveyor(machine, axis)
        self.conveyor.position_valid = True
        self.conveyor.observer.speed = 0.1
        self.register = ProductRegister(machine, recipe, self.log)
        self.infeed = Infeed(machine, self.conveyor, self.register, self.alarms)
        self.sense(0)

    def sense(self, millimetres, cut=False, latched=False):
        self.conveyor.observer.travel = travel = millimetres / 1e3
        angle = travel / self.machine.belt.pulley_radius if latched else None
        feedback = Feedback([], latched=angle, bottle_sensor=cut)
        self.infeed.sense(feedback, dosing=False)

    def edges(self, *millimetres):
        for at in millimetres:
            self.sense(at, cut=True, latched=True)
            self.sense(at)

    def batch(self):
        clearance, lead = self.recipe.radial_clearance, self.machine.loop.period
        allowance = allowed_misfit(self.machine, self.recipe, clearance, lead)
        return form_batch(self.register.waiting, self.recipe, allowance)
