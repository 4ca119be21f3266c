"""`ejector_pass` goes off when we fall silent, and a command that it misses is noticed."""

import pytest

from controller.drives.interface import LinkState
from tests.controller.drives.cia402.rig import MACHINE, Rig, machine_with


def wired_to(node, bit, active="high"):
    io = {"counters": {"set_with_makers_tool": ["power_up_outputs"]}}
    return machine_with(
        signal={"ejector_pass": {"node": node, "bit": bit, "active": active}}, io=io
    )


BESIDE_THE_VALVES = wired_to("panel", 9)
PLACES = pytest.mark.parametrize(
    ("machine", "port"),
    [
        (MACHINE, "line"),
        (wired_to("counters", 3, "low"), "line"),
        (BESIDE_THE_VALVES, "arm"),
        (wired_to("j2", 16), "arm"),
    ],
    ids=["own module", "active low", "beside the valves", "drive"],
)


def passing(machine):
    rig = Rig(machine)
    assert not rig.cabinet.ejector_pass
    rig.enable().setpoints.ejector_pass = True
    assert rig.until(lambda: rig.cabinet.ejector_pass) == pytest.approx(rig.period)
    rig.run(0.03)
    return rig


@PLACES
def test_it_diverts_when_we_fall_silent_and_that_is_no_lost_command(machine, port):
    rig = passing(machine)
    rig.stall(0.106)
    assert not rig.cabinet.ejector_pass
    for _ in range(50):
        rig.tick()
        assert rig.feedback.valve_problem == ""


@PLACES
def test_a_lost_command_to_divert_is_noticed_and_forced(machine, port):
    rig = passing(machine)
    rig.adapters[port].refuses_valves, rig.setpoints.ejector_pass = True, False
    assert rig.until(lambda: rig.feedback.valve_problem) == pytest.approx(0.018)
    assert "did not switch ejector_pass off: its outputs read" in rig.feedback.valve_problem
    assert not rig.feedback.valves_may_be_open
    assert rig.until(lambda: not rig.cabinet.ejector_pass) <= 0.004
    rig.adapters[port].refuses_valves, rig.setpoints.reset = False, True
    rig.until_link(LinkState.UP)


def test_an_error_of_its_module_is_told_once_and_it_obeys_again():
    rig = passing(MACHINE)
    rig.adapters["line"].trip("counters", 0x2310)
    rig.until(lambda: rig.feedback.valve_problem, seconds=0.005)
    assert (
        "counters (node 32) reported error 0x2310 while the ejector" in rig.feedback.valve_problem
    )
    rig.run(0.02)
    assert (rig.cabinet.ejector_pass, rig.feedback.valve_problem) == (True, "")


def test_switching_it_never_delays_the_confirmation_of_the_valves():
    def confirmations(switching):
        rig, times = Rig(BESIDE_THE_VALVES).enable(), []
        for tick in range(150):
            rig.setpoints.valves = (0, 0xFF, 0x0F, 0x01, 0)[tick // 30]
            rig.setpoints.ejector_pass = switching and tick % 14 < 7
            rig.tick()
            assert (rig.feedback.valve_problem, rig.cabinet.valves) == ("", rig.setpoints.valves)
            times.append(rig.feedback.valves_confirmed_at)
        return times

    assert confirmations(switching=True) == confirmations(switching=False)
