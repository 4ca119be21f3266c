from dataclasses import replace
from math import pi, radians, tau

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trajectories.linkages.assembly import TURN, AssemblyError, require_full_turn
from trajectories.linkages.cam import cam_figures, cam_points
from trajectories.linkages.motion_laws import LAWS, MotionProgram, Segment


def rise_and_fall(law, low, high, span=100):
    ends = np.radians([span, 180, 180 + span, 0])
    return MotionProgram(tuple(map(Segment, [law, "dwell"] * 2, ends, (high, high, low, low))))


@pytest.fixture(params=[1, -1], ids=["ccw", "cw"])
def pusher(request, mechanisms):
    motion = rise_and_fall("cycloidal", 0, radians(12))
    return replace(mechanisms["cam-pusher"], motion=motion, by_height=False, turn=request.param)


@pytest.mark.parametrize(
    ("law", "speed", "acceleration"),
    [("cycloidal", 2, 2 * pi), ("modified-sine", 1.7596, 5.5280), ("3-4-5", 1.875, 5.7735)],
)
def test_each_law_has_its_textbook_peaks_and_starts_and_ends_at_rest(law, speed, acceleration):
    u = np.linspace(0, 1, 4001)
    s, d1, d2 = LAWS[law](u)
    assert (d1.max(), d2.max()) == pytest.approx((speed, acceleration), abs=1e-4)
    assert_allclose(np.array([s, d1, d2])[:, [0, -1]], [[0, 1], [0, 0], [0, 0]], atol=1e-12)
    assert_allclose(np.gradient(s, u), d1, atol=1e-5)
    assert_allclose(np.gradient(d1, u)[1:-1], d2[1:-1], atol=1e-4)


def test_a_motion_dwells_and_passes_through_zero():
    motion = MotionProgram(
        (Segment("3-4-5", radians(30), 2.0), Segment("cycloidal", radians(330), 1.0))
    )
    assert_allclose(
        motion.at(np.radians([330, 0, 30, 180, -1e-18])).position, [1, 1.5, 2, 1.5, 1.5]
    )
    assert_allclose(
        rise_and_fall("3-4-5", 1, 2).at(np.radians([140, 300])), [[2, 1], [0, 0], [0, 0]]
    )


def test_the_roller_touches_the_profile_and_never_cuts_it(pusher):
    profile = cam_points(pusher, TURN).profile
    for crank in np.radians(np.arange(0, 360, 7.0)):
        turned = profile * np.exp(1j * pusher.turn * crank)
        gap = abs(turned - pusher.pose(np.array(crank))["B"].position).min()
        assert gap == pytest.approx(pusher.roller, abs=1e-9)


def test_curvature_and_pressure_angle_match_the_curve_as_drawn(pusher):
    crank = np.radians(np.arange(0.5, 360, 5))
    before, cam, after = (cam_points(pusher, crank + step) for step in (-1e-4, 0, 1e-4))
    first, second = cam.pitch - before.pitch, after.pitch - cam.pitch
    assert_allclose(cam.curvature, -pusher.turn * np.angle(second / first) / abs(first), atol=0.01)
    pose = pusher.pose(crank)
    normal = (cam.pitch - cam.profile) * np.exp(1j * pusher.turn * crank)
    travel = 1j * (pose["B"].position - pose["C"].position)
    assert_allclose(np.cos(cam.pressure_angle), abs(np.cos(np.angle(normal / travel))))


def test_a_dwell_is_an_arc_about_the_shaft(pusher):
    cam = cam_points(pusher, np.radians([290, 350]))
    assert_allclose(abs(cam.profile), 0.048)
    assert_allclose(cam.curvature, 1 / 0.060)
    assert cam_figures(pusher).least_radius == pytest.approx(0.048)


def test_the_profile_doubles_back_exactly_when_it_is_called_undercut(pusher):
    steep = replace(pusher, motion=rise_and_fall("cycloidal", 0, radians(12), span=30))
    critical = cam_figures(steep).nose_radius + steep.roller
    for share in (0.97, 1.03):
        sized = replace(steep, roller=critical * share)
        cam = cam_points(sized, TURN)
        doubles_back = ((np.diff(cam.profile) / np.diff(cam.pitch)).real < 0).any()
        assert doubles_back == (cam_figures(sized).nose_radius < 0) == (share > 1)
    assert cam_figures(steep).hollow_radius > steep.roller


def test_the_solved_cam_gives_the_wanted_height(pusher):
    wanted = rise_and_fall("modified-sine", 0.050, 0.072)
    solved = replace(pusher, motion=wanted, by_height=True)
    require_full_turn(solved)
    assert_allclose(np.imag(solved.pose(TURN)["F"]), wanted.at(TURN), atol=1e-12)


@pytest.mark.parametrize("pushing", [True, False])
def test_a_place_on_the_stroke_gives_its_crank_angle(pusher, pushing):
    level = replace(pusher, motion=MotionProgram((Segment("3-4-5", 0, 0.06),)), by_height=True)
    tip = level.pose(np.array(level.crank_at(0.38 + 0.06j, pushing)))["F"]
    assert tip.position == pytest.approx(0.38 + 0.06j)
    assert (tip.d1.real > 0) == pushing
    assert np.isnan(level.crank_at(0.5 + 0.06j, pushing))


def test_a_height_out_of_reach_is_refused_with_its_angles(pusher):
    with pytest.raises(AssemblyError) as refusal:
        require_full_turn(replace(pusher, motion=rise_and_fall("3-4-5", 0.06, 0.3), by_height=True))
    ((start, end),) = refusal.value.spans
    assert 0 < start < radians(100) < pi < end < tau
