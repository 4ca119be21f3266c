"""Small device descriptions of our own, each with just the objects that a test needs."""

from dataclasses import replace

from controller.drives.interface import LinkState
from tests.controller.drives.cia402.rig import Rig, machine_with

I8, I16, I32, U8, U16, U32, TEXT = 2, 3, 4, 5, 6, 7, 9
# An entry is its data type, its access (with "+" if it can be mapped), and then further keys.
COMMUNICATION = {
    "1008": (TEXT, "const", {"DefaultValue": "Bench device 7"}),
    "1016sub1": (U32, "rw"),
    "1017": (U16, "rw"),
    "1018sub1": (U32, "ro", {"DefaultValue": "0x1234"}),
    "1029sub1": (U8, "rw"),
}
GUARDING = {"100C": (U16, "rw"), "100D": (U8, "rw")}
DRIVE = {
    "1000": (U32, "ro", {"DefaultValue": "0x20192"}),
    "6007": (I16, "rw"),
    "6040": (U16, "rww+"),
    "6041": (U16, "ro+"),
    "605A": (I16, "rw"),
    "605E": (I16, "rw"),
    "6060": (I8, "rw"),
    "6061": (I8, "ro"),
    "6064": (I32, "ro+"),
    "6072": (U16, "rw"),
    "6076": (U32, "rw"),
    "6077": (I16, "ro+"),
    "607A": (I32, "rww+"),
    "6098": (I8, "rw"),
    "60B1": (I32, "rww+"),
    "60B2": (I16, "rww+"),
    "60B8": (U16, "rw"),
    "60BA": (I32, "ro+"),
    "60C2sub1": (U8, "rw"),
    "60C2sub2": (I8, "rw", {"DefaultValue": "-3"}),
    "60D5": (U16, "ro+"),
    "60FD": (U32, "ro+"),
    "60FEsub1": (U32, "rww+"),
    "6502": (U32, "ro", {"DefaultValue": "0xA0"}),
}
INTERPOLATING = {
    "6502": (U32, "ro", {"DefaultValue": "0x60"}),
    "60C0": (I16, "rw", {"DefaultValue": "-1"}),
    "60C1sub1": (I32, "rww+"),
    "60C4sub6": (U8, "wo"),
}
MODULE = {
    "1000": (U32, "ro", {"DefaultValue": "0x30191"}),
    **{f"6000sub{sub}": (U8, "ro+") for sub in (1, 2)},
    **{f"6200sub{sub}": (U8, "rww+") for sub in (1, 2)},
    **{f"6206sub{sub}": (U8, "rw", {"DefaultValue": "0"}) for sub in (1, 2)},
    **{f"6207sub{sub}": (U8, "rw", {"DefaultValue": "0xFF"}) for sub in (1, 2)},
}
ENCODER = {
    "1000": (U32, "ro", {"DefaultValue": "0x20196"}),
    "6004": (U32, "ro+"),
    "6501": (U32, "ro", {"DefaultValue": "4096"}),
    "6502": (U16, "ro", {"DefaultValue": "3"}),
}


def default(data_type, access, value):
    return (data_type, access, {"DefaultValue": str(value)})


def pdo(index, cob_id, mapped=(), fixed=False, entries=8):
    """The parameters at `index`, and the mapping that goes with them."""
    access, mapping = "ro" if fixed else "rw", f"{index + 0x200:X}"
    words = [*mapped, *[0] * (0 if fixed else entries - len(mapped))]
    return {
        f"{index:X}sub1": default(U32, "rw", f"$NODEID+{cob_id:#x}"),
        f"{index:X}sub2": default(U8, "rw", 255),
        f"{mapping}sub0": default(U8, access, len(mapped)),
        **{f"{mapping}sub{n}": default(U32, access, word) for n, word in enumerate(words, 1)},
    }


def describe(folder, kind=DRIVE, without=(), more=None, rpdos=4, tpdos=4, name="device.eds"):
    """Write the file, and return its path. `without` has the beginnings of section names."""
    objects = COMMUNICATION | kind
    for number in range(rpdos):
        objects |= pdo(0x1400 + number, 0x200 + 0x100 * number)
    for number in range(tpdos):
        objects |= pdo(0x1800 + number, 0x180 + 0x100 * number)
    objects = {key: each for key, each in objects.items() if not key.startswith(tuple(without))}
    lines = ["[DeviceInfo]", "VendorName=Bench", "VendorNumber=0x1234", "ProductName=Device"]
    for section, (data_type, access, *keys) in (objects | (more or {})).items():
        lines += [f"[{section}]", f"DataType={data_type:#06x}", f"AccessType={access.strip('+')}"]
        lines += [f"PDOMapping={int('+' in access)}"]
        lines += [f"{key}={value}" for each in keys for key, value in each.items()]
    path = folder / name
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def with_eds(path, axes=("j1",), keys=None, **overrides):
    tables = {axis: {"eds": str(path), **(keys or {})} for axis in axes}
    return machine_with(axis=tables, **overrides)


def undescribed(machine):
    """The same machine, with a master that has no files and must ask each device."""
    axes = (replace(axis, drive=replace(axis.drive, description=None)) for axis in machine.axes)
    modules = (replace(module, description=None) for module in machine.modules)
    return replace(machine, axes=tuple(axes), modules=tuple(modules))


def from_file(machine, **options):
    return Rig(machine, **options)


def by_asking(machine, **options):
    return Rig(undescribed(machine), drives_machine=machine, **options)


def set_up_problem(rig):
    rig.until(lambda: rig.feedback.link is LinkState.FAILED, seconds=8)
    assert not any(servo.powered for servo in rig.servos)
    return rig.feedback.link_problem
