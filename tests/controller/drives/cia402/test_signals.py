"""I/O modules, polarity, encoders, and the timed bottle sensor."""

import math
import random

import pytest

from controller.drives.interface import DriveState, LinkState, Power
from controller.machine import BELT
from tests.controller.drives.cia402.descriptions import (
    ENCODER,
    GUARDING,
    MODULE,
    U8,
    U16,
    U32,
    by_asking,
    default,
    describe,
    from_file,
    pdo,
    set_up_problem,
    with_eds,
)
from tests.controller.drives.cia402.rig import Rig, machine_with
from tests.controller.drives.cia402.test_faults import Tap

TIMED = machine_with(belt={"touch_probe": False})
INPUTS_ON_THE_BELT = {
    name: {"node": "belt", "bit": 16 + n}
    for n, name in enumerate(("bottle_sensor", "estop_ok", "blocked", "confirm_sensor"))
}


@pytest.fixture(params=[from_file, by_asking])
def make_rig(request):
    return request.param


def with_module(path, keys=None, **overrides):
    return machine_with(io={"panel": {"eds": str(path), **(keys or {})}}, **overrides)


def inputs(rig):
    rig.run(0.01)
    return rig.feedback.bottle_sensor, rig.feedback.estop_ok, rig.feedback.blocked


FIXED = pdo(0x1400, 0x200, [0x62000108, 0x62000208], fixed=True)
FIXED |= pdo(0x1800, 0x180, [0x60000208, 0x60000108], fixed=True)


@pytest.mark.parametrize(
    "description",
    [
        {},
        {"without": ["1016"], "more": GUARDING},
        {"without": ["1029"]},
        {"rpdos": 0, "tpdos": 0, "more": FIXED},
        {"more": {"6202sub1": default(U8, "rw", 0xFF), "6002sub1": default(U8, "rw", 0xFF)}},
        {"more": {"6208sub1": default(U8, "rw", 0), "1800sub3": default(U16, "rw", 500)}},
    ],
    ids=["plain", "guarded", "leaves operation", "fixed mapping", "inverted", "masked"],
)
def test_a_module_carries_the_signals_and_shuts_the_valves_when_we_fall_silent(
    tmp_path, make_rig, description
):
    signals = {"valve_7": {"bit": 12}, "blocked": {"bit": 9}}
    rig = make_rig(with_module(describe(tmp_path, MODULE, **description), signal=signals)).enable()
    panel = rig.cabinet.modules["panel"]
    rig.setpoints.valves, panel.inputs = 0b1000_0101, 1 << 9 | 1
    assert inputs(rig) == (True, False, True)
    rig.run(0.3)
    assert (panel.outputs, rig.feedback.valve_problem) == (1 << 12 | 0b101, "")
    rig.stall(0.106)
    assert panel.outputs == 0


def test_signals_can_be_spread_over_nodes_and_inverted():
    signals = {
        "valve_0": {"node": "j1", "bit": 17},
        "valve_1": {"node": "j2", "bit": 16},
        "valve_2": {"active": "low"},
        "blocked": {"node": "j3", "bit": 20, "active": "low"},
        "bottle_sensor": {"active": "low"},
    }
    io = {"panel": {"set_with_makers_tool": ["power_up_outputs"]}}
    rig = Rig(machine_with(signal=signals, io=io)).enable().move()
    panel = rig.cabinet.modules["panel"]
    assert (panel.outputs, inputs(rig)) == (0b100, (True, True, True))
    rig.setpoints.valves, rig.servos[2].inputs, panel.inputs = 0b1111, 1 << 20, 0b11
    rig.servos[BELT].edge()
    edge = rig.servos[BELT].position
    assert inputs(rig) == (False, True, False)
    assert (rig.servos[0].outputs, rig.servos[1].outputs, panel.outputs) == (1 << 17, 1 << 16, 8)
    assert rig.latches == pytest.approx([edge], abs=1e-4)
    rig.stall(0.106)
    assert (panel.outputs, rig.cabinet.valves) == (0b100, 0)


@pytest.mark.parametrize(
    ("without", "signals", "words"),
    [
        (["6206"], {}, 'set_with_makers_tool = ["link_reaction"] under [io.panel]'),
        (["1016"], {}, "watch the heartbeat of node 126"),
        ([], {"valve_0": {"active": "low"}}, '["power_up_outputs"]'),
        ([], {"valve_0": {"bit": 16}}, "it lacks 0x6200:3 (outputs)"),
        (["6000"], {}, "it cannot report the inputs that are wired to it"),
    ],
)
def test_a_module_that_will_not_do_is_refused(tmp_path, make_rig, without, signals, words):
    rig = make_rig(with_module(describe(tmp_path, MODULE, without), signal=signals))
    assert words in set_up_problem(rig)


