"""The structures of OPC 30050, with their fields in wire order."""

from dataclasses import field, make_dataclass
from typing import Any

from asyncua import ua

from controller.opcua.names import PACKML

# Each name maps to three node ids (the type, its binary encoding and its dictionary entry),
# followed by its fields.
STRUCTURES = {
    "Count": (14, 69, 180, "ID:Int32 Name:String Unit:EUInformation Count:Int32 AccCount:Int32"),
    "Alarm": (
        15,
        74,
        182,
        "ID:Int32 Value:Int32 Message:String Category:Int32 DateTime:UtcTime "
        "AckDateTime:UtcTime Trigger:Boolean",
    ),
    "Descriptor": (16, 77, 184, "ID:Int32 Name:String Unit:EUInformation Value:Float"),
    "Ingredients": (17, 79, 186, "IngredientID:Int32 Parameter:Descriptor[]"),
    "Product": (
        18,
        81,
        190,
        "ProductID:Int32 ProcessVariables:Descriptor[] Ingredients:Ingredients[]",
    ),
    "RemoteInterface": (
        19,
        83,
        187,
        "Number:Int32 ControlCmdNumber:Int32 CmdValue:Int32 Parameter:Descriptor[]",
    ),
}


def packml(number: int) -> ua.NodeId:
    return ua.NodeId(number, PACKML)


def type_name(short: str) -> str:
    return f"PackML{short}DataType"


def fields_of(short: str) -> list[tuple[str, str, bool]]:
    """Return each field's name, type and array flag. Only structures are used in arrays."""
    pairs = (pair.split(":") for pair in STRUCTURES[short][3].split())
    return [(name, kind.removesuffix("[]"), kind.endswith("[]")) for name, kind in pairs]


def _register() -> dict[str, Any]:
    classes: dict[str, Any] = {}
    for short, (number, encoding, _, _) in STRUCTURES.items():
        members: list[Any] = [
            (name, list[classes[kind]], field(default_factory=list))  # type: ignore[valid-type]
            if array
            else (name, getattr(ua, kind.replace("UtcTime", "DateTime")), field(default=None))
            for name, kind, array in fields_of(short)
        ]
        made = make_dataclass(type_name(short), members, namespace={"data_type": packml(number)})
        ua.register_extension_object(made.__name__, packml(encoding), made, packml(number))
        classes[short] = made
    return classes


CLASSES = _register()
