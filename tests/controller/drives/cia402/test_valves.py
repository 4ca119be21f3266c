"""A valve command that does not arrive is noticed, and small adapters are not overrun."""

import pytest

from controller.drives.interface import DriveState, LinkState
from tests.controller.drives.cia402.descriptions import MODULE, U8, describe
from tests.controller.drives.cia402.rig import (
    MACHINE,
    ON_DRIVES,
    Rig,
    eight_axes,
    machine_with,
    socketcan_rig,
    with_ports,
)


def dosing(rig):
    rig.enable().move().setpoints.valves = 0b11
    rig.run(0.1)
    assert (rig.cabinet.valves, rig.feedback.valve_problem) == (0b11, "")
    return rig


@pytest.mark.parametrize("machine", [MACHINE, ON_DRIVES], ids=["module", "drive"])
@pytest.mark.parametrize("make_rig", [Rig, socketcan_rig])
@pytest.mark.parametrize("reported", [True, False])
def test_a_refused_shutting_is_noticed_and_forced(make_rig, machine, reported):
    rig = dosing(make_rig(machine, adapters={"reports_refusals": reported}))
    rig.adapters["arm"].refuses_valves, rig.setpoints.valves, asked_at = True, 0, rig.now
    assert rig.until(lambda: rig.feedback.valve_problem) == pytest.approx(0.018)
    assert "did not shut the valves: its outputs read back otherwise" in rig.feedback.valve_problem
    assert rig.feedback.valves_may_be_open
    assert rig.feedback.valves_confirmed_at <= asked_at
    assert (rig.feedback.refused_frames > 0) == reported
    assert rig.until(lambda: not rig.cabinet.valves) <= 0.004
    rig.until(lambda: not rig.feedback.valves_may_be_open, seconds=0.11)
    rig.adapters["arm"].refuses_valves, rig.setpoints.reset = False, True
    rig.until_link(LinkState.UP)
    dosing(rig)


def test_if_the_stop_command_is_lost_too_the_watchdog_shuts_the_valves_and_the_arm_goes_on():
    class WithoutNmt:
        def __init__(self, stream):
            self.read, self._write, self.close = stream.read, stream.write, stream.close

        def write(self, data):
            self._write(data.replace(b"t00020209\r", b""))

    rig = dosing(Rig(wrap=WithoutNmt))
    rig.adapters["arm"].refuses_valves, rig.setpoints.valves = True, 0
    rig.until(lambda: rig.feedback.valves_may_be_open)
    assert 0.08 <= rig.until(lambda: not rig.feedback.valves_may_be_open) <= 0.11
    assert (rig.cabinet.valves, set(rig.states)) == (0, {DriveState.ENABLED})


def test_outputs_that_cannot_be_read_back_are_forced_off_when_frames_are_refused(tmp_path):
    path = describe(tmp_path, MODULE, more={"6200sub1": (U8, "wo+")})
    rig = dosing(Rig(machine_with(io={"panel": {"eds": str(path)}})))
    assert "panel (node 9) output_readback" in rig.drives.take_notices()[0]
    rig.adapters["arm"].refuses_valves = True
    rig.run(0.1)
    assert rig.feedback.valve_problem == ""  # Nothing is lost while the command stays the same.
    rig.setpoints.valves = 0
    assert rig.until(lambda: not rig.cabinet.valves) < 0.025
    assert "did not shut the valves: frames are refused" in rig.feedback.valve_problem


def test_a_valve_on_an_output_that_the_drive_does_not_have_is_noticed():
    rig = Rig(ON_DRIVES, drives={"outputs": 3}).enable()
    rig.setpoints.valves = 0xFF
    rig.until(lambda: rig.feedback.valve_problem, seconds=0.03)
    assert "j3 (node 3) did not open the valves" in rig.feedback.valve_problem


def test_a_short_refusal_only_delays_the_confirmation():
    rig = Rig().enable()
    rig.adapters["arm"].refuses_valves, rig.setpoints.valves = True, 1
    rig.tick()
    asked_at = rig.now
    rig.run(0.008)
    assert rig.feedback.valves_confirmed_at < asked_at
    rig.adapters["arm"].refuses_valves = False
    rig.run(0.004)
    assert rig.feedback.valves_confirmed_at == pytest.approx(asked_at + 0.01)
    assert (rig.feedback.link, rig.feedback.valve_problem) == (LinkState.UP, "")


def test_an_error_of_the_module_during_a_dose_is_told_and_the_valves_stay_shut():
    rig = dosing(Rig())
    rig.adapters["arm"].trip("panel", 0x2310)
    rig.until(lambda: rig.feedback.valve_problem, seconds=0.005)
    assert "panel (node 9) reported error 0x2310" in rig.feedback.valve_problem
    rig.run(0.1)
    assert (rig.cabinet.valves, rig.feedback.link) == (0, LinkState.UP)


def test_outputs_that_drop_for_a_moment_without_a_word_are_told():
    rig = dosing(Rig())
    rig.adapters["arm"].refuses_valves = True
    rig.device("panel").values[0x6200_01] = 0
    rig.run(0.012)
    rig.adapters["arm"].refuses_valves = False
    rig.until(lambda: rig.feedback.valve_problem, seconds=0.01)
    assert "switched the valves off for a moment" in rig.feedback.valve_problem


class Sizes:
    def __init__(self, stream, sizes):
        self.read, self._write, self.close, self._sizes = (
            stream.read,
            stream.write,
            stream.close,
            sizes,
        )

    def write(self, data):
        self._sizes.append(len(data))
        self._write(data)


@pytest.mark.parametrize("machine", [ON_DRIVES, eight_axes()], ids=["on drives", "shipped"])
@pytest.mark.parametrize("running", [True, False])
def test_every_tick_and_the_closing_fit_one_write_of_a_small_adapter(machine, running):
    sizes = []
    rig = Rig(machine, wrap=lambda stream: Sizes(stream, sizes), adapters={"buffer_bytes": 320})
    dosing(rig) if running else rig.until_link(LinkState.UP)
    rig.drives.close()
    assert max(sizes) <= 320
    assert len(sizes) == (rig.ticks + 1) * len(machine.ports)
    assert rig.cabinet.valves == rig.feedback.refused_frames == 0


def test_more_frames_than_the_buffer_holds_go_in_several_writes():
    machine = with_ports(MACHINE, buffer_frames=3)
    rig = dosing(Rig(machine, adapters={"buffer_bytes": 66}))
    assert (rig.feedback.refused_frames, rig.feedback.lost_frames) == (0, 0)


@pytest.mark.parametrize("quirk", [{"line_feeds": True}, {"sync_overtakes": 2}])
def test_an_adapter_with_line_feeds_or_a_hasty_sync_moves_the_axes_alike(quirk):
    rig = dosing(Rig(adapters=quirk))
    for _ in range(100):
        rig.tick()
        assert max(rig.sample_error(index) for index in range(3)) < 20
    assert rig.feedback.bad_frames == 0
