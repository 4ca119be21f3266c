"""The motion process's loop against the plant, in simulated time."""

import socket

from controller.core.messages import Action, Command
from controller.process.link import Link
from controller.runtime.messages import Heartbeat, Setup
from controller.runtime.motion_process import MotionLoop
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Scenario, make_setup


async def test_a_supervisor_that_hangs_stops_the_machine_in_order():
    machine = {"run_feeds": False, "loop": {"rate_hz": 250}}
    setup = make_setup(Scenario(duration_s=60, machine=machine))
    bench, (ours, theirs) = Lockstep(setup, start=False), socket.socketpair()
    motion = MotionLoop(Setup(setup.machine, setup.recipe), bench.drives, Link(ours))
    core = motion._tick.core

    def run(message, seconds):
        motion.take(message)
        for _ in range(round(seconds * 250)):
            motion._run_tick(bench.plant.now, 0.0)
            bench.stage.advance(bench.plant.steps_per_tick)
        return core.state, [alarm.name for alarm in core.status().alarms]

    with ours, theirs:
        assert run(Heartbeat(), 1) == ("Stopped", [])
        assert run(Command(Action.RESET), 2) == ("Idle", [])
        assert run(Command(Action.START), 4.9) == ("Execute", [])
        assert run(Heartbeat(), 4.9) == ("Execute", [])
        assert run(Heartbeat(), 7) == ("Stopped", ["SupervisorLost"])
        assert run(Command(Action.RESET), 4) == ("Idle", [])
    assert (bench.plant.judge.spills, bench.plant.judge.collisions) == (0, 0)
