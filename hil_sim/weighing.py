"""A simulated operator, who does the product's own guided weighing on the plant's valves.

The controller's side gets only the meters' pulses and the scale's readings. The arm plays no part,
so it is left out, and the weighing takes none of the scenario's time.
"""

from controller.core.belt.register import ProductRegister
from controller.core.dosing.dosing import Dosing
from controller.core.dosing.weighing import Weighing
from controller.core.event_log import EventLog
from controller.core.messages import Action, Command
from controller.core.retained import RecipeTrims
from controller.core.state.alarm_manager import AlarmManager
from controller.drives.interface import Feedback
from controller.machine import Machine
from hil_sim.plant.liquid import Liquid
from hil_sim.plant.settings import PlantSettings
from trajectories.fill.recipe import Recipe

TEST_DOSES = (1.0, 0.25, 1.0)  # as shares of a full dose
_STEPS_PER_TICK = 2
_DRIP_TICKS = 100


def rehearse_weighing(
    machine: Machine, recipe: Recipe, settings: PlantSettings, seed: int
) -> tuple[RecipeTrims, ...]:
    """A nozzle whose weights are refused keeps no trim."""
    period, log = machine.loop.period, EventLog()
    register = ProductRegister(machine, recipe, log)
    dosing = Dosing(machine, register, log, AlarmManager(log), period)
    weighing = Weighing(machine, dosing, register)
    step = period / _STEPS_PER_TICK
    liquid = Liquid(recipe, settings, machine.dosing.pulse_volume, seed, step)
    pulses = [0] * recipe.nozzles
    meters = min(len(machine.wiring.meters), recipe.nozzles)
    now = 0.0

    def tick() -> None:
        nonlocal now
        before = dosing.valves.open
        dosing.sense(
            Feedback([], valves_confirmed_at=now, pulses=(*pulses[:meters],), pulses_at=now)
        )
        if weighing.testing:
            weighing.run_test_dose(now + period)
        for _ in range(_STEPS_PER_TICK):
            # A gateway switches a valve when the setpoints take effect, and a CAN node at once.
            liquid.step(now, before if machine.gateway else dosing.valves.open)
            now += step
            for nozzle, count in liquid.pulses:
                pulses[nozzle] += count

    tick()
    for share in TEST_DOSES:
        liquid.empty_cups()
        weighing.begin_test_dose(share)
        while weighing.testing:
            tick()
        for _ in range(_DRIP_TICKS):
            tick()
        for nozzle in range(recipe.nozzles):
            weight = Command(Action.WEIGH, liquid.weigh_cup(nozzle), nozzle=nozzle)
            weighing.take_weight(weight, cycling=False)
    return dosing.trims.retained
