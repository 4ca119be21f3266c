from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from controller.cli.main import app
from controller.core.messages import Action, Command
from controller.records.trace_writer import Heading, write_trace
from controller.runtime.recorder import Recorder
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
        with write_trace(path, heading) as writer:
            for piece in chosen:
                writer.add(piece)
        return path

    path = save(tmp_path_factory.mktemp("flight") / "flight.mcap")
    return SimpleNamespace(bench=bench, heading=heading, pieces=pieces, path=path, save=save)


@pytest.fixture
def fillctl():
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
