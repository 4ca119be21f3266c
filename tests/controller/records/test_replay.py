import json
from dataclasses import replace
from pathlib import Path

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from controller.core.filling.stroke import Stroke
from controller.core.messages import Action, AlarmRaised, Command
from controller.core.retained import Lot, RecipeTrims, Retained, Trim
from controller.core.step import Core
from controller.drives.interface import AxisFeedback, Feedback
from controller.machine import Machine
from controller.records import replay as replaying
from controller.records import trace_writer
from controller.records.configuration import rebuild
from controller.records.replay import replay
from controller.records.trace import read_trace
from controller.reports.trace_page import trace_page
from controller.reports.trace_summary import summarise
from controller.runtime.recorder import Chunk, Recorder


@pytest.fixture(scope="module")
def trace(flight):
    return read_trace(flight.path)


def test_a_trace_holds_every_tick_and_replays_to_identical_setpoints(flight, trace, fillctl):
    ended = fillctl("replay", flight.path, "--json")
    result = json.loads(ended.stdout)
    assert (ended.exit_code, result["difference"], result["lost_ticks"]) == (0, None, 0)
    assert result["identical_ticks"] == round(flight.bench.plant.now * 250)
    raised = [event.name for event in flight.bench.events if isinstance(event, AlarmRaised)]
    assert result["alarms"] == list(dict.fromkeys(raised)) != []
    assert trace.phase.max() >= 2
    for axis, sample in zip(trace.axes.values(), flight.bench.tick.feedback.axes, strict=True):
        assert (axis.position[-1], axis.torque[-1]) == (sample.position, sample.torque)


def test_pulses_the_ejector_and_what_was_retained_reach_the_replayed_core(
    flight, tmp_path, monkeypatch
):
    trims = RecipeTrims("vial", (Trim(),), (Trim(1.02, 0.003, 0.99, 0.001),))
    commands = [
        Command(Action.RESTORE, retained=Retained((trims,), 0b10, True, Lot("Lot <7>", 100, 42))),
        Command(Action.WEIGH, 0.25, nozzle=0, bottle=3, name="operator"),
    ]
    machine, lead = flight.heading.machine, flight.heading.preamble.lead
    core, given = Core(machine, flight.heading.recipe, lead), []
    recorder = Recorder(core, lead)
    for tick in range(25):
        feedback = Feedback([AxisFeedback() for _ in machine.axes], tray_in_place=tick > 3)
        feedback.pulses, feedback.pulses_at = (2**40 + tick // 2, *range(7)), tick / 250
        feedback.has_ejector = feedback.has_eject_sensor = feedback.eject_sensor = True
        given.append((feedback, commands if tick == 5 else []))
        core.setpoints.ejector_pass = tick == 24
        recorder.record(tick / 250, *given[-1], core.setpoints)
    trace, replayed = read_trace(flight.save(tmp_path / "made.mcap", list(recorder.drain()))), []
    monkeypatch.setattr(Core, "step", lambda _, now, *inputs: replayed.append(inputs))
    difference = replay(trace).difference
    assert replayed == given
    assert (difference.tick, difference.field) == (24, "setpoints.ejector_pass")


def test_the_page_names_the_nozzle_and_the_lot_of_an_event(trace):
    events = [
        {"type": "TrimChanged", "time": 1.0, "nozzle": 0, "cause": "after-run"},
        {"type": "LotChanged", "time": 2.0, "lot": {"name": "<7>"}, "ended": True},
    ]
    shown = replace(trace, events=events, axes={}, machine=trace.machine | {"axes": []})
    page = trace_page(shown, summarise(shown, replaying.Replay(1)))
    assert "after-run, nozzle 0" in page
    assert "&lt;7&gt;, ended" in page


def test_a_trace_of_the_first_release_opens_and_replays(fillctl):
    ended = fillctl("replay", Path(__file__).with_name("first_release.mcap"), "--json")
    result = json.loads(ended.stdout)
    assert result["alarms"] == []
    # Another platform's maths library can differ in the last digit.
    if difference := result["difference"]:
        assert difference["replayed"] == pytest.approx(difference["recorded"], abs=1e-12)
    else:
        assert (ended.exit_code, result["identical_ticks"]) == (0, 655)


def test_a_replay_can_start_from_each_snapshot(trace):
    assert len(trace.raw_core_states) >= 4
    for tick in trace.raw_core_states:
        ticks = trace.raw_ticks[tick : tick + 260]
        assert replay(replace(trace, raw_ticks=ticks)) == replaying.Replay(len(ticks))


def test_a_replay_resumes_after_lost_ticks(trace):
    resumed = min(tick for tick in trace.raw_core_states if tick > 50)
    ticks = trace.raw_ticks[:40] + trace.raw_ticks[50 : resumed + 10]
    assert replay(replace(trace, raw_ticks=ticks)) == replaying.Replay(50)


def test_a_replay_of_the_first_release_can_start_from_each_snapshot():
    trace = read_trace(Path(__file__).with_name("first_release.mcap"))
    assert (trace.format_version, len(trace.raw_core_states)) == (1, 7)
    for tick in trace.raw_core_states:
        ticks = trace.raw_ticks[tick - trace.tick[0] :]
        if difference := replay(replace(trace, raw_ticks=ticks)).difference:
            assert difference.replayed == pytest.approx(difference.recorded, abs=1e-12)


def test_the_machine_is_rebuilt_as_it_was(flight, trace):
    assert rebuild(Machine, trace.machine) == flight.bench.core.machine


def test_a_changed_core_is_caught_at_its_first_tick(flight, trace, fillctl, monkeypatch):
    dive = Stroke.dive
    monkeypatch.setattr(Stroke, "dive", lambda s, t, anchor, b: dive(s, t, anchor + 1e-6, b))
    ended = fillctl("replay", flight.path, "--json")
    difference = json.loads(ended.stdout)["difference"]
    assert ended.exit_code == 1
    assert 0 <= difference["tick"] - trace.phase.nonzero()[0][0] <= 1
    assert difference["field"].startswith("setpoints.axes.j1.")


def test_the_mcap_package_reads_it_and_the_schema_names_every_signal(flight):
    def same_keys(schema, value):
        return not isinstance(value, dict) or (
            schema["properties"].keys() == value.keys()
            and all(same_keys(schema["properties"][key], value[key]) for key in value)
        )

    with flight.path.open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True)
        schema, channel, message = next(reader.iter_messages(["/tick"]))
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert same_keys(json.loads(schema.data), json.loads(message.data))
        for _, _, message in reader.iter_messages(["/commands", "/core_state"]):
            json.loads(message.data, parse_constant=pytest.fail)
        assert next(reader.iter_metadata()).metadata["format_version"] == "2"
        assert json.loads(next(reader.iter_attachments()).data)["recipe"]["name"] == "vial"


