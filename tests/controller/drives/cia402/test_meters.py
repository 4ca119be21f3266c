"""Pulse counters on an I/O module: wraps, restarts, damaged frames and other makers' layouts."""

import random

import pytest

from controller.drives.cia402.budget import bus_loads
from controller.drives.cia402.planning import expected_plans
from controller.drives.interface import LinkState
from tests.controller.drives.cia402.descriptions import (
    I16,
    I32,
    MODULE,
    U16,
    by_asking,
    describe,
    from_file,
    pdo,
    set_up_problem,
)
from tests.controller.drives.cia402.rig import MACHINE, Rig, eight_axes, machine_with, with_ports

ONLY_METERS = {"ejector": False, "signal": {"tray_in_place": False}}


def counters(index, data_type, count=8):
    return {f"{index}sub{sub}": (data_type, "ro+") for sub in range(1, count + 1)}


def with_counters(folder, more, tpdos=4, port="line", without=("6000", "62")):
    path = describe(folder, MODULE, without, more, tpdos=tpdos)
    return machine_with(io={"counters": {"eds": str(path), "port": port}}, **ONLY_METERS)


def up(rig):
    rig.until_link(LinkState.UP)
    return rig


def flow(rig, ticks, rng, most=200):
    """Returns the pulses that each meter gave."""
    given = [0] * 8
    for _ in range(ticks):
        for nozzle in range(8):
            given[nozzle] += (count := rng.randrange(most))
            rig.cabinet.add_pulses(nozzle, count)
        rig.tick()
    return tuple(given)


FIXED = pdo(0x1801, 0x280, [0x64010010 + (sub << 8) for sub in (1, 2, 3, 4)], fixed=True)
FIXED |= pdo(0x1802, 0x380, [0x64010010 + (sub << 8) for sub in (5, 6, 7, 8)], fixed=True)


@pytest.mark.parametrize("make_rig", [from_file, by_asking])
@pytest.mark.parametrize(
    ("more", "tpdos", "span"),
    [
        (counters(6401, I16), 2, 1 << 16),
        (counters(6401, U16), 4, 1 << 16),
        (counters(6402, I32), 4, 1 << 32),
        (counters(6401, I16) | FIXED, 0, 1 << 16),
    ],
    ids=["signed", "unsigned", "32 bits", "fixed mapping"],
)
def test_every_pulse_is_counted_a_tick_later_through_a_wrap(tmp_path, make_rig, more, tpdos, span):
    rig = make_rig(with_counters(tmp_path, more, tpdos, port="feeds"))
    for nozzle in range(8):  # Half of them are about to change sign, and half to wrap.
        rig.cabinet.add_pulses(nozzle, (span >> nozzle % 2) - 500)
    assert up(rig).feedback.pulses == (0,) * 8
    given = flow(rig, 30, random.Random(1))
    rig.tick()
    assert (rig.feedback.pulses, rig.feedback.bad_frames) == (given, 0)
    assert rig.feedback.pulses_at == pytest.approx(rig.now - rig.period)


@pytest.mark.parametrize("before", [100, 40_000, 65_530])
@pytest.mark.parametrize("seen", [True, False], ids=["seen", "while the link is down"])
def test_a_reboot_is_neither_flow_nor_a_step_back(before, seen):
    rig = Rig()
    rig.cabinet.add_pulses(0, before - 50)
    up(rig).cabinet.add_pulses(0, 50)
    rig.run(0.01)
    rig.adapters["line"].silent = not seen
    rig.adapters["line"].reboot("counters")
    rebooted_at = rig.now
    rig.until_link(LinkState.FAILED)
    assert ("counters (node 32) has rebooted" in rig.feedback.link_problem) == seen
    assert rig.feedback.pulses_at <= rebooted_at
    rig.adapters["line"].silent, rig.setpoints.reset = False, True
    assert up(rig).feedback.pulses[0] == 50
    rig.cabinet.add_pulses(0, 7)
    rig.run(0.004)
    assert rig.feedback.pulses[0] == 57


@pytest.mark.parametrize("step", [-1, -3000, 20_000])
def test_a_counter_that_jumps_without_a_word_fails_the_link_and_adds_nothing(step):
    rig = up(Rig())
    rig.cabinet.add_pulses(5, step)
    assert rig.until_link(LinkState.FAILED) == pytest.approx(0.008)
    assert "counters (node 32) has a counter that jumped" in rig.feedback.link_problem
    assert rig.feedback.pulses == (0,) * 8


def test_pulses_that_come_during_a_stall_of_the_host_are_counted():
    rig = up(Rig())
    rig.stall(0.06)
    rig.cabinet.add_pulses(2, 5000)
    rig.run(0.004)
    assert (rig.feedback.pulses[2], rig.feedback.link) == (5000, LinkState.UP)


@pytest.mark.parametrize("native_usb", [True, False], ids=["USB", "UART"])
def test_lost_and_damaged_frames_neither_lose_a_pulse_nor_add_one(native_usb):
    rig, rng = up(Rig(with_ports(MACHINE, native_usb=native_usb), seed=3)), random.Random(3)
    rig.adapters["line"].loss = rig.adapters["line"].garble = 0.02
    for tick in range(600):
        before = rig.feedback.pulses
        flow(rig, 1, rng, most=8 if tick % 200 < 100 else 1)
        counts = zip(before, rig.feedback.pulses, rig.cabinet.pulses, strict=True)
        assert all(earlier <= now <= true for earlier, now, true in counts)
    assert (list(rig.feedback.pulses), rig.feedback.link) == (rig.cabinet.pulses, LinkState.UP)


@pytest.mark.parametrize(
    ("more", "tpdos", "words"),
    [
        ({}, 4, "it lacks 0x6401:1 (16-bit counter)"),
        (counters(6401, I16, 6), 4, "it lacks 0x6401:7 (16-bit counter)"),
        (counters(6401, I16), 1, "no PDO has room"),
    ],
)
def test_a_module_without_the_counters_is_refused(tmp_path, more, tpdos, words):
    machine = with_counters(tmp_path, more, tpdos, without=())
    (problem,) = expected_plans(machine)[-1][1].problems
    assert (problem.subject, words in problem.text) == ("counters", True)
    assert "wire them to a module with counters" in set_up_problem(by_asking(machine))


def test_the_shipped_ports_have_the_loads_that_the_manual_gives():
    loads = {port: round(100 * load) for port, load in bus_loads(eight_axes()).items()}
    assert loads == {"arm": 66, "line": 67, "feeds": 59}
