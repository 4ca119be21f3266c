"""Identification tried against the plant, and judged by how the machine then fills."""

from dataclasses import dataclass, replace

from controller.core.state.packml import State
from controller.identify.errors import IdentifyError
from controller.identify.plan import Plan
from controller.identify.session import Samples, Session
from controller.machine import BELT, Machine
from controller.runtime.tick import Tick
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Setup
from hil_sim.scenario.result import Result
from trajectories.arm.identification import RecordedMotion

_CYCLES = 2
_TIMEOUT = 300.0  # s of plant time


@dataclass(frozen=True, slots=True)
class Trial:
    result: Result
    motion: RecordedMotion  # of the filling cycles


def excite(setup: Setup, plan: Plan) -> RecordedMotion:
    bench = Lockstep(setup, start=False)
    session = Session(bench.tick, plan)
    while not session.finished:
        for command in session.commands():
            bench.send(command)
        bench.step()
        session.observe(bench.events)
        bench.events.clear()
    return session.motion()


def misread(motion: RecordedMotion, machine: Machine, share: float) -> RecordedMotion:
    """Return the motion as drives record it that report `share` of their rated torque too much.

    The filter passes a constant unchanged, so the offset may be added after it.
    """
    offsets = [share * axis.motor.rated_torque for axis in machine.axes[:BELT]]
    return replace(motion, torque=motion.torque + offsets)


def try_filling(setup: Setup, believed: Machine) -> Trial:
    """The plant is built from `setup`, and the controller from what it `believed`."""
    bench = Lockstep(setup)
    bench.tick = Tick(believed, setup.recipe, bench.drives)
    bench.core = core = bench.tick.core
    try:
        bench.run_until(lambda: core.phase == 1 or core.state is State.ABORTED, _TIMEOUT)
    except TimeoutError as error:
        raise IdentifyError(f"the plant filled no bottle: {error}") from None
    samples = Samples(bench.tick)
    for _ in range(round(_CYCLES * setup.recipe.cycle_time / believed.loop.period)):
        bench.step()
        samples.take()
    return Trial(bench.result(), samples.motion())
