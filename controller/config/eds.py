"""Reads a device description: an EDS or DCF file, in the format of CiA 306.

Makers' files have many small mistakes. An object that cannot be understood is left out and listed
as a flaw, so the device is then taken to lack it.
"""

import re
from collections.abc import Iterator, Mapping
from configparser import ConfigParser
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from controller.config.errors import ConfigError, shorten
from controller.config.text import marked_encoding, read_bytes
from controller.description import Declared, Description

MAX_EDS_BYTES = 8 * 1024 * 1024
# A few lines can declare hundreds of entries, so the limit on file size is not enough.
_MAX_OBJECTS = 100_000
_Section = Mapping[str, str]

_HEADING = re.compile(r"\[\s*([^\[\]]+?)\s*\]\s*(;.*)?")
_ASSIGNMENT = re.compile(r"\w[\w ]*=.*")
_OBJECT = re.compile(r"([0-9a-f]{4})(?:sub([0-9a-f]{1,2}))?")
_NUMBER = re.compile(r"-?(0x[0-9a-f]{1,16}|[0-9]{1,20})")
# These give the size in bytes of each numeric data type of CiA 301.
_SIGNED_TYPES = {2: 1, 3: 2, 0x10: 3, 4: 4, 0x12: 5, 0x13: 6, 0x14: 7, 0x15: 8}
_UNSIGNED_TYPES = {1: 1, 5: 1, 6: 2, 0x16: 3, 7: 4, 0x18: 5, 0x19: 6, 0x1A: 7, 0x1B: 8}
_REAL_TYPES = {8: 4, 0x11: 8}
_SIZES = _SIGNED_TYPES | _UNSIGNED_TYPES | _REAL_TYPES
_ACCESS_TYPES = ("ro", "wo", "rw", "rwr", "rww", "const")
_ARRAY_AND_RECORD = (8, 9)
_OBJECT_LISTS = ("mandatoryobjects", "optionalobjects", "manufacturerobjects")


def read_description(path: Path, node_id: int = 1) -> Description:
    """Read an EDS or DCF file. `node_id` replaces $NODEID in the file's values."""
    sections = _sections(read_bytes(path, MAX_EDS_BYTES, "an .eds or .dcf file"))
    flaws: list[str] = []
    objects: dict[int, Declared] = {}
    for key, name, section in _entries(sections):
        if len(objects) >= _MAX_OBJECTS:
            raise ConfigError(f"{path}: more than {_MAX_OBJECTS} entries. Is it the right file?")
        try:
            objects[key] = _declared(key, section, node_id)
        except ValueError as error:
            flaws.append(f"[{name.upper()}] {error}, so this object is left out")
    if not objects:
        raise ConfigError(
            f"{path}: not a device description, as it has no object such as [1000]. Give the "
            "maker's CANopen EDS or DCF file. An XML file (ESI or XDD) is another format"
        )
    about = sections.get("deviceinfo", {})
    objects = {each.key: each for each in _implied_pdos(about, objects, node_id)} | objects
    return Description(
        path=str(path),
        maker=shorten(about.get("vendorname", "")),
        product=shorten(about.get("productname", "")),
        vendor_id=_number(about.get("vendornumber", "")) or 0,
        objects=tuple(objects[key] for key in sorted(objects)),
        flaws=(*flaws, *_missing_sections(sections)),
    )


def standard_part(description: Description) -> Description:
    """Leave out the maker's own objects, which the controller never uses."""
    kept = (each for each in description.objects if not 0x1C00_00 <= each.key < 0x6000_00)
    return replace(description, objects=tuple(each for each in kept if each.key < 0x6600_00))


