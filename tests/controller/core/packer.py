"""A small machine that doses by quantity, and that gets a bottle to its ejector within seconds."""

from dataclasses import replace

from controller.check import check
from controller.core.messages import Action, Command, CommandAnswered
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Scenario, make_setup

ML = 1e-6


def packer(*events, method="time", plant=None, start=True, weigh=False, **machine):
    """Two nozzles put 40 ml into vials, 48 a minute, at 250 Hz."""
    overrides = {
        "run_feeds": False,
        "loop": {"rate_hz": 250},
        "belt": {"sensor_x_mm": -90, "confirm_sensor_x_mm": -90},
        "dosing": {"method": method, "checkweigher_x_mm": 55},
        "ejector": {"x_mm": 85},
    } | machine
    table = {"duration_s": 600, "recipe": "vial-10ml", "start": start, "weigh": weigh}
    table |= {"machine": overrides, "plant": plant or {}, "event": list(events)}
    setup = make_setup(Scenario.model_validate(table))
    quantity = {"fill": 40 * ML, "fill_tolerance": 2 * ML, "flow": 80 * ML, "dose_time": 0.6}
    recipe = replace(setup.recipe, nozzles=2, rate=0.8, **quantity)
    assert check(setup.machine, recipe).problems == ()
    return Lockstep(replace(setup, recipe=recipe))


def events(bench, kind):
    return [event for event in bench.events if isinstance(event, kind)]


def ask(bench, action, value=0.0, **more):
    """Return the answer and its reason."""
    bench.send(Command(Action(action), value, **more))
    bench.step()
    answered = events(bench, CommandAnswered)[-1]
    return answered.answer, answered.reason


def true_ml(bench):
    """Return what is in each dosed bottle on the belt, furthest downstream first."""
    bottles = bench.plant.bottles.by_slot.values()
    return [each.dosed * bench.plant.recipe.flow / ML for each in bottles if each.dosed]


def alarms(bench):
    return [(alarm.name, alarm.axis) for alarm in bench.core.status().alarms]
