"""The whole tick at 1 kHz: decode, core, encode and black box, as the motion process paces it."""

import pickle
import time
from functools import partial
from itertools import repeat

from benchmarks.live import NO_PRIORITY
from benchmarks.row import Row, within
from benchmarks.tape import Player, one_kilohertz_tape
from benchmarks.timing import in_turns
from controller.doctor.timing import Spread, measure
from controller.runtime.recorder import Recorder

_CYCLES = 2
_TRIAL_SUMS = 5000


class _TimedRecorder:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self.began = 0.0

    def record(self, *signals: object) -> None:
        self.began = time.perf_counter()
        recorder = self._recorder
        recorder.record(*signals)
        if recorder.ring:
            pickle.dumps(recorder.ring.popleft(), pickle.HIGHEST_PROTOCOL)  # as the link does


def rows() -> list[Row]:
    period = one_kilohertz_tape().setup.machine.loop.period
    costs: list[tuple[float, float]] = []
    had_priority = [_play_cycle(costs, paced=True) for _ in range(_CYCLES)]
    note = "" if all(had_priority) else NO_PRIORITY
    whole, box = map(Spread.of, zip(*costs, strict=True))
    costs.clear()
    _play_cycle(costs, paced=False)
    warm = Spread.of([cost for cost, _ in costs])
    control = _pace_arithmetic(warm.median)
    return [
        within("whole 8-axis tick, median", whole.median, "the period", period, 0.15, note),
        within("whole 8-axis tick, p99", whole.p99, "the period", period, 0.30, note),
        within("black box alone, median", box.median, "the period", period),
        within("black box alone, p99", box.p99, "the period", period),
        within("ticks back to back, median", warm.median, "the period", period),
        within("ticks back to back, p99", warm.p99, "the period", period),
        within("as long a loop of sums, median", control.median, "the period", period),
        within("as long a loop of sums, p99", control.p99, "the period", period),
    ]


def _pace_arithmetic(seconds: float) -> Spread:
    """Work that never varies and needs no cache, so all of its spread is the host's."""

    def add_up(count: int) -> None:
        total = 0.0
        for _ in repeat(None, count):
            total += 1.0

    (trial,) = in_turns([partial(add_up, _TRIAL_SUMS)], rounds=200)
    tape = one_kilohertz_tape()
    loop, work = tape.setup.machine.loop, partial(add_up, round(_TRIAL_SUMS * seconds / trial))
    return measure(loop.period, loop.priority, len(tape.cycle) * loop.period, work).core


def _play_cycle(costs: list[tuple[float, float]], paced: bool) -> bool:
    """Whether it had real-time priority. Between paced ticks it sleeps, and its caches cool."""
    tape = one_kilohertz_tape()
    player, beats, loop = Player(tape), iter(tape.cycle), tape.setup.machine.loop
    recorder = player.tick.recorder = _TimedRecorder(player.recorder)

    def play_tick() -> None:
        if beat := next(beats, None):
            player.load(beat)
            began = time.perf_counter()
            player.tick.run(beat.now, beat.commands)
            ended = time.perf_counter()
            costs.append((ended - began, ended - recorder.began))
            player.verify(beat)

    if not paced:
        for _ in tape.cycle:
            play_tick()
        return False
    return measure(loop.period, loop.priority, len(tape.cycle) * loop.period, play_tick).realtime
