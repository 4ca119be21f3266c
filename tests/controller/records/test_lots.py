import csv
import io
import json
import random
import sqlite3
import statistics
from contextlib import closing
from dataclasses import replace

import pytest

from controller.core import messages as m
from controller.core.retained import Lot, Trim
from controller.records import pruning, writer
from controller.records.worker import wait_until
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Scenario, make_setup

DAY = 86400


def begin(name="A", time=0.0, ended=False):
    return m.LotChanged(time, Lot(name), ended)


def fill(number, ml, measured=True, time=0.0, lot="A", outcome=m.Outcome.FILLED):
    quantity = ml and ml * 1e-6
    return m.BottleDone(time, number, outcome, "", number % 2, 1.7, quantity, measured, lot)


def weigh(number, ml, source="checkweigher", time=0.0):
    command = m.Command(m.Action.WEIGH, ml / 1000, who="scale", name=source)
    return m.BottleWeighed(time, number, ml * 1e-6), m.CommandAnswered(
        time, command, m.Answer.ACCEPTED
    )


@pytest.fixture
def report(fillctl, tmp_path):
    def report(*words):
        ended = fillctl("lot", "report", "--state", tmp_path, "--json", *words)
        return json.loads(ended.stdout) | {"status": ended.exit_code}

    return report


@pytest.fixture
def table(fillctl, tmp_path):
    def table(name, *columns):
        text = fillctl("records", "--state", tmp_path, "--table", name).stdout
        return [tuple(row[c] for c in columns) for row in csv.DictReader(io.StringIO(text))]

    return table


async def test_a_bottles_row_follows_its_weighing_revocation_and_ejection(start, table, report):
    records, tell = start()
    async with records:
        tell(begin(), *(fill(n, 252, measured=False) for n in (1, 2, 3, 4)), begin(ended=True))
        tell(*weigh(1, 251.25), *weigh(2, 230), m.BottleRevoked(0, 2, "light"))
        tell(m.BottleEjected(0, 2, True), m.BottleEjected(0, 3, False))
    records, tell = start()
    async with records:  # These numbers belong to other bottles than in the first run.
        tell(m.BottleEjected(0, 1, True), *weigh(4, 100))
    assert table("bottles", "lot", "nozzle", "outcome", "quantity_ml", "basis", "ejected") == [
        ("A", "1", "filled", "251.25", "measured", ""),
        ("A", "0", "rejected", "230.0", "measured", "confirmed"),
        ("A", "1", "filled", "252.0", "estimated", "unconfirmed"),
        ("A", "0", "filled", "252.0", "estimated", ""),
    ]
    assert table("weighings", "lot", "bottle", "net_g", "source", "who") == [
        (*row, "checkweigher", "scale")
        for row in (("A", "1", "251.25"), ("A", "2", "230.0"), ("", "4", "100.0"))
    ]
    assert table("audit", "what") == []
    said = report()
    assert (said["ok"], said["shipped"], said["measured"], said["mean_ml"]) == (True, 2, 1, 251.25)
    assert "only 1 of the 2 shipped bottles" in said["basis"]
    assert "No sensor saw 1 of these 2" in said["notes"][0]
    assert "may have the same fault" in said["notes"][1]


async def test_the_summary_is_that_of_the_bottles_after_their_rows_are_gone(start, report, table):
    draw, shipped = random.Random(3), {}
    records, tell = start(rows=100)
    async with records:
        tell(begin())
        for number in range(1, 801):
            shipped[number] = round(draw.gauss(251, 4), 3)
            tell(fill(number, shipped[number], time=number * 4.0))
            earlier = draw.choice(list(shipped))
            if number % 3 == 0:
                shipped[earlier] = round(draw.gauss(251, 4), 3)
                tell(*weigh(earlier, shipped[earlier]))
            elif number % 7 == 0:
                tell(m.BottleRevoked(0, earlier, "struck"))
                del shipped[earlier]
        tell(*[m.TrimChanged(9, "reference", 1, "checkweigher", Trim(), Trim(1.01))] * 150)
    said, values = report("a"), list(shipped.values())
    mean, sd = statistics.fmean(values), statistics.stdev(values)
    assert (len(table("bottles")), said["weighings"], len(said["corrections"])) == (100, 266, 150)
    assert (said["bottles"], said["below_t1"]) == (len(values), sum(v < 241 for v in values))
    assert (said["mean_ml"], said["sd_ml"]) == pytest.approx((mean, sd), rel=1e-12)
    assert said["cpk"] == pytest.approx((mean - 243) / (3 * sd))
    assert said["giveaway_l"] == pytest.approx((mean - 250) * len(values) / 1000)
    odd = [value for number, value in shipped.items() if number % 2]
    assert said["nozzles"][1]["mean_ml"] == pytest.approx(statistics.fmean(odd))
    assert sum(int(n) for (n,) in table("lot_bins", "bottles")) == len(values)


async def test_one_short_hour_fails_a_lot_whose_mean_is_enough(start, report, tmp_path):
    records, tell = start()
    async with records:
        tell(begin("<b>/A"))
        for number, (time, ml) in enumerate([(900, 259), (4499, 241), (4500, 249.9), (9000, 255)]):
            tell(fill(number, ml, time=time, lot="<b>/A"))
        tell(m.TrimChanged(9, "reference", 1, "operator", Trim(), Trim(1.01)))
    said = report("--out", tmp_path / "lot.html")
    assert (said["status"], said["ok"], all(said["rules"].values())) == (1, False, True)
    assert [(hour["bottles"], hour["ok"]) for hour in said["hours"]] == [
        (2, True),
        (1, False),
        (1, True),
    ]
    page = (tmp_path / "lot.html").read_text("utf-8")
    assert "Hour 2: The mean is 0.1 ml below" in page and "flow from 100.00 to 101.00 %" in page
    assert "Lot &lt;b&gt;/A" in page and page.count("<figure>") == 2


