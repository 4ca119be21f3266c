import pickle
from dataclasses import fields
from itertools import count

import pytest

from controller.core.step import Core
from controller.drives.interface import AxisFeedback, Feedback
from controller.runtime.recorder import Chunk, Layout, Preamble, Recorder, RecorderFailed, Snapshot
from hil_sim.scenario.file import Scenario, make_setup


@pytest.fixture(scope="module")
def setup():
    return make_setup(Scenario(duration_s=1))


@pytest.mark.parametrize("turn", range(8))
def test_every_signal_of_the_interface_is_in_its_column(setup, turn):
    """The recorder spells out the fields of an axis, so a new one must be added there too."""
    names = [axis.name for axis in setup.machine.axes]
    core = Core(setup.machine, setup.recipe, 0.002)
    feedback, setpoints = Feedback([AxisFeedback() for _ in names]), core.setpoints
    numbers, given = count(1), {}
    for side, whole in (("feedback", feedback), ("setpoints", setpoints)):
        axes = {(side, "axes", name): axis for name, axis in zip(names, whole.axes, strict=True)}
        for place, record in ({(side,): whole} | axes).items():
            for name in (field.name for field in fields(record) if field.name != "axes"):
                value, number = getattr(record, name), next(numbers)
                if isinstance(value, bool):
                    value = bool(number >> turn & 1)
                elif isinstance(value, int | float):
                    value = number
                setattr(record, name, value)
                given[(*place, name)] = value

    recorder = Recorder(core, 0.002)
    recorder.record(1.0, feedback, (), setpoints)
    _, chunk = recorder.drain()

    assert isinstance(chunk, Chunk), chunk
    layout = Layout(names)
    values = [*layout.row.unpack(chunk.rows), *chunk.notes[0][0]]
    found = dict(zip((path for path, _ in layout.packed + layout.rare), values, strict=True))
    assert {path: found[path] for path in given} == given


def test_what_the_recorder_makes_survives_pickling(setup):
    for piece in (
        Preamble(0.002),
        Snapshot(3, 0.5, setup.recipe, {"a": 1}),
        Chunk(3, 0.5, 0.6, b"row", {0: (["Idle"], (), ())}),
        RecorderFailed("why"),
    ):
        assert pickle.loads(pickle.dumps(piece)) == piece
