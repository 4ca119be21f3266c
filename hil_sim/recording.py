"""`fillsim run --trace`: the whole of a lockstep run, as the black box would save it."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path

from controller.records.trace_writer import Heading, write_trace
from controller.runtime.recorder import Piece, Recorder, RecorderFailed
from hil_sim.lockstep import Lockstep
from hil_sim.scenario.file import Setup
from hil_sim.scenario.result import Result


def finish_recorded(
    bench: Lockstep, setup: Setup, path: Path, progress: Callable[[float], None]
) -> Result:
    """As `bench.finish`. A run that breaks off still leaves its trace."""
    recorder = bench.tick.recorder = Recorder(bench.core, bench.drives.lead)
    machine = setup.calibrated_machine
    heading = Heading(machine, setup.recipe, recorder.preamble, time.time(), "bench")
    failure = None
    with write_trace(path, heading) as writer:

        def save(pieces: Iterable[Piece]) -> None:
            for piece in pieces:
                if isinstance(piece, RecorderFailed):
                    raise RuntimeError(f"the black box failed: {piece.reason}")
                writer.add(piece)

        def save_some(seconds: float) -> None:
            save(recorder.ring.popleft() for _ in range(len(recorder.ring)))
            progress(seconds)

        try:
            result = bench.finish(save_some)
        except Exception as error:
            failure = error
        save(recorder.drain())
    if failure:
        raise failure
    return result
