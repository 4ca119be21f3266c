import json
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from controller.core import messages as m
from controller.core.retained import Lot, RecipeTrims, Retained, Trim
from controller.records import retained_store
from controller.records.worker import wait_until

TRIMS = (RecipeTrims("réf", (Trim(),), (Trim(1 / 3 + 0.7, 0.002, 0.999, -1e-3),)),)
KEPT = Retained(TRIMS, 0b100, True)
LOT = Lot("A", 100)
OPENING = (m.LotChanged(0, LOT, False), m.RetainedChanged(0, Retained(lot=LOT)))
ENDING = (m.LotChanged(0, LOT, True), m.RetainedChanged(0, Retained()))


def fills(count):
    return [
        m.BottleDone(0, n, m.Outcome.FILLED, "", 0, 1.7, 252e-6, True, "A") for n in range(count)
    ]


@pytest.fixture
def run(start):
    """One run of the daemon, which hears these events. It returns what the core was given."""

    async def run(*events, **changes):
        records, tell = start(**changes)
        async with records:
            await records.restore()
            (command,) = tell.sent
            tell(m.RetainedChanged(0, Retained()))  # from a tick before the command arrived
            tell(m.CommandAnswered(0, command, m.Answer.ACCEPTED), *events)
            run.problem = records.problem
        return command.retained

    return run


@pytest.fixture
def lots(fillctl, tmp_path):
    return lambda: json.loads(fillctl("lot", "list", "--state", tmp_path, "--json").stdout)["lots"]


async def test_it_comes_back_bit_for_bit(run):
    assert await run(m.RetainedChanged(0, KEPT)) == Retained()
    assert (await run(), await run(), run.problem) == (KEPT, KEPT, "")


async def test_a_lot_goes_on_with_the_count_from_the_records(run, lots):
    await run(*OPENING, *fills(5), m.BottleRevoked(0, 1, "light"))
    assert (await run(OPENING[0], *fills(3))).lot == Lot("A", 100, 4)
    assert (await run(*ENDING)).lot == Lot("A", 100, 7)
    assert (await run()).lot is None
    assert [(lot["good"], lot["restarts"]) for lot in lots()] == [(7, 2)]


@pytest.mark.parametrize("behind", ["retained.json", "records.sqlite"])
async def test_a_lots_end_holds_if_only_one_file_got_it(run, lots, tmp_path, behind):
    await run(*OPENING, *fills(2))
    before = (tmp_path / behind).read_bytes()
    await run(*ENDING)
    (tmp_path / behind).write_bytes(before)
    assert (await run()).lot is None
    assert [bool(lot["ended_at"]) for lot in lots()] == [True]


async def test_a_lot_outlasts_the_loss_of_either_file(run, lots, tmp_path):
    await run(*OPENING, *fills(2))
    (tmp_path / "retained.json").write_bytes(b"")
    assert (await run()).lot == Lot("A", 100, 2)
    (tmp_path / "records.sqlite").unlink()
    assert (await run(*fills(1))).lot == Lot("A", 100, 2)
    assert [(lot["name"], lot["nominal_ml"]) for lot in lots()] == [("A", 250)]


async def test_a_lot_does_not_go_on_with_another_product(run, lots, recipe, caplog):
    await run(*OPENING, *fills(2))
    assert (await run(recipe=replace(recipe, nominal=200e-6))).lot is None
    assert lots()[0]["ending"] == "the daemon started with another recipe"
    assert "lot 'A' has ended after 2 good bottles" in caplog.text


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:-9], "damaged"),
        (lambda text: "[]", "a part is missing"),
        (lambda text: text.replace("cleaning_", ""), "a part is missing"),
        (lambda text: text.replace("0.999", "NaN"), "finite number"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer fillctl"),
    ],
)
async def test_an_unreadable_file_is_kept_and_blocks_production(
    run, tmp_path, caplog, spoil, words
):
    await run(m.RetainedChanged(0, replace(KEPT, cleaning_unfinished=False)))
    path = tmp_path / "retained.json"
    path.write_text(spoilt := spoil(path.read_text()))
    assert await run() == Retained(cleaning_unfinished=True)
    assert words in run.problem and run.problem in caplog.text
    assert [kept.read_text() for kept in tmp_path.glob("retained-unreadable-*")] == [spoilt]
    assert (await run()).cleaning_unfinished


async def test_a_disk_that_hangs_at_the_start_counts_as_unreadable(start, tmp_path, monkeypatch):
    released, read = threading.Event(), Path.read_bytes
    monkeypatch.setattr(retained_store, "READING_TIME", 0.01)
    monkeypatch.setattr(Path, "read_bytes", lambda path: released.wait(10) and read(path))
    records, tell = start()
    async with records:
        await records.restore()
        released.set()
    assert tell.sent[0].retained == Retained(cleaning_unfinished=True)


async def test_a_write_that_fails_is_reported_and_tried_again(start, run, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(retained_store, "RETRY_PERIOD", 0.01)
    records, tell = start()
    async with records:
        await records.restore()
        with monkeypatch.context() as patch:
            patch.setattr(retained_store, "write_atomically", full)
            tell(m.CommandAnswered(0, tell.sent[0], m.Answer.ACCEPTED), m.RetainedChanged(0, KEPT))
            await wait_until(lambda: records.problem, 10)
            assert "retained.json: No space left" in records.problem
        await wait_until(lambda: not records.problem, 10)
        assert records.problem == ""
    assert await run() == KEPT
