"""A gateway may speak either version of the contract, and may lack some of the equipment."""

import json
from pathlib import Path

import pytest

from controller.drives.interface import DriveState, LinkState, Power
from tests.controller.drives.cia402.rig import MACHINE, ON_DRIVES, machine_with
from tests.controller.drives.opcua.rig import GatewayRig

LOSSES = (
    "no flow meters, so no dose is metered; no ejector, so the operator must take bad bottles off; "
    "no tray sensor, so it cannot prime, clean or give test doses"
)


def test_the_first_releases_gateway_gets_the_commands_that_its_own_client_sent(monkeypatch):
    """The first release's client and gateway wrote that file. It must never be edited."""
    lines = Path(__file__).with_name("first_release_frames.jsonl").read_text("utf-8").splitlines()
    frames, sent = [json.loads(line) for line in lines], []
    monkeypatch.setattr("controller.drives.opcua.master.randbelow", lambda _: 41)
    rig = GatewayRig(points=10)
    rig.network.receive = lambda: [
        tuple(each["status"]) for each in frames if each["tick"] == rig.ticks and "status" in each
    ]
    rig.network.exchange = lambda command: command and sent.append(list(command))
    rig.setpoints.ejector_pass = True
    for tick in range(1, 96):
        if tick == 70:
            rig.ask(Power.ON)
            rig.setpoints.valves = 0b101
        rig.tick()
    assert sent == [each["command"] for each in frames if "command" in each]
    feedback = rig.feedback
    assert (feedback.link, feedback.bad_frames, feedback.estop_ok) == (LinkState.UP, 0, True)
    assert (feedback.pulses, feedback.has_ejector, feedback.tray_in_place) == ((), False, False)


def test_version_1_works_with_what_it_has_and_the_loss_is_told_once():
    rig = GatewayRig(version=1).enable()
    rig.setpoints.valves = 0b11
    for signal in ("confirm_sensor", "tray_in_place"):
        rig.cabinet.set_signal(signal, True)
    rig.run(0.06)
    feedback = rig.feedback
    assert (rig.cabinet.valves, feedback.confirm_sensor, feedback.tray_in_place) == (3, True, False)
    assert (feedback.pulses, feedback.has_ejector, feedback.has_eject_sensor) == ((), False, False)
    rig.gateway.restart()
    rig.until_link(LinkState.FAILED)
    rig.setpoints.reset = True
    assert set(rig.enable().states) == {DriveState.ENABLED}
    told = f"the gateway speaks version 1 of the contract. It has {LOSSES}"
    assert rig.drives.take_notices() == [told]


@pytest.mark.parametrize(
    ("ours", "theirs", "told"),
    [
        (MACHINE, ON_DRIVES, f"the gateway has {LOSSES}"),
        (MACHINE, machine_with(signal={"eject_sensor": False}), "the gateway has no eject sensor"),
        (ON_DRIVES, MACHINE, "the gateway has an ejector that the machine file lacks"),
    ],
)
def test_equipment_counts_only_if_both_sides_have_it(ours, theirs, told):
    rig, other = GatewayRig(ours), GatewayRig(theirs)
    rig.gateway, rig.servos, rig.adapters = other.gateway, other.servos, other.adapters
    rig.restart()
    rig.until_link(LinkState.UP)
    assert rig.drives.take_notices()[-1].startswith(told)
    both = ON_DRIVES not in (ours, theirs)
    assert (len(rig.feedback.pulses), rig.feedback.has_ejector) == (8 * both, both)
    assert not rig.feedback.has_eject_sensor


def test_a_count_wraps_but_may_not_restart_within_a_session():
    rig = GatewayRig()
    rig.cabinet.add_pulses(1, 2**31 - 10)
    rig.until_link(LinkState.UP)
    rig.cabinet.add_pulses(1, 30)
    rig.run(0.02)
    rig.cabinet.modules["counters"].restart_counters()
    rig.until_link(LinkState.FAILED)
    assert "a flow meter's count has jumped" in rig.feedback.link_problem
    assert rig.feedback.pulses == (0, 30, 0, 0, 0, 0, 0, 0)
