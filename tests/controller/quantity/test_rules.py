import random
import statistics
from decimal import ROUND_CEILING, Decimal
from fractions import Fraction

import pytest

from controller.quantity.batch import batch_of
from controller.quantity.rules import Tally, apply_rules, limits_for

LIMITS = limits_for(Fraction(250))
# The directive's table at each of its edges, and inside each band.
TNE = "5:0.5 30:2.7 50:4.5 75:4.5 100:4.5 101:4.6 125:5.7 200:9 250:9 300:9 330:9.9 500:15 750:15"
TNE += " 1000:15 1001:15.1 1500:22.5 10000:150"


def test_the_tolerable_negative_errors():
    for nominal, tne in (map(Fraction, pair.split(":")) for pair in TNE.split()):
        limits = limits_for(nominal)
        assert (limits.t1, limits.t2) == (nominal - tne, nominal - 2 * tne)
    assert limits_for(Fraction("4.99")) is limits_for(Fraction("10000.01")) is None


def test_percentages_round_up_as_the_decimal_module_does():
    for low, high, percent in (
        (5, 50, "9"),
        (100, 200, "4.5"),
        (300, 500, "3"),
        (1000, 3000, "1.5"),
    ):
        for nominal in range(low, high + 1):
            error = (nominal * Decimal(percent) / 100).quantize(Decimal("0.1"), ROUND_CEILING)
            assert limits_for(Fraction(nominal)).tne == Fraction(error)


@pytest.mark.parametrize(
    ("quantities", "holds"),
    [
        (["249.9", "250.2", "249.9"], (True, True, True)),
        (["249.9", "250.099999999999999999"], (False, True, True)),
        (["241"] * 5 + ["260"] * 5, (True, True, True)),
        (["240.9"] + ["251"] * 39, (True, True, True)),
        (["240.9"] + ["251"] * 38, (True, False, True)),
        (["232"] + ["251"] * 39, (True, True, True)),
        (["231.99"] + ["251"] * 99, (True, True, False)),
    ],
)
def test_each_rule_at_its_limit(quantities, holds):
    assert apply_rules(Tally.of(list(map(Fraction, quantities)), LIMITS), LIMITS) == holds


def test_statistics_from_subgroups_are_those_of_the_bottles():
    draw = random.Random(1)
    values = [Fraction(round(draw.gauss(252, 0.5) * 100), 100) for _ in range(999)]
    batch = batch_of(
        [(n % 3, value) for n, value in enumerate(values)], LIMITS, Fraction(253), Fraction(4)
    )
    mean, sd = statistics.mean(values), statistics.stdev(values)
    assert (batch.whole.mean, batch.whole.sd) == (mean, pytest.approx(sd))
    assert batch.cpk(batch.whole, LIMITS) == pytest.approx((mean - 249) / (3 * sd))
    assert sum(batch.bins.values()) == 999
    assert batch.chart(0)[0].margin == pytest.approx(3 * 0.5 / 5**0.5, rel=0.1)


def test_a_chart_of_single_bottles_marks_the_one_that_is_out_of_control():
    values = [250, 251] * 10 + [260]
    points = batch_of([(None, Fraction(value)) for value in values], LIMITS).chart(None)
    assert points[0].margin == pytest.approx(2.66 * (19 + 9) / 20, rel=1e-3)
    assert [point.place for point in points if point.outside] == [21]
