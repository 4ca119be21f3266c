"""What only this transport has: the buffer, the clocks, sessions and spoiled frames."""

import math

import pytest

from controller.drives.interface import DriveState, LinkState, Power
from tests.controller.drives.opcua.rig import GatewayRig

ENABLED = {DriveState.ENABLED}


@pytest.fixture
def rig():
    rig = GatewayRig().enable().move()
    rig.run(0.2)
    return rig


@pytest.mark.parametrize("ticks", range(5))
def test_a_20_ms_stall_never_empties_the_buffer_and_the_path_stays_round(rig, ticks):
    rig.run(ticks * rig.period)
    rig.stall(0.02)
    for _ in range(50):
        rig.tick()
        assert rig.sample_error(0) < 10  # counts; a chord over the gap would be 350 off
    assert rig.gateway.underruns == 0


def test_a_longer_stall_is_bridged_and_counted(rig):
    rig.stall(0.05)
    rig.run(0.2)
    assert (rig.feedback.lost_frames, set(rig.states)) == (1, ENABLED)
    assert rig.sample_error(0) < 10


@pytest.mark.parametrize("drift", [-200e-6, 200e-6])
def test_the_clock_is_followed_through_drift_and_a_wrap(drift):
    rig = GatewayRig()
    rig.gateway.drift = drift
    rig.enable().move().run(1.0)
    assert rig.path_error(8.0) < 2 * 0.001  # 2 rad/s for 1 ms; the drift adds up to 1.8 ms
    assert rig.sample_error(0) < 100  # counts: drift and slew, over the lead
    assert (rig.feedback.bad_frames, rig.feedback.lost_frames) == (0, 0)


def test_a_slow_network_shows_in_the_age_of_samples():
    rig = GatewayRig()
    rig.network.delay = 0.01
    rig.enable().move()
    assert rig.path_error(0.5) < 2 * 0.001
    assert rig.now - rig.feedback.axes[0].sampled_at >= 0.01
    assert rig.gateway.underruns == 0


def test_points_of_a_lost_or_torn_command_come_again(rig):
    rig.gateway.loss = rig.gateway.garble = 0.03
    assert rig.path_error(2.0) < 2 * 0.001
    assert rig.gateway.missed == 0
    assert rig.feedback.bad_frames > rig.gateway.refused > 0


def test_points_that_never_came_are_counted():
    rig = GatewayRig(points=10).enable().move()
    rig.gateway.loss = 1.0
    rig.run(0.02)
    rig.gateway.loss = 0.0
    rig.run(0.1)
    assert rig.feedback.lost_frames == rig.gateway.missed == 5


def test_a_repeated_status_reports_no_edge_twice(rig):
    rig.network.spoil = lambda status: [status, status]
    rig.servos[3].edge()
    rig.run(0.1)
    assert len(rig.latches) == 1


def test_a_gateway_whose_program_has_stopped_fails_the_link(rig):
    stuck = rig.gateway.status(rig.now)
    rig.network.spoil = lambda _: [stuck]
    rig.until_link(LinkState.FAILED)
    assert "its status has not moved on" in rig.feedback.link_problem
    rig.run(0.006)
    assert all(servo.quick_stopped for servo in rig.servos)  # it could still hear us


def test_a_gateway_that_answers_but_does_not_hear_fails_the_link(rig):
    rig.gateway.loss = 1.0
    assert rig.until_link(LinkState.FAILED) < 0.11


def test_nan_feedback_never_reaches_the_core(rig):
    rig.network.spoil = lambda frame: [(frame[0], [frame[1][0], math.nan, *frame[1][2:]])]
    rig.until_link(LinkState.FAILED)
    assert "not finite" in rig.feedback.link_problem
    assert rig.feedback.bad_frames >= 8
    assert math.isfinite(rig.feedback.axes[0].position)


def test_a_nan_setpoint_stops_its_axis(rig):
    path = rig.path
    rig.path = lambda index, now: path(index, now) if index else (math.nan, 0.0, 0.0)
    rig.run(0.01)
    assert [servo.quick_stopped for servo in rig.servos[:2]] == [True, False]


def test_a_clock_that_jumps_fails_the_link(rig):
    rig.gateway.drift = 1.0
    rig.until_link(LinkState.FAILED)
    assert rig.feedback.link_problem.endswith("its clock has jumped")


def test_a_restarted_gateway_is_not_taken_again_until_a_reset(rig):
    rig.gateway.restart()
    rig.until_link(LinkState.FAILED)
    assert "it has restarted" in rig.feedback.link_problem
    rig.run(0.3)
    assert (rig.network.connections, rig.feedback.link) == (1, LinkState.FAILED)
    rig.setpoints.reset = True
    rig.until_link(LinkState.UP)
    assert rig.network.connections == 2


def test_connecting_has_a_deadline():
    rig = GatewayRig()
    rig.gateway.silent = True
    assert rig.until(lambda: rig.feedback.link is LinkState.FAILED, 10.0) == pytest.approx(
        9, abs=0.01
    )


def test_a_second_controller_only_reads_and_gives_up(rig):
    second = GatewayRig()
    second.network.spoil = lambda _: [rig.gateway.status(rig.now)]
    while second.feedback.link is LinkState.CONNECTING:
        rig.tick()
        second.tick()
    assert "another controller holds it" in second.feedback.link_problem
    assert second.servos[0].torque_limit == 0.0  # it has sent no command


def test_the_gateway_refuses_a_repeat_a_stranger_and_a_bad_time_stamp(rig):
    seen, receive = [], rig.gateway.receive
    rig.gateway.receive = lambda now, frame: (seen.append(frame), receive(now, frame))
    rig.until(lambda: seen)
    layout = rig.gateway.layout
    last = layout.unpack_command(seen[0])
    stranger = last.head._replace(session=last.head.session ^ 1)
    receive(rig.now, seen[0])
    receive(rig.now, layout.pack_command(last.number + 1, stranger, last.torque_limits, []))
    for shift in (0, 600_000):  # the same times under new numbers; then too far ahead
        words = list(seen[0][0])
        words[0] = words[-1] = last.number + 65_536
        words[7] += 50
        words[9] += shift
        receive(rig.now, (words, seen[0][1]))
    assert rig.gateway.refused == 4
    assert rig.path_error(0.2) < 2 * 0.001
    assert (rig.feedback.bad_frames, set(rig.states)) == (4, ENABLED)


def test_points_that_only_come_late_do_not_feed_the_watchdog(rig):
    rig.network.delay = 0.045
    rig.until(lambda: rig.servos[0].quick_stopped, 0.2)
    assert rig.gateway.axes["j1"].fault == 0x8130


def test_a_tripped_axis_shuts_the_valves_at_once_and_they_stay_shut(rig):
    rig.setpoints.valves = 1
    rig.until(lambda: rig.cabinet.valves)
    rig.servos[0].powered = False
    rig.tick()
    assert rig.cabinet.valves == 0
    rig.run(0.1)
    assert rig.cabinet.valves == 0
    assert rig.setpoints.axes[0].power is Power.ON
