from dataclasses import replace
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from controller.cli.main import app
from controller.core.messages import Action, Command
from controller.records import writer
from controller.records.service import Records
from controller.records.trace_writer import Heading, write_trace
from controller.runtime.recorder import Recorder
from controller.runtime.supervisor import Supervisor
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Scenario, make_setup


@pytest.fixture(scope="session")
def flight(tmp_path_factory):
    """A change of speed, a dive and a jam, with all that the recorder made of them."""
    scenario = {
        "duration_s": 3.8,
        "recipe": "vial",
        "machine": {"belt": {"sensor_x_mm": -65}, "loop": {"rate_hz": 250}},
        "event": [{"at_s": 3.3, "do": "jam", "axis": "j1", "for_s": 0.5}],
    }
    setup = make_setup(Scenario.model_validate(scenario))
    bench = Lockstep(setup)
    recorder = bench.tick.recorder = Recorder(bench.core, bench.drives.lead)
    bench.run_for(2.5)
    bench.send(Command(Action.SET_SPEED, 0.98, who="<b>ann</b>"))
    bench.send(Command(Action.SET_SPEED, float("nan")))
    bench.finish()
    pieces = list(recorder.drain())
    heading = Heading(setup.machine, setup.recipe, recorder.preamble, 1.8e9, "bench")

    def save(path, chosen=pieces):
        with write_trace(path, heading) as trace:
            for piece in chosen:
                trace.add(piece)
        return path

    path = save(tmp_path_factory.mktemp("flight") / "flight.mcap")
    return SimpleNamespace(bench=bench, heading=heading, pieces=pieces, path=path, save=save)


@pytest.fixture
def start(machine, recipe, tmp_path, monkeypatch):
    """Returns the records, and a function that tells them what the motion process would.

    What they have sent to the motion process is in that function's `sent`.
    """
    monkeypatch.setattr(writer, "COMMIT_PERIOD", 0.01)

    def start(machine=machine, recipe=recipe, **retention):
        kept = replace(machine, retention=replace(machine.retention, **retention))
        supervisor = Supervisor(kept, recipe)

        def tell(*said):
            for message in said:
                for listener in supervisor.listeners:  # directly, so that an error is raised
                    listener(message)

        tell.sent = supervisor._early
        return Records(tmp_path, supervisor), tell

    return start


@pytest.fixture
def fillctl():
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
