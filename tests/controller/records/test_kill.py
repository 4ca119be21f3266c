import json
import subprocess
import sys

import pytest

from controller.core.retained import Lot, Retained

# The daemon's records, told of a bottle every 20 ms. Three are always in flight.
FILLING = """
import asyncio, itertools, pathlib, sys
from controller.config import load_machine, load_recipe
from controller.core.messages import *
from controller.core.retained import Lot, Retained
from controller.records.service import Records
from controller.runtime.supervisor import Supervisor

async def main():
    supervisor = Supervisor(load_machine(), load_recipe("reference"))
    async with Records(pathlib.Path(sys.argv[1]), supervisor) as records:
        await records.restore()
        supervisor._take(CommandAnswered(0.0, supervisor._early[0], Answer.ACCEPTED))
        supervisor._take(LotChanged(0.0, Lot("A"), False))
        supervisor._take(RetainedChanged(0.0, Retained(cleaning_unfinished=True, lot=Lot("A"))))
        for number in itertools.count():
            supervisor._take(BottleSeen(0.0, number, "reference"))
            if number >= 3:
                supervisor._take(BottleDone(0.0, number - 3, Outcome.FILLED, lot="A"))
            print(flush=True)
            await asyncio.sleep(0.02)

asyncio.run(main())
"""


@pytest.mark.realtime
async def test_sigkill_leaves_the_records_the_lot_and_a_cleaning_whole(fillctl, start, tmp_path):
    with subprocess.Popen([sys.executable, "-c", FILLING, tmp_path], stdout=subprocess.PIPE) as run:
        try:
            assert run.stdout.read(90) == b"\n" * 90
        finally:
            run.kill()
        seen = 90 + len(run.stdout.read())
    kept = json.loads(fillctl("records", "--state", tmp_path, "--json").stdout)
    assert (kept["running"], kept["in_flight"]) == (False, 0)
    assert kept["rejected"] in (3, 4)  # a commit may fall between the two events
    assert seen - 50 <= kept["filled"] + kept["rejected"] == kept["rows"]["bottles"]
    exported = fillctl("records", "--state", tmp_path, "--csv", "-").stdout
    assert exported.count("rejected,in flight when the daemon ended") == kept["rejected"]
    records, tell = start()
    async with records:
        await records.restore()
    lot = Lot("A", good=kept["filled"])
    assert tell.sent[0].retained == Retained(cleaning_unfinished=True, lot=lot)
