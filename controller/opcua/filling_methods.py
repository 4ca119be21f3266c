"""The methods for weights, trims, nozzles and lots."""

from functools import partial

from controller.core.belt.lots import LARGEST_COUNT
from controller.core.messages import Action, Command
from controller.machine import Machine
from controller.opcua.commands import Commands
from controller.opcua.methods import Argument, Caller, Method, Methods
from controller.opcua.names import Role

_HEAVIEST = 2e6  # g: the largest fill of the densest liquid that a recipe may have
# Bottles differ from their mean tare, so the net weight of an empty one is often below zero. If we
# refused that weight, the empty bottle would stay on record as good.
_TARE_ERROR = 100.0  # g

_CHECKED = Argument("Grams", "Double", "Net; below 0 counts as 0", -_TARE_ERROR, _HEAVIEST)
_BOTTLE = Argument("Bottle", "Int64", "Its number; 0 for the one on the checkweigher", 0, 2**53)
_GRAMS = Argument("Grams", "Double", "Net", 0, _HEAVIEST)
_SHARE = Argument("Percent", "Double", "Of a full dose", 10, 100)
_ON = Argument("On", "Boolean")
_NAME = Argument("Name", "String", "The lot's name")
_COUNT = Argument("Count", "Int64", "Good bottles; 0 for no limit", 0, LARGEST_COUNT)


def declare_filling_methods(methods: Methods, commands: Commands, machine: Machine) -> None:
    async def check_weight(caller: Caller, grams: float, bottle: int) -> None:
        net = max(grams, 0.0) / 1e3
        command = Command(Action.WEIGH, net, bottle=bottle or None, name="checkweigher")
        await commands.send(caller, command)

    async def weigh(caller: Caller, nozzle: int, grams: float) -> None:
        command = Command(Action.WEIGH, grams / 1e3, nozzle=nozzle, name="operator")
        await commands.send(caller, command)

    async def test_dose(caller: Caller, percent: float) -> None:
        await commands.send(caller, Command(Action.TEST_DOSE, percent / 100))

    async def switch_nozzle(caller: Caller, nozzle: int, on: bool) -> None:
        await commands.send(caller, Command(Action.SWITCH_NOZZLE, float(on), nozzle=nozzle))

    async def start_lot(caller: Caller, name: str, count: int) -> None:
        # A PLC may pad its strings with zeros.
        await commands.send(caller, Command(Action.START_LOT, count, name=name.rstrip("\0")))

    nozzle = Argument("Nozzle", "Int32", "From 0", 0, machine.wiring.valve_count - 1)
    operate = partial(Method, Role.OPERATOR)
    methods.add("Checkweigher.Weigh", Method(Role.CHECKWEIGHER, check_weight, (_CHECKED, _BOTTLE)))
    methods.add("Dosing.Weigh", operate(weigh, (nozzle, _GRAMS)))
    methods.add("Dosing.TestDose", operate(test_dose, (_SHARE,)))
    methods.add("Dosing.Undo", operate(partial(commands.act, Action.UNDO_TRIMS)))
    methods.add("Dosing.SwitchNozzle", operate(switch_nozzle, (nozzle, _ON)))
    methods.add("Lot.Start", operate(start_lot, (_NAME, _COUNT)))
    methods.add("Lot.End", operate(partial(commands.act, Action.END_LOT)))
