"""Declares PackML's data types.

Each has a DataTypeDefinition, and also a type dictionary entry for clients older than OPC UA 1.04.
"""

from xml.etree import ElementTree

from asyncua import ua

from controller.core.messages import Mode
from controller.opcua.names import NAMESPACE, PACKML, PACKML_URI
from controller.opcua.packml import tables
from controller.opcua.packml.structures import STRUCTURES, fields_of, packml, type_name
from controller.opcua.space import Space, ours, standard

_DICTIONARY, _DICTIONARY_URI = 195, 196
_MODE_ENUM_NAME = "ProductionMaintenanceModeEnum"
UNIT_MODES = ours("UnitModeEnum")


def named(name: str) -> ua.QualifiedName:
    return ua.QualifiedName(name, PACKML)


def data_type(kind: str) -> ua.NodeId:
    return packml(STRUCTURES[kind][0]) if kind in STRUCTURES else standard(kind)


def declare_data_types(space: Space) -> None:
    _declare_modes(space)
    dictionary = space.add_variable(
        packml(_DICTIONARY),
        named("TypeDictionary"),
        standard("OPCBinarySchema_TypeSystem"),
        "ByteString",
        _binary_schema(),
        definition="DataTypeDictionaryType",
    ).node
    space.add_property(
        dictionary, "NamespaceUri", "String", PACKML_URI, node=packml(_DICTIONARY_URI)
    )
    for short, (number, encoding, entry, _) in STRUCTURES.items():
        name = type_name(short)
        definition = ua.StructureDefinition(
            DefaultEncodingId=packml(encoding),
            BaseDataType=standard("Structure"),
            Fields=[
                ua.StructureField(
                    Name=field,
                    DataType=data_type(kind),
                    ValueRank=1 if many else -1,
                    IsOptional=False,  # asyncua's default is True, which changes the encoding.
                )
                for field, kind, many in fields_of(short)
            ],
        )
        _add_data_type(space, packml(number), named(name), standard("Structure"), definition)
        space.add_object(
            packml(encoding),
            ua.QualifiedName("Default Binary"),
            packml(number),
            "HasEncoding",
            standard("DataTypeEncodingType"),
        )
        described = "DataTypeDescriptionType"
        space.add_variable(
            packml(entry), named(name), dictionary, "String", name, definition=described
        )
        space.refer(packml(encoding), "HasDescription", packml(entry))


def _add_data_type(
    space: Space, node: ua.NodeId, name: ua.QualifiedName, base: ua.NodeId, definition: object
) -> None:
    space.add(node, name, base, "HasSubtype", ua.DataTypeAttributes(IsAbstract=False))
    space.set_attribute(node, "DataTypeDefinition", definition, "ExtensionObject")


def _declare_modes(space: Space) -> None:
    """OPC 30050 wants a unit's own modes in a subtype of its enumeration, numbered from 4."""

    def declare(
        node: ua.NodeId,
        name: ua.QualifiedName,
        base: ua.NodeId,
        names: tuple[str, ...],
        values: ua.NodeId | None = None,
    ) -> None:
        modes = [(number, each, ua.LocalizedText(each)) for number, each in enumerate(names)]
        fields = [ua.EnumField(Value=n, DisplayName=text, Name=each) for n, each, text in modes]
        _add_data_type(space, node, name, base, ua.EnumDefinition(Fields=fields))
        listed = [ua.EnumValueType(number, text) for number, _, text in modes]
        tag = space.add_property(node, "EnumValues", "EnumValueType", listed, rank=1, node=values)
        space.require(tag.node)

    official, values = packml(tables.MODE_ENUM), packml(tables.MODE_ENUM_VALUES)
    declare(official, named(_MODE_ENUM_NAME), standard("Enumeration"), tables.MODES, values)
    added = (mode.label for mode in Mode if mode >= len(tables.MODES))
    name = ua.QualifiedName(str(UNIT_MODES.Identifier), NAMESPACE)
    declare(UNIT_MODES, name, official, (*tables.MODES, *added))


def _binary_schema() -> bytes:
    prefixes = {
        "xmlns:opc": "http://opcfoundation.org/BinarySchema/",
        "xmlns:ua": "http://opcfoundation.org/UA/",
        "xmlns:tns": PACKML_URI,
    }
    add = ElementTree.SubElement
    root = ElementTree.Element(
        "opc:TypeDictionary", prefixes, DefaultByteOrder="LittleEndian", TargetNamespace=PACKML_URI
    )
    add(root, "opc:Import", Namespace=prefixes["xmlns:ua"])
    spelled = {"String": "opc:CharArray", "UtcTime": "opc:DateTime"}
    spelled |= {"EUInformation": "ua:EUInformation"}
    for short in STRUCTURES:
        entry = add(
            root, "opc:StructuredType", Name=type_name(short), BaseType="ua:ExtensionObject"
        )
        for name, kind, array in fields_of(short):
            if array:
                length, element = f"NoOf{name}", f"tns:{type_name(kind)}"
                add(entry, "opc:Field", Name=length, TypeName="opc:Int32")
                add(entry, "opc:Field", Name=name, TypeName=element, LengthField=length)
            else:
                add(entry, "opc:Field", Name=name, TypeName=spelled.get(kind, f"opc:{kind}"))
    modes = add(root, "opc:EnumeratedType", Name=_MODE_ENUM_NAME, LengthInBits="32")
    for number, name in enumerate(tables.MODES):
        add(modes, "opc:EnumeratedValue", Name=name, Value=str(number))
    return ElementTree.tostring(root)
