import random

import pytest

from controller.config import ConfigError, load_machine
from controller.config.eds import read_description
from controller.description import Declared
from controller.drives.cia402.abilities import Abilities
from controller.drives.cia402.suitability import assess
from tests.controller.drives.cia402.descriptions import DRIVE, ENCODER, MODULE, describe


def read(tmp_path, text, node_id=5):
    (tmp_path / "one.eds").write_text(text, encoding="utf-8")
    return read_description(tmp_path / "one.eds", node_id)


@pytest.mark.parametrize(
    ("data_type", "stated", "value"),
    [
        (7, "$NODEID+0x200", 0x205),
        (7, "0x80000200 + $NodeID", 0x80000205),
        (2, "0xFD", -3),
        (2, "-3 ; milliseconds", -3),
        (5, "010", 8),
        (5, "09", 9),
        (5, "", None),
        (5, "256", None),
        (5, "often", None),
    ],
)
def test_values(tmp_path, data_type, stated, value):
    text = f"[2000]\nDataType={data_type}\nAccessType=RW\nDefaultValue={stated}"
    assert read(tmp_path, text).objects[0].value == value


def test_a_configured_value_comes_before_the_default(tmp_path):
    text = "[1017]\nDataType=6\nAccessType=rww\nPDOMapping=1\nDefaultValue=0\nParameterValue=100"
    assert read(tmp_path, text).objects == (Declared(0x1017_00, 2, in_tpdo=False, value=100),)


def test_compact_arrays_and_pdos_are_spelt_out(tmp_path):
    text = (
        "[DeviceInfo]\nCompactPDO=0x03\nNrOfRXPDO=1\n"
        "[6200]\nObjectType=8\nCompactSubObj=2\nDataType=5\nAccessType=rw\nDefaultValue=1\n"
        "[6200Value]\nNrOfEntries=1\n2=7"
    )
    values = {each.key: each.value for each in read(tmp_path, text).objects}
    assert [values[key] for key in (0x6200_00, 0x6200_01, 0x6200_02, 0x1400_01)] == [2, 1, 7, 0x205]


def test_what_cannot_be_understood_is_left_out_and_named(tmp_path):
    text = "[OptionalObjects]\n1=0x6072\n[6040]\nDataType=6\nAccessType=rw\n[6041]\nDataType=x"
    description = read(tmp_path, text)
    assert [each.key for each in description.objects] == [0x6040_00]
    assert description.flaws == (
        "[6041] DataType = x is not a number, so this object is left out",
        "it lists objects that it does not describe, so it may be cut short: [6072]",
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "  \n\t"])
def test_however_it_was_saved_it_reads_the_same(tmp_path, encoding, line_end):
    path = describe(tmp_path)
    plain, text = read_description(path), path.read_text().replace("=Bench\n", "=Müller\n")
    path.write_bytes(("; a comment\n" + text).replace("\n", line_end).encode(encoding))
    assert (read_description(path).objects, read_description(path).maker) == (
        plain.objects,
        "Müller",
    )


@pytest.mark.parametrize("content", [b"", b"<?xml version='1.0'?>", b"\x00\xff" * 99, None])
def test_a_bad_file_is_named_with_its_key(tmp_path, content):
    if content is not None:
        (tmp_path / "bad.eds").write_bytes(content)
    with pytest.raises(ConfigError, match=r"machine.toml: axis.j2.eds = .*bad.eds: (not a|cannot)"):
        load_machine(overrides={"axis": {"j2": {"eds": str(tmp_path / "bad.eds")}}})


@pytest.mark.parametrize("seed", range(6))
def test_no_damage_makes_the_reader_or_the_verdict_raise(tmp_path, machine, seed):
    rng, path = (
        random.Random(seed),
        describe(tmp_path, (DRIVE, MODULE, ENCODER)[seed % 3], rpdos=2, tpdos=2),
    )
    whole = path.read_bytes().splitlines()
    noise = [
        b"",
        b"-1",
        b"0",
        b"0x",
        b"9" * 5000,
        b"0xFFFFFFFF",
        b"$NODEID+",
        b"%s",
        b"27",
        b"ro",
        b"\xff",
    ]
    verdicts = set()
    for _ in range(40):
        lines = whole[: rng.choice([len(whole), len(whole), rng.randrange(len(whole))])] or [b""]
        for _ in range(rng.randrange(1, 25)):
            at = rng.randrange(len(lines))
            key = rng.choice(
                [lines[at].partition(b"=")[0], b"DefaultValue", b"CompactSubObj", b"HighLimit"]
            )
            lines[at] = rng.choice(
                [key + b"=" + rng.choice(noise), rng.randbytes(9), rng.choice(whole)]
            )
        path.write_bytes(b"\n".join(lines))
        try:
            found = assess(Abilities(read_description(path)), machine)
        except ConfigError as error:
            assert str(error).startswith(f"{path}: ")
        else:
            assert found.usable_as or found.problems
            verdicts.add(bool(found.usable_as))
    assert verdicts == {True, False}
