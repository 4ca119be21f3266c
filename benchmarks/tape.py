"""A bench run's serial traffic, to be played to a fresh controller without the plant's cost."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

from benchmarks.machines import at_one_kilohertz
from benchmarks.row import DisagreementError
from controller.core.messages import Command, CommandAnswered
from controller.core.state.packml import State
from controller.drives.cia402.master import Cia402Drives
from controller.drives.cia402.stream import ByteStream
from controller.machine import Machine
from controller.runtime.recorder import Recorder
from controller.runtime.tick import Tick
from hil_sim.drives.cia402.loopback import loopback
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Setup


@dataclass(frozen=True, slots=True)
class Beat:
    now: float
    received: tuple[bytes, ...]  # by port
    sent: tuple[bytes, ...]
    commands: list[Command]


@dataclass(frozen=True, slots=True)
class Tape:
    setup: Setup
    start_up: list[Beat]
    cycle: list[Beat]  # of filling, with every feed geared


class MemoryStream:
    """A `ByteStream` with its other end: `put` and `take`."""

    def __init__(self) -> None:
        self.received = self.sent = b""

    def read(self) -> bytes:
        return self.received

    def write(self, data: bytes) -> None:
        self.sent = data

    def close(self) -> None:
        self.received = b""

    def put(self, data: bytes) -> None:
        self.received = data

    def take(self, size: int) -> bytes:
        """What was written. A stream with a delay waits for `size` bytes of it."""
        return self.sent


class _Tap(MemoryStream):
    def __init__(self, stream: ByteStream) -> None:
        super().__init__()
        self._stream = stream

    def read(self) -> bytes:
        self.received = self._stream.read()
        return self.received

    def write(self, data: bytes) -> None:
        self.sent = data
        self._stream.write(data)


def ports_in_use(machine: Machine) -> list[str]:
    return [port.name for port in machine.ports]


def run_up(bench: Lockstep, each_tick=lambda: None) -> None:
    """Until the machine fills and all its feeds push."""
    core = bench.core

    def at_work() -> bool:
        each_tick()
        return core.phase != 0 and all(crank.clutch.in_gear for crank in core.motion.feeds.cranks)

    bench.run_until(at_work)


def require_clean(bench: Lockstep) -> None:
    result = bench.result()
    if bench.core.state is not State.EXECUTE or result.spills or result.collisions:
        raise RuntimeError(f"the bench did not run clean: {result.alarms} {result.incidents}")


def record(setup: Setup, seconds: float | None = None) -> Tape:
    """A whole cycle, or its first `seconds`."""
    bench, machine = Lockstep(setup), setup.machine
    open_stream = loopback(bench.stage.adapters, lambda: bench.plant.now)
    taps = {port.name: _Tap(open_stream(port)) for port in machine.ports}
    bench.tick.drives = Cia402Drives(machine, lambda port: taps[port.name])
    used = [taps[name] for name in ports_in_use(machine)]
    times, traffic = [], []

    def note() -> None:
        times.append(bench.plant.now)
        traffic.append((tuple(tap.received for tap in used), tuple(tap.sent for tap in used)))

    run_up(bench, note)
    start_up = len(times) - 1
    for _ in range(round((seconds or setup.recipe.cycle_time) / machine.loop.period)):
        bench.step()
        note()
    require_clean(bench)
    commands = defaultdict(list)
    for event in bench.events:
        if isinstance(event, CommandAnswered):
            commands[event.time].append(event.command)
    # Each note holds the traffic of the tick before it.
    beats = [Beat(t, *data, commands[t]) for t, data in zip(times, traffic[1:], strict=False)]
    return Tape(setup, beats[:start_up], beats[start_up:])


@cache
def one_kilohertz_tape() -> Tape:
    return record(at_one_kilohertz())


class Player:
    """The real tick with its black box, brought to the start of the tape's cycle."""

    def __init__(self, tape: Tape, stream: type = MemoryStream) -> None:
        machine = tape.setup.machine
        streams = {name: stream() for name in ports_in_use(machine)}
        self._streams = list(streams.values())
        drives = Cia402Drives(machine, lambda port: streams[port.name])
        self.tick = Tick(machine, tape.setup.recipe, drives)
        self.recorder = self.tick.recorder = Recorder(self.tick.core, drives.lead)
        for beat in tape.start_up:
            self.load(beat)
            self.tick.run(beat.now, beat.commands)
            self.verify(beat)
        self.recorder.ring.clear()

    def load(self, beat: Beat) -> None:
        for stream, data in zip(self._streams, beat.received, strict=True):
            stream.put(data)

    def verify(self, beat: Beat) -> None:
        for stream, data in zip(self._streams, beat.sent, strict=True):
            if stream.take(len(data)) != data:
                raise DisagreementError(f"at {beat.now:.3f} s the replay left its tape")
