import re
from dataclasses import replace
from math import dist
from xml.etree import ElementTree

import pytest

from controller.reports.check_summary import summarise
from controller.reports.limit_curves import jerk_figures, pose_figures, rating_figures
from controller.reports.limit_shares import place_figures, shares
from controller.reports.machine_drawing import machine_drawing
from trajectories.fill.cycle import Cycle


def frames(element):
    values = element.get("values").split(";")
    return [[float(number) for number in frame.split()] for frame in values]


def captions(figures):
    return re.findall("<figcaption>(.*?)</figcaption>", "".join(figures))


def test_the_links_keep_their_lengths_and_the_needles_stay_in_the_necks(machine, recipe):
    svg = ElementTree.fromstring(machine_drawing(machine, replace(recipe, height=0.15)))[0]
    for _, _, *elbow, x, y in frames(svg.find("polyline[@id='arm']/animate")):
        assert dist((0, 0), elbow) == pytest.approx(280, abs=0.15)
        assert dist(elbow, (x, y)) == pytest.approx(250, abs=0.15)
    _, belt, head = svg.findall("g")
    assert belt[0].get("dur") == head[0].get("dur") == "6.0000s"
    bottles = [float(each.get("transform")[10:-1]) for each in belt.findall("g")]
    needles = [float(each.get("x")) + 3 for each in head.findall("rect[@class='needle']")]
    assert len(needles) == 8
    wrists = frames(head[0])
    inside = [(n / (len(wrists) - 1), x) for n, (x, y) in enumerate(wrists) if -y < 375]
    assert len(inside) > len(wrists) / 3
    for share, x in inside:
        travel = share * frames(belt[0])[1][0]
        for needle in needles:
            assert min(abs(x + needle - bottle - travel) for bottle in bottles) < 0.2
    labels = [text.text for text in svg.findall("text")]
    assert {"sensor, -540 mm", "second sensor, -440 mm", "ejector, 780 mm"} <= set(labels)


def test_a_recipe_that_passes_has_no_broken_limit(machine, recipe):
    for figures in (pose_figures, rating_figures, jerk_figures, place_figures):
        assert not list(figures(machine, Cycle(recipe)))


def test_a_torque_is_plotted_with_the_figure_that_check_gives(machine, recipe):
    cycle = Cycle(replace(recipe, rate=100 / 60))
    assert captions(rating_figures(machine, cycle)) == [
        "j1 torque reaches 41.64 N·m. Its limit is 40 N·m."
    ]


def test_a_pose_a_jerk_and_a_sensor_are_plotted(machine, recipe):
    high = replace(recipe, start_y=0.6)
    assert "shaded region" in captions(pose_figures(machine, Cycle(high)))[0]
    assert "The arm is red" in machine_drawing(machine, high)
    gentle = replace(machine, arm=replace(machine.arm, max_jerk=1.0))
    assert "limit of 1 m/s³" in captions(jerk_figures(gentle, Cycle(recipe)))[0]
    late = replace(machine, belt=replace(machine.belt, sensor_x=-0.2))
    assert "places that would do" in captions(place_figures(late, Cycle(recipe)))[0]


def test_only_the_broken_share_is_above_100(machine, recipe):
    low = replace(recipe, height=0.033, fill=0.0)
    used = shares(machine, low, Cycle(low), summarise(machine, low))
    broken = {name: share for name, share in used if share > 100}
    assert broken == {"depth, of the bottle's height": pytest.approx(100 * 35 / 30)}
