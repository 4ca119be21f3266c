"""The core against the transitions of OPC 30050, written out here by name."""

import re
from pathlib import Path

import pytest

from controller.core.messages import Action, Answer, Command, CommandAnswered, StateChanged
from controller.core.state.packml import STATE_NUMBERS, WHEN_DONE, State, allowed_commands
from controller.core.step import Core
from controller.drives.interface import AxisFeedback, DriveState, Feedback, LinkState

FACT_SHEET = Path(__file__).parents[4] / "shared/OPCUA.md"
RUNNING = (
    "Starting Idle Suspended Execute Holding Held Unholding Suspending Unsuspending Resetting "
    "Completing Complete"
)
CAUSED = {
    "Abort": (f"Clearing Stopped Stopping {RUNNING}", "Aborting"),
    "Clear": ("Aborted", "Clearing"),
    "Stop": (RUNNING, "Stopping"),
    "Reset": ("Stopped Complete", "Resetting"),
    "Start": ("Idle", "Starting"),
    "Hold": ("Starting Execute Suspending Suspended Unsuspending Unholding", "Holding"),
    "Unhold": ("Held", "Unholding"),
    "Suspend": ("Execute", "Suspending"),
    "Unsuspend": ("Suspended", "Unsuspending"),
    "ToComplete": ("Execute", "Completing"),
}


@pytest.mark.parametrize("state", State)
def test_every_command_in_every_state(machine, recipe, state):
    for name, (sources, target) in CAUSED.items():
        core = Core(machine, recipe, machine.loop.period)
        axes = [AxisFeedback(DriveState.DISABLED) for _ in machine.axes]
        feedback = Feedback(axes, LinkState.UP, estop_ok=True)
        core.step(0.0, feedback)
        core.states.state = state
        _, events = core.step(0.002, feedback, [Command(Action(name))])
        answered = next(event for event in events if isinstance(event, CommandAnswered))
        caused = [e.state for e in events[: events.index(answered)] if isinstance(e, StateChanged)]
        allowed = state in sources.split()
        assert (name in allowed_commands(state)) == allowed
        assert (answered.answer, caused) == (
            (Answer.ACCEPTED, [target]) if allowed else (Answer.INVALID_STATE, [])
        )


@pytest.mark.skipif(not FACT_SHEET.exists(), reason="needs the PackML fact sheet")
def test_conformance_of_numbers_and_transitions():
    sheet = FACT_SHEET.read_text(encoding="utf-8").split("### 1.2")[1].split("### 1.3")[0]
    numbers = {name: int(n) for name, n in re.findall(r"(\w+)=(\d+) \(i=", sheet) if int(n) <= 17}
    assert numbers == STATE_NUMBERS
    inside = {"Running": RUNNING, "Cleared": f"Clearing Stopped Stopping {RUNNING}"}
    entry = {"Running": "Resetting", "Cleared": "Clearing"}
    listed = {
        (cause, source, entry.get(target, target))
        for cause, cell in re.findall(r"^\| \w+ \| (\w+) \| (.* > .*) \|$", sheet, re.MULTILINE)
        for sources, target in re.findall(r"([\w, ]+) > (\w+)", cell)
        for group in sources.replace(",", " ").split()
        for source in inside.get(group, group).split()
    }
    ours = {(name, each, to) for name, (sources, to) in CAUSED.items() for each in sources.split()}
    assert listed == ours | {("auto", source, target) for source, target in WHEN_DONE.items()}
