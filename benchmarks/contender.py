"""One contender of `release.py`. It runs on old and new source alike, so it uses little of either.

For each line of its input it does one turn of that work, and prints the costs in seconds.
"""

import gc
import json
import pickle
import sys
import time
from pathlib import Path

from controller.drives.cia402.master import Cia402Drives
from controller.runtime.tick import Tick
from hil_sim.drives.cia402.loopback import loopback
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Scenario, make_setup

try:
    from controller.process.priority import drop_priority, take_priority
    from controller.runtime.recorder import Recorder
except ImportError:  # The release has them elsewhere.
    from controller.records.recorder import Recorder
    from controller.runtime.priority import drop_priority, take_priority

_RUN_UP = 10.0  # s of simulated time, after which the arm fills and every feed is in gear
_BENCH_TURN, _TURN = 1.0, 0.25  # s of simulated time
_TAPE_TURNS = 48
# A CAN bus carries two plain axes at 1 kHz, so the eight need five ports.
_ONE_KILOHERTZ = {
    "loop": {"rate_hz": 1000},
    "port": {"head": {"device": "/dev/head"}, "infeed": {"device": "/dev/infeed"}},
    "axis": {"j3": {"port": "head"}},
    "feed": {"unscrambler": {"port": "infeed"}, "candy": {"port": "infeed"}},
}


class _Stream:
    """It notes what a real stream reads. Without one, it plays those notes again."""

    def __init__(self, reads, real=None):
        self._reads, self._played, self._real = reads, iter(reads), real

    def read(self):
        if self._real is None:
            return next(self._played)
        self._reads.append(self._real.read())
        return self._reads[-1]

    def write(self, data):
        if self._real is not None:
            self._real.write(data)


def _bench_turns(config):
    bench = Lockstep(make_setup(Scenario(duration_s=600), config))
    bench.run_for(_RUN_UP)
    while True:
        began = time.process_time()
        bench.run_for(_BENCH_TURN)
        assert bench.core.state == "Execute"
        yield [time.process_time() - began]


def _tick_turns(config):
    """Play a bench run's traffic to a new controller with its black box, paced at 1 kHz."""
    setup = make_setup(Scenario(duration_s=600, machine=_ONE_KILOHERTZ), config)
    bench, machine = Lockstep(setup), setup.machine
    reads = {port.name: [] for port in machine.ports}
    real = loopback(bench.stage.adapters, lambda: bench.plant.now)
    bench.tick.drives = Cia402Drives(machine, lambda port: _Stream(reads[port.name], real(port)))
    tape = []
    for _ in range(round((_RUN_UP + _TAPE_TURNS * _TURN) * 1000)):
        now, known = bench.plant.now, len(bench.events)
        bench.step()
        tape.append((now, [e.command for e in bench.events[known:] if hasattr(e, "command")]))
    drives = Cia402Drives(machine, lambda port: _Stream(reads[port.name]))
    tick = Tick(machine, setup.recipe, drives)
    recorder = tick.recorder = Recorder(tick.core, drives.lead)
    beats = iter(tape)
    for _ in range(round(_RUN_UP * 1000)):
        tick.run(*next(beats))
    recorder.ring.clear()
    gc.disable()
    while True:
        take_priority(machine.loop.priority)
        costs = []
        for _ in range(round(_TURN * 1000)):
            now, commands = next(beats)
            time.sleep(0.001 - time.monotonic() % 0.001)
            began = time.perf_counter()
            tick.run(now, commands)
            if recorder.ring:
                pickle.dumps(recorder.ring.popleft(), pickle.HIGHEST_PROTOCOL)
            costs.append(time.perf_counter() - began)
        drop_priority()
        assert tick.core.state == "Execute"
        yield costs


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    turns = {"bench": _bench_turns(folder), "tick": _tick_turns(folder)}
    for line in sys.stdin:
        print(json.dumps(next(turns[line.strip()])), flush=True)