@pytest.mark.parametrize(
    ("fault", "words", "delay"),
    [("reboot", "has rebooted", 0.004), ("silent", "fallen silent|stopped sending", 0.125)],
)
def test_a_module_with_outputs_alone_on_its_own_port_is_supervised(
    tmp_path, make_rig, fault, words, delay
):
    path = describe(tmp_path, MODULE, without=["6000"], tpdos=0)
    machine = with_module(path, {"port": "feeds"}, signal=INPUTS_ON_THE_BELT)
    rig = make_rig(machine).enable()
    rig.setpoints.valves = 0b11
    assert rig.until(lambda: rig.cabinet.valves == 0b11) == pytest.approx(rig.period)
    rig.run(0.3)
    assert rig.feedback.valves_confirmed_at > rig.now - 0.015
    if fault == "reboot":
        rig.adapters["feeds"].reboot("panel")
    rig.adapters["feeds"].silent = fault == "silent"
    assert rig.until_link(LinkState.FAILED) <= delay
    assert any(each in rig.feedback.link_problem for each in words.split("|"))
    assert set(rig.states) == {DriveState.ENABLED}


def test_inputs_that_stop_coming_fail_the_link_and_are_not_believed():
    rig = Rig(machine_with(wiring={"valve_axis": "j3"})).enable()
    rig.adapters["line"].network.nodes["belt"]._cyclic.pop(1)
    assert rig.until_link(LinkState.FAILED) <= 0.1
    assert not rig.feedback.inputs_valid


@pytest.mark.parametrize(
    ("more", "lost"),
    [
        ({}, []),
        ({"6000": default(U16, "rw", 4), "6002": default(U32, "rw", 5000)}, []),
        ({"6004": (U32, "ro")}, ["encoder_feedback"]),
        ({"6004": (U32, "ro"), **pdo(0x1800, 0x180, [0x60040020], fixed=True)}, []),
    ],
    ids=["mapped", "scaled", "read by SDO", "fixed mapping"],
)
@pytest.mark.parametrize("speed", [3.0, -3.0])
def test_a_followed_belt_can_be_an_encoder_that_wraps_early(tmp_path, make_rig, more, lost, speed):
    path = describe(tmp_path, ENCODER, more=more, rpdos=0, tpdos=0 if "1A00sub0" in more else 1)
    rig = make_rig(with_eds(path, ("belt",), belt={"control": "followed"}))
    rig.servos[BELT].velocity = speed
    rig.until_link(LinkState.UP)
    rig.ask(Power.ON)
    sample = rig.feedback.axes[BELT]
    origin = sample.position - speed * sample.sampled_at
    for _ in range(800):  # This is more than two wraps.
        rig.tick()
        assert sample.position == pytest.approx(origin + speed * sample.sampled_at, abs=4e-4)
    assert sample.sampled_at == pytest.approx(rig.now - rig.period)
    told = [notice.split()[3].rstrip(":") for notice in rig.drives.take_notices()]
    assert told == [*lost, "touch_probe"]


def test_an_encoder_cannot_drive_the_belt(tmp_path, make_rig):
    rig = make_rig(with_eds(describe(tmp_path, ENCODER), ("belt",)))
    assert 'put control = "followed" under [belt]' in set_up_problem(rig)


@pytest.mark.parametrize("seed", range(4))
def test_a_timed_edge_is_always_within_the_error_that_comes_with_it(seed):
    """Frames are late, the host stalls, and either frames are lost or the contact bounces."""
    rng, taps = random.Random(seed), []
    rig = Rig(TIMED, seed, lambda stream: taps.append(Tap(stream, seed % 2)) or taps[-1]).enable()
    start = rig.now
    rig.path = lambda index, now: (0.5 + 2.0 * (now - start), 2.0, 0.0)
    rig.adapters["arm"].loss = 0.02 * (seed > 1)
    rig.run(0.1)
    errors = []
    for number in range(40):
        stalled = number % 10 == 9
        rig.stall(0.016 * stalled)
        edge = rig.path(BELT, rig.now + rng.uniform(0, rig.period))[0]
        taps[0].delay += number % 7 == 6
        found = []
        for cut in [True, seed > 1 or rng.random() < 0.5, *[True] * 12, False, True, *[False] * 12]:
            rig.cabinet.set_signal("bottle_sensor", cut)
            rig.tick()
            taps[0].delay = seed % 2
            if rig.feedback.latched is not None:
                found.append((rig.feedback.latched, rig.feedback.latch_error))
        ((latched, error),) = found
        assert abs(latched - edge) <= error + 3e-4  # That is two counts.
        errors.append(error)
    assert sorted(errors)[len(errors) // 4] == pytest.approx(2.0 * rig.period / 2, rel=0.1)
    assert max(errors) >= 2.0 * 0.016 / 2


def test_belt_that_passes_a_silent_timed_sensor_is_reported_as_unseen():
    rig = Rig(TIMED).enable().move()
    rig.run(0.5)
    assert rig.feedback.sensor_unseen < 0.005
    rig.adapters["arm"].silent, start = True, rig.servos[BELT].position
    rig.run(0.3)
    travel = rig.servos[BELT].position - start
    assert math.isclose(rig.feedback.sensor_unseen, travel, abs_tol=0.01)
