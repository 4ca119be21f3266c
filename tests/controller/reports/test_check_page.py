import re
from base64 import b64decode
from dataclasses import replace

import pytest

from controller.reports.check_page import check_page
from controller.reports.check_summary import summarise


def test_the_page_stands_alone_and_keeps_text_as_text(machine, recipe):
    machine = replace(machine, name="<script>灌装")
    html = check_page(machine, recipe, summarise(machine, recipe))
    assert "reference passes on &lt;script&gt;灌装" in html
    assert "<script" not in html
    assert "://" not in html
    _, path, torque, _ = (b64decode(data).decode() for data in re.findall(r'base64,([^"]+)', html))
    assert "8 return: slow, 0.73 s" in path
    assert "rated ±40" in torque


@pytest.mark.parametrize(("change", "figures"), [({"start_y": 0.6}, 4), ({"rise": 0.05}, 2)])
def test_a_refused_recipe_shows_what_can_be_drawn(machine, recipe, change, figures):
    recipe = replace(recipe, **change)
    html = check_page(machine, recipe, summarise(machine, recipe))
    assert html.count("<figure>") == figures
    assert "<li>no rate would pass" in html
