"""The unit: its nested state machines, its status and its methods."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

from asyncua import ua

from controller.core.messages import Action, Mode, Status
from controller.core.state.packml import CLEARED, RUNNING, WHEN_DONE, State
from controller.opcua import documents
from controller.opcua.commands import MODE, Commands
from controller.opcua.methods import Caller, Method, Methods, RefusalError, status_code
from controller.opcua.names import NAMESPACE, PACKML, Role
from controller.opcua.packml import tables
from controller.opcua.packml.data_types import UNIT_MODES
from controller.opcua.packml.members import Part
from controller.opcua.packml.object_types import add_machine_variables, declare_types, inputs
from controller.opcua.packml.structures import CLASSES, packml
from controller.opcua.publisher import Pace
from controller.opcua.recipes import Recipes, product_id
from controller.opcua.tags import LiveTags
from controller.opcua.units import Unit
from controller.runtime.supervisor import Supervisor
from trajectories.fill.recipe import Recipe

UNIT_ID = "PackML"
SPEED_PARAMETER = 1
# Relative tolerance. A client that sends the recipe's rate as a Float may round it slightly up.
_FLOAT_ROUNDING = 1e-6
_NOT_ACTIVE = status_code("BadStateNotActive")


def declare_unit(
    live: LiveTags, methods: Methods, supervisor: Supervisor, commands: Commands, recipes: Recipes
) -> Part:
    declare_types(live.space)
    unit, name = Part(live, UNIT_ID, tables.UNIT), supervisor.machine.name
    live.space.add_object(
        unit.node,
        ua.QualifiedName(name, NAMESPACE),
        packml(tables.OBJECTS_FOLDER),
        "Organizes",
        packml(tables.UNIT),
    )
    unit.fixed("TagID", name)
    unit.fixed("PackMLVersion", tables.TAG_VERSION)
    _declare_status(unit.child("Status", tables.STATUS), supervisor)

    def offer(part: Part, name: str, number: int, handler: Callable[..., Any]) -> None:
        arguments = (MODE,) if name == "SetUnitMode" else inputs(name)
        method = Method(Role.OPERATOR, handler, arguments, slow=name == "SetProduct")
        methods.add(f"{part.path}.{name}", method, PACKML)
        methods.alias(f"{part.path}.{name}", packml(number))

    line = _LineControl(supervisor, commands, recipes)
    handlers: tuple[Callable[..., Any], ...] = (
        commands.set_mode,
        line.set_speed,
        line.set_product,
        line.set_parameters,
    )
    for method, handler in zip(tables.MANDATORY_METHODS, handlers, strict=True):
        offer(unit, method, tables.UNIT_METHODS[method], handler)
    part = unit
    for machine in tables.STATE_MACHINES:
        part = part.child(machine.name, machine.type)
        _declare_current_state(part, machine)
        for action, number in machine.methods.items():
            act = line.start if action is Action.START else partial(commands.act, action)
            offer(part, action.value, number, act)
    return unit


def _declare_current_state(part: Part, machine: tables.StateMachine) -> None:
    """Publish which state of this nested state machine is active, or BadStateNotActive if none."""
    space, publisher = part.live.space, part.live.publisher
    names = ("AvailableStates", "AvailableTransitions", "CurrentState", "CurrentState.Id")
    *_, text, identity = add_machine_variables(
        space, part.node, [part.member_id(name) for name in names], machine
    )
    number = space.add_property(text.node, "Number", "UInt32")

    def shown(as_value: Callable[[str], Any]) -> Callable[[Status], Any]:
        @cache
        def value(leaf: str) -> Any:
            around = ["Running"] * (leaf in RUNNING) + ["Cleared"] * (leaf in CLEARED)
            active = [name for name in (leaf, *around) if name in machine.states]
            return as_value(active[0]) if active else _NOT_ACTIVE

        return lambda status: value(status.state)

    publisher.bind(identity, shown(lambda name: packml(machine.states[name][0])), Pace.STATE)
    publisher.bind(number, shown(tables.NUMBERS.__getitem__), Pace.STATE)
    publisher.bind(text, shown(ua.LocalizedText), Pace.STATE)


def _declare_status(status: Part, supervisor: Supervisor) -> None:
    space = status.live.space
    mode = status.follow("UnitModeCurrent", lambda s: int(s.mode), Pace.STATE)
    space.set_attribute(mode.node, "DataType", UNIT_MODES, "NodeId")
    status.fixed("UnitSupportedModes", UNIT_MODES)
    status.follow("StateChangeInProcess", lambda s: State(s.state) in WHEN_DONE, Pace.STATE)
    status.follow("EquipmentBlocked", lambda s: s.blocked)
    status.follow("EquipmentStarved", lambda s: s.starved)

    def carried(s: Status) -> float:
        return round(documents.rate(s, supervisor.recipe) * 60, 1) if s.mode != Mode.MANUAL else 0.0

    for speed in (
        status.follow("MachSpeed", lambda s: s.speed * supervisor.recipe.rate * 60),
        status.follow("CurMachSpeed", carried, Pace.MEASURED),
    ):
        space.add_property(
            speed.node, "EngineeringUnits", "EUInformation", Unit.PER_MINUTE.information
        )
        status.live.publisher.bind(
            space.add_property(speed.node, "EURange", "Range"),
            lambda _: ua.Range(0.0, supervisor.recipe.rate * 60),
        )
    percent = Unit.PERCENT.information
    status.follow(
        "Parameter",
        lambda s: [CLASSES["Descriptor"](SPEED_PARAMETER, "Speed", percent, s.speed * 100)],
    )
    status.follow("Product", lambda _: _products(supervisor.recipe))


@lru_cache(1)
def _products(recipe: Recipe) -> list[Any]:
    return [CLASSES["Product"](product_id(recipe.name))]


class _LineControl:
    """Implements PackML's methods with our own commands and recipes."""

    def __init__(self, supervisor: Supervisor, commands: Commands, recipes: Recipes) -> None:
        self._supervisor = supervisor
        self._commands = commands
        self._recipes = recipes

    async def set_speed(self, caller: Caller, per_minute: float) -> None:
        fastest = self._supervisor.recipe.rate * 60
        if not 0.0 <= per_minute <= fastest * (1 + _FLOAT_ROUNDING):
            raise RefusalError("BadOutOfRange", f"the speed must be 0 to {fastest:g} a minute")
        await self._commands.set_speed(caller, min(per_minute / fastest, 1.0) * 100)

    async def set_product(self, caller: Caller, products: list[Any]) -> None:
        if len(products) != 1 or products[0].ProcessVariables or products[0].Ingredients:
            raise RefusalError("BadInvalidArgument", "give one product, by its ProductID alone")
        wanted = products[0].ProductID
        names = [name for name in self._recipes.names if product_id(name) == wanted]
        if len(names) != 1:
            raise RefusalError("BadOutOfRange", f"{wanted} is not one of Recipes.ProductIds")
        await self._recipes.select(caller, names[0])

    async def set_parameters(self, caller: Caller, parameters: list[Any]) -> None:
        if (percent := _speed_among(parameters)) is not None:
            await self._commands.set_speed(caller, percent)

    async def start(self, caller: Caller, parameters: list[Any]) -> None:
        """Start, and only then set the speed, so that a refused Start changes nothing."""
        percent = _speed_among(parameters)
        if percent is not None and not self._supervisor.machine.belt.driven:
            raise RefusalError("BadInvalidState", "the line owns the belt, and so its speed")
        await self._commands.act(Action.START, caller)
        await self.set_parameters(caller, parameters)


def _speed_among(parameters: list[Any]) -> float | None:
    if not parameters:
        return None
    if [each.ID for each in parameters] != [SPEED_PARAMETER] or not 0 <= parameters[0].Value <= 100:
        raise RefusalError(
            "BadOutOfRange", f"the one parameter is {SPEED_PARAMETER}, the speed, 0 to 100 %"
        )
    return float(parameters[0].Value)
