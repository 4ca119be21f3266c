"""Declares PackML's object types from the tables."""

from datetime import UTC, datetime
from typing import Any

from asyncua import ua

from controller.opcua.methods import Argument
from controller.opcua.names import PACKML_URI
from controller.opcua.packml import tables
from controller.opcua.packml.data_types import data_type, declare_data_types, named
from controller.opcua.packml.structures import CLASSES, packml
from controller.opcua.space import Space, Tag, standard

_METADATA = 117
_METADATA_PROPERTIES: tuple[tuple[str, str, Any, int], ...] = (  # ids 354 to 360
    ("IsNamespaceSubset", "Boolean", True, -1),  # The XML encodings are left out.
    ("NamespacePublicationDate", "DateTime", datetime(2020, 10, 8, 11, 8, tzinfo=UTC), -1),
    ("NamespaceUri", "String", PACKML_URI, -1),
    ("NamespaceVersion", "String", tables.VERSION, -1),
    ("StaticNodeIdTypes", "IdType", [ua.IdType.Numeric], 1),
    ("StaticNumericNodeIdRange", "NumericRange", [], 1),
    ("StaticStringNodeIdPattern", "String", "", -1),
)


def inputs(method: str) -> tuple[Argument, ...]:
    declared = tables.INPUTS[method][1] if method in tables.INPUTS else {}
    return tuple(
        Argument(name, kind, structure=CLASSES.get(kind)) for name, kind in declared.items()
    )


def add_member(
    space: Space, node: ua.NodeId, parent: ua.NodeId, owner: int, name: str, value: Any
) -> Tag:
    """Add the variable `name` of the PackML type `owner`, to that type or to an instance of it."""
    spelling = tables.VARIABLES[owner][name][1]
    kind = spelling.rstrip("[]!")
    definition = "PropertyType" if name in tables.PROPERTIES else "BaseDataVariableType"
    references = {leads_to: packml(n) for n, _, leads_to in tables.REFERENCE_TYPES.values()}
    return space.add_variable(
        node,
        named(name),
        parent,
        kind,
        value,
        rank=spelling.count("[]") or -1,
        definition="AnalogItemType" if name in tables.ANALOG else definition,
        reference=references.get(name),
        data_type=data_type(kind),
    )


def declare_types(space: Space) -> None:
    declare_data_types(space)
    _declare_namespace(space)
    for name, (number, inverse, _) in tables.REFERENCE_TYPES.items():
        attributes = ua.ReferenceTypeAttributes(
            IsAbstract=False, Symmetric=False, InverseName=ua.LocalizedText(inverse)
        )
        space.add(packml(number), named(name), standard("HasComponent"), "HasSubtype", attributes)
    for number, (name, base) in tables.OBJECT_TYPES.items():
        concrete = ua.ObjectTypeAttributes(IsAbstract=False)
        space.add(packml(number), named(name), standard(base), "HasSubtype", concrete)
    for number, name, parent, kind in tables.OBJECTS:
        node = space.add_object(
            packml(number), named(name), packml(parent), definition=packml(kind)
        )
        space.require(node)
    for owner, members in tables.VARIABLES.items():
        for name, (number, _) in members.items():
            _declare_variable(space, number, owner, owner, name)
    parent, numbers = tables.UNIT_STATUS
    for name, number in zip(tables.VARIABLES[tables.STATUS], numbers, strict=False):
        _declare_variable(space, number, parent, tables.STATUS, name)
    for name, number in tables.UNIT_METHODS.items():
        _declare_method(space, number, tables.UNIT, name)
    for parent, ids in tables.MACHINE_VARIABLES.items():
        for tag in add_machine_variables(space, packml(parent), [packml(n) for n in ids], None):
            space.require(tag.node)
    for machine in tables.STATE_MACHINES:
        _declare_state_machine(space, machine)


def add_machine_variables(
    space: Space, parent: ua.NodeId, ids: list[ua.NodeId], machine: tables.StateMachine | None
) -> list[Tag]:
    """Add AvailableStates and AvailableTransitions, and with four `ids` CurrentState and its Id."""
    states = machine and [packml(number) for number, _ in machine.states.values()]
    transitions = machine and [packml(transition[2]) for transition in machine.transitions]
    tags = [
        space.add_variable(node, ua.QualifiedName(name), parent, "NodeId", value, rank=1)
        for node, name, value in (
            (ids[0], "AvailableStates", states),
            (ids[1], "AvailableTransitions", transitions),
        )
    ]
    if ids[2:]:
        name, kind = ua.QualifiedName("CurrentState"), "FiniteStateVariableType"
        tags.append(space.add_variable(ids[2], name, parent, "LocalizedText", definition=kind))
        tags.append(space.add_property(ids[2], "Id", "NodeId", node=ids[3]))
    return tags


def _declare_namespace(space: Space) -> None:
    space.add_object(
        packml(tables.OBJECTS_FOLDER),
        named("PackMLObjects"),
        standard("ObjectsFolder"),
        "Organizes",
        standard("FolderType"),
    )
    metadata = space.add_object(
        packml(_METADATA),
        named(PACKML_URI),
        standard("Server_Namespaces"),
        definition=standard("NamespaceMetadataType"),
    )
    for number, (name, kind, value, rank) in enumerate(_METADATA_PROPERTIES, start=354):
        space.add_property(metadata, name, kind, value, rank=rank, node=packml(number))


def _declare_variable(space: Space, number: int, parent: int, owner: int, name: str) -> None:
    preset = tables.TAG_VERSION if name == "PackMLVersion" else None
    node = add_member(space, packml(number), packml(parent), owner, name, preset).node
    space.require(node, tables.VARIABLES[owner][name][1].endswith("!"))
    if name in tables.ANALOG:
        span = space.add_property(node, "EURange", "Range", None, node=packml(number + 1))
        space.require(span.node)


def _declare_method(space: Space, number: int, owner: int, name: str) -> None:
    attributes = ua.MethodAttributes(Executable=True, UserExecutable=True)
    node = space.add(packml(number), named(name), packml(owner), "HasComponent", attributes)
    space.require(node, name in tables.MANDATORY_METHODS)
    if declared := [argument.declaration() for argument in inputs(name)]:
        listing = packml(tables.INPUTS[name][0])
        space.add_property(node, "InputArguments", "Argument", declared, rank=1, node=listing)
        space.require(listing)


def _declare_state_machine(space: Space, machine: tables.StateMachine) -> None:
    def add(kind: str, name: str, ids: tuple[int, int], value: int | None) -> ua.NodeId:
        node, definition = packml(ids[0]), standard(f"{kind}Type")
        space.add_object(node, named(name), packml(machine.type), definition=definition)
        space.add_property(node, f"{kind}Number", "UInt32", value, node=packml(ids[1]))
        space.require(packml(ids[1]))
        return node

    for action, number in machine.methods.items():
        _declare_method(space, number, machine.type, action.value)
    states = {
        name: add("State", name, ids, tables.NUMBERS[name]) for name, ids in machine.states.items()
    }
    for source, target, number, numbering, cause in machine.transitions:
        node = add("Transition", f"{source}To{target}", (number, numbering), None)
        space.refer(node, "FromState", states[source])
        space.refer(node, "ToState", states[target])
        if cause:
            space.refer(node, "HasCause", packml(machine.methods[cause]))
    if machine.nesting:
        space.refer(states[machine.nesting[0]], "HasSubStateMachine", packml(machine.nesting[1]))
    if "Cleared" in states:  # the one state to which the standard gives a modelling rule
        space.require(states["Cleared"], mandatory=False)