@pytest.mark.parametrize(
    ("changes", "bottles", "words"),
    [
        ({}, [fill(1, 252, False), fill(2, 252.1, False)], "is an estimate"),
        ({}, [fill(1, 100, outcome=m.Outcome.REJECTED)], "No bottle"),
        ({"fill": 0.0}, [fill(1, None, False)], "no fill_ml"),
        ({"fill": 2e-6, "nominal": 2e-6}, [fill(1, 2)], "from 5 to 10000 ml"),
    ],
)
async def test_when_there_is_no_verdict(start, report, recipe, changes, bottles, words):
    records, tell = start(recipe=replace(recipe, **changes))
    async with records:
        tell(begin(), *bottles)
    said = report()
    assert [said[key] for key in ("ok", "rules", "below_t1", "cpk")] == [None] * 4
    assert (said["status"], said["verdict"], words in said["basis"]) == (0, "none", True)


async def test_lots_of_one_name_stay_apart(start, report, fillctl, tmp_path, monkeypatch):
    records, tell = start()
    async with records:
        tell(
            begin(),
            fill(1, 251),
            begin(ended=True),
            begin(),
            fill(2, None, outcome=m.Outcome.SKIPPED),
        )
    first, second = json.loads(fillctl("lot", "list", "--state", tmp_path, "--json").stdout)["lots"]
    assert (first["good"], second["good"], second["skipped"], second["ended_at"]) == (1, 0, 1, None)
    assert (first["nominal_ml"], first["target_ml"], first["tolerance_ml"]) == (250, 252, 9)
    assert report("--id", first["id"])["mean_ml"] == 251
    assert report("B")["problems"] == ['no lot is named "B". Use one of: A']
    monkeypatch.chdir(tmp_path)
    assert f"--id: {first['id']}" in fillctl("lot", "report", "A", "--state", tmp_path).stdout
    assert "No verdict" in (tmp_path / f"lot-A-{second['id']}.html").read_text("utf-8")


async def test_a_lot_is_kept_for_a_year_from_its_end(start, table):
    records, tell = start(age=DAY, rows=100)
    async with records:
        for name, began, ended in (("old", -400, -367), ("kept", -366.9, -365)):
            tell(begin(name, began * DAY), fill(1, 251, time=began * DAY, lot=name))
            tell(*weigh(1, 251, time=began * DAY), begin(name, ended * DAY, ended=True))
            tell(m.FlushReported(ended * DAY, m.Mode.CLEAN, 1, 5, name, True, 120.0))
        tell(*weigh(9, 251, "operator"), *weigh(9, 251) * 150)
    assert table("lots", "name") == table("flushes", "name") == [("kept",)]
    assert len(table("lot_groups")) == len(table("lot_counts")) == 1
    weighings = table("weighings", "lot", "source")
    assert weighings == [("kept", "checkweigher"), ("", "operator"), *[("", "checkweigher")] * 100]


async def test_a_failing_disk_loses_rows_but_nothing_of_the_summary(start, report, monkeypatch):
    monkeypatch.setattr(writer, "BACKLOG", 5)

    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    records, tell = start()
    async with records:
        with monkeypatch.context() as patch:
            patch.setattr(pruning, "prune", full)
            await wait_until(lambda: records.problem, 10)
            tell(*(fill(n, 251, lot="") for n in range(9)), begin())
            tell(*(fill(n, 251) for n in range(9, 49)))
        await wait_until(lambda: not records.problem, 10)
    assert report()["bottles"] == 40


async def test_cleanings_and_test_doses_are_on_record(start, fillctl, table, tmp_path):
    records, tell = start()
    command = m.Command(m.Action.WEIGH, 0.2495, who="ann", nozzle=3, name="operator")
    async with records:
        tell(m.FlushReported(0, m.Mode.CLEAN, 2, 5, "Caustic", False, 12.5))
        tell(m.CommandAnswered(1, command, m.Answer.ACCEPTED))
    shown = fillctl("records", "--state", tmp_path).stdout
    assert "Clean 2/5  Caustic  broken off, open for 12.5 s" in shown
    assert table("weighings", "nozzle", "quantity_ml", "who") == [("3", "249.5", "ann")]
    assert table("audit", "what") == [("Weigh 249.5 g, nozzle 3",)]
    with closing(sqlite3.connect(tmp_path / "records.sqlite")) as database:
        assert database.execute("SELECT completed FROM flushes").fetchall() == [(0,)]


async def test_the_real_core_completes_a_lot_across_a_restart(start, report, table):
    machine = {"dosing": {"method": "meter"}, "loop": {"rate_hz": 250}}
    setup = make_setup(Scenario.model_validate({"duration_s": 60, "machine": machine}))
    for first_run in (True, False):
        bench = Lockstep(setup)
        records, tell = start(setup.machine, setup.recipe)
        async with records:
            await records.restore()
            bench.send(tell.sent[0])
            if first_run:
                bench.send(m.Command(m.Action.START_LOT, 11, name="A"))
            for _ in range(60):
                bench.run_for(0.5)
                status = bench.core.status()
                if status.filled >= 8 or status.lot is None:
                    break
            tell(*bench.events)
    said = report("A")
    assert (said["ok"], said["shipped"], said["measured"]) == (True, 11, 11)
    assert (said["lot"]["restarts"], said["lot"]["ending"]) == (1, "its count was reached")
    assert said["mean_ml"] == pytest.approx(252, abs=1)
    assert ("StartLot A, 11 bottles",) in table("audit", "what")
