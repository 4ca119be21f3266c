"""The bottle sensor finds its way back after a fault."""

from controller.config import load_recipe
from controller.drives.cia402.filters import BitDebounce
from controller.drives.interface import Feedback
from tests.controller.core.parts import Belt


def run(belt, start, end, is_cut):
    """Sample the beam every 0.2 mm."""
    was_cut = is_cut(start)
    for step in range(round(start * 5), round(end * 5)):
        at, cut = step / 5, is_cut(step / 5)
        belt.conveyor.observer.restart(at / 100, at / 1e3)
        belt.conveyor.observer.speed = 0.1
        latched = at / 1e3 / belt.machine.belt.pulley_radius if cut and not was_cut else None
        feedback = Feedback([], latched=latched, bottle_sensor=cut, bottle_sensor_at=at / 100)
        belt.infeed.sense(feedback, dosing=False)
        was_cut = cut


def test_a_start_between_the_walls_of_a_clear_neck_costs_one_bottle(machine):
    belt = Belt(machine, load_recipe("bottom-up"))  # 33 mm necks, 80 mm apart
    run(belt, 10, 290, lambda at: at % 80 < 2.5 or 30.5 <= at % 80 < 33)
    assert [each.located for each in belt.register.waiting] == [False, True, True, True]
    assert not belt.register.is_clear(belt.register.waiting[0].place + 0.04, 0.001)


def test_a_stuck_sensor_watches_nothing_and_a_reset_lets_a_true_neck_pass(machine, recipe):
    belt = Belt(machine, recipe)
    run(belt, 1, 60, lambda at: at > 10)
    assert (belt.register.watching, list(belt.alarms.active)) == (
        False,
        [("BottleSensorFault", "")],
    )
    belt.alarms.active.clear()
    belt.infeed.retry_sensors()
    run(belt, 60, 100, lambda at: at < 80)
    assert (belt.register.watching, belt.alarms.active) == (True, {})


def test_an_input_that_chatters_does_not_hold_back_another():
    debounce, seen = BitDebounce(-1), []
    for word in (0b10, 0b10, 0b10, 0b01, 0b00, 0b01, 0b00):
        debounce.update(word)
        seen.append(debounce.value)
    assert seen == [-1, -1, 0b10, 0b10, 0b10, 0b00, 0b00]