def test_another_versions_trace_is_named_and_still_plotted(
    flight, trace, fillctl, monkeypatch, tmp_path
):
    one_axis = replace(  # each figure takes a while
        trace,
        axes={"j1": trace.axes["j1"]},
        machine=trace.machine | {"axes": trace.machine["axes"][:1]},
    )
    monkeypatch.setattr("controller.records.trace.read_trace", lambda _: one_axis)
    monkeypatch.setattr(replaying, "release", lambda: "9.0+later")
    monkeypatch.setattr("controller.core.step.Core.load_state", lambda _, state: state["gone"])
    ended = fillctl("replay", flight.path, "--report", tmp_path / "page.html")
    assert ended.exit_code == 2
    assert "Another version recorded it" in ended.stderr
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == 2
    assert "&lt;b&gt;ann" in page


def test_bad_files_are_refused(flight, fillctl, monkeypatch, tmp_path):
    whole, path = flight.path.read_bytes(), tmp_path / "bad.mcap"
    middle = len(whole) // 2
    with path.open("wb") as stream:
        writer = Writer(stream)
        writer.start()
        writer.finish()
    foreign = path.read_bytes()
    monkeypatch.setattr(trace_writer, "FORMAT_VERSION", 3)
    first_chunk = next(piece for piece in flight.pieces if isinstance(piece, Chunk))
    newer = flight.save(path, [first_chunk]).read_bytes()
    for data, words in [
        (b"", "not an MCAP file"),
        (whole[:middle], "cut short"),
        (whole[:-4], "cut short"),
        (whole[:middle] + bytes(64) + whole[middle + 64 :], "damaged"),
        (foreign, "not a fillctl trace"),
        (newer, "trace format 3"),
    ]:
        path.write_bytes(data)
        ended = fillctl("replay", path)
        assert (ended.exit_code, words in ended.stderr) == (2, True), ended.stderr


@pytest.mark.parametrize("state", [{"states": {"state": "Dancing"}}, {"motion": 3}, []])
def test_a_state_that_makes_no_sense_is_refused(trace, state):
    snapshot = json.dumps({"recipe": trace.recipe, "state": state}).encode()
    with pytest.raises(replaying.ReplayError, match="state cannot be restored"):
        replay(replace(trace, raw_core_states={0: snapshot}))