@lru_cache(maxsize=16)  # The axes of a machine often share one file.
def _sections(raw: bytes) -> dict[str, dict[str, str]]:
    """Parse the file into its sections. Section names and keys are returned in lower case."""
    try:
        text = raw.decode(marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")  # Only names and comments depend on the code page.
    lines = ["[start]"]
    for line in (line.strip() for line in text.replace("\ufeff", "").splitlines()):
        if heading := _HEADING.fullmatch(line):
            lines.append(f"[{heading[1].lower()}]")
        elif _ASSIGNMENT.fullmatch(line):
            lines.append(line)
    parser = ConfigParser(
        strict=False, interpolation=None, delimiters="=", inline_comment_prefixes=";"
    )
    parser.read_file(lines)
    return {name: dict(parser.items(name, raw=True)) for name in parser.sections()}


def _entries(sections: Mapping[str, _Section]) -> Iterator[tuple[int, str, _Section]]:
    """Yield the key, the section's name and the section of each entry."""
    found = [(match, name) for name in sections if (match := _OBJECT.fullmatch(name))]
    with_subs = {match[1] for match, _ in found if match[2]}
    for match, name in found:
        key, section = int(match[1], 16) << 8 | int(match[2] or "0", 16), sections[name]
        length = min(_number(section.get("compactsubobj", "")) or 0, 254)
        kind = _number(section.get("objecttype", ""))
        if match[2]:
            yield key, name, section
        elif length > 0:
            yield key, name, {"datatype": "5", "accesstype": "ro", "defaultvalue": str(length)}
            values = sections.get(f"{name}value", {})
            for sub in range(1, length + 1):
                yield key + sub, name, {**section, "parametervalue": values.get(str(sub), "")}
        elif name not in with_subs and kind not in _ARRAY_AND_RECORD:
            yield key, name, section


def _declared(key: int, section: _Section, node_id: int) -> Declared:
    """Build the object that one section declares. Raise `ValueError` for a bad type or access."""
    data_type = _number(section.get("datatype", ""))
    access = section.get("accesstype", "").lower()
    if data_type is None:
        raise ValueError(f"DataType = {shorten(section.get('datatype', ''))} is not a number")
    if access not in _ACCESS_TYPES:
        raise ValueError(f"AccessType = {shorten(access)} is none of {', '.join(_ACCESS_TYPES)}")
    size, signed = _SIZES.get(data_type, 0), data_type in _SIGNED_TYPES
    mappable = bool(_number(section.get("pdomapping", "")))

    def whole(text: str) -> int | None:
        value = _sum(text, node_id) if size and data_type not in _REAL_TYPES else None
        span = 1 << 8 * size
        if value is None or not -span // 2 <= value < span:
            return None
        # Some files write a negative value as its bits, such as 0xFD for -3.
        return (value + span // 2) % span - span // 2 if signed else value % span

    # A DCF adds the value that the device was configured with.
    stated = section.get("parametervalue") or section.get("defaultvalue", "")
    low, high = whole(section.get("lowlimit", "")), whole(section.get("highlimit", ""))
    if low is not None and high is not None and low > high:
        low = high = None
    return Declared(
        key=key,
        size=size,
        signed=signed,
        readable=access != "wo",
        writable=access not in ("ro", "const"),
        in_rpdo=mappable and access in ("wo", "rw", "rww"),
        in_tpdo=mappable and access in ("ro", "const", "rw", "rwr"),
        value=whole(stated),
        low=low,
        high=high,
        text="" if size else stated,
    )


def _sum(text: str, node_id: int) -> int | None:
    """Return the value of a number or of a formula such as $NODEID+0x200. None if it is invalid."""
    total = 0
    for term in text.lower().removeprefix("+").split("+"):
        value = node_id if term.strip() == "$nodeid" else _number(term)
        if value is None:
            return None
        total += value
    return total


def _number(text: str) -> int | None:
    text = text.partition(";")[0].strip().lower()
    if not _NUMBER.fullmatch(text):
        return None
    octal = re.fullmatch(r"-?0[0-7]+", text)  # CiA 306 reads a leading zero as C does.
    return int(text, 16 if "x" in text else 8 if octal else 10)


def _implied_pdos(
    about: _Section, objects: Mapping[int, Declared], node_id: int
) -> Iterator[Declared]:
    """Yield the PDO objects that a file with CompactPDO counts but does not describe."""
    present = _number(about.get("compactpdo", "")) or 0  # It has one bit for each sub-index.
    for count, first, can_id in (("nrofrxpdo", 0x1400, 0x200), ("nroftxpdo", 0x1800, 0x180)):
        for number in range(min(_number(about.get(count, "")) or 0, 512) if present else 0):
            key = (first + number) << 8
            if key + 1 in objects:
                continue
            cob_id = can_id + 0x100 * number + node_id if number < 4 else 1 << 31
            subs = [(key + 1, 4, cob_id), (key + 2, 1, 255), (key + 0x200_00, 1, 0)]
            subs += [(key + 3, 2, 0)] if present & 4 else []
            subs += [(key + 0x200_00 + sub, 4, 0) for sub in range(1, 9)]
            for sub_key, size, value in subs:
                yield Declared(sub_key, size, in_rpdo=False, in_tpdo=False, value=value)


def _missing_sections(sections: Mapping[str, _Section]) -> Iterator[str]:
    listed = (
        _number(index)
        for name in _OBJECT_LISTS
        for place, index in sections.get(name, {}).items()
        if place.isdigit()
    )
    missing = [f"[{index:04X}]" for index in listed if index and f"{index:04x}" not in sections]
    if missing:
        names = shorten(", ".join(missing))
        yield f"it lists objects that it does not describe, so it may be cut short: {names}"
