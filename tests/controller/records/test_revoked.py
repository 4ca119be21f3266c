"""A bottle that was recorded as filled, and that a collision spoils afterwards."""

import csv
import io

import pytest

from controller.core.messages import BottleDone, BottleRevoked, BottleSeen, Outcome
from controller.records import bottles, writer
from controller.records.queries import view
from controller.records.service import Records
from controller.records.worker import wait_until
from controller.runtime.supervisor import Supervisor


@pytest.fixture
def revoke(machine, recipe, tmp_path, monkeypatch, fillctl):
    """Fills three bottles and revokes one. Returns the stored counts and rows."""
    monkeypatch.setattr(writer, "COMMIT_PERIOD", 0.01)

    def stored():
        with view(tmp_path) as moment:
            return moment.summary()["rows"]["bottles"]

    async def revoke(bottle, once_stored=False):
        supervisor = Supervisor(machine, recipe)
        async with Records(tmp_path, supervisor):
            for number in (1, 2, 3):
                supervisor._take(BottleSeen(0.0, number, "reference"))
                supervisor._take(BottleDone(1.0, number, Outcome.FILLED, "", number - 1, 1.8))
            if once_stored:
                await wait_until(lambda: stored() == 3, 30)
            supervisor._take(BottleRevoked(2.0, bottle, "needle collision"))
        async with Records(tmp_path, Supervisor(machine, recipe)) as reopened:
            total = reopened.totals().lifetime
        text = fillctl("records", "--state", tmp_path, "--table", "bottles").stdout
        return (total.filled, total.rejected), list(csv.DictReader(io.StringIO(text)))

    return revoke


@pytest.mark.parametrize("once_stored", [False, True])
async def test_its_row_and_its_count_become_a_rejects(revoke, once_stored):
    counts, rows = await revoke(2, once_stored)
    assert counts == (2, 1)
    assert [(row["outcome"], row["reason"], row["nozzle"]) for row in rows] == [
        ("filled", "", "0"),
        ("rejected", "needle collision", "1"),
        ("filled", "", "2"),
    ]


async def test_one_that_is_too_old_to_find_still_changes_the_counts(revoke, monkeypatch):
    monkeypatch.setattr(bottles, "_REVOCABLE", 2)
    counts, rows = await revoke(1)
    assert (counts, len(rows)) == ((2, 1), 3)
