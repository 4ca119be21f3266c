"""The black box's half in the supervisor: the last seconds, and the folder of saved traces.

The seconds are kept here so that they outlive a motion process that crashes or is killed.
"""

import asyncio
import logging
import queue
import re
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from controller.atomic_file import SCRATCH_PATTERN
from controller.records.trace_writer import Heading, write_trace
from controller.records.worker import Trouble, start_thread, wait_until
from controller.runtime.recorder import Chunk, Preamble, RecorderFailed, Snapshot, ring_time
from controller.runtime.supervisor import Supervisor

REQUEST = "request"
_NAME = re.compile(r"(\d{6,})-\d{8}T\d{6}Z-(\w+)\.mcap", re.ASCII)
_AFTER_REQUEST = 0.25  # s at most; somebody is waiting for the name
_PAUSE = 0.0002  # s; it hands the interpreter to the event loop, which serves Stop
_WAITING_SAVES = 4
_CLOSING_TIME = 5.0  # s
_ABANDONED = 3600.0  # s after which nobody is still writing a partial file

_Pieces = list[Chunk | Snapshot]

log = logging.getLogger("fillctl")


class CaptureError(Exception):
    """No trace could be saved."""


@dataclass(frozen=True, slots=True)
class TraceFile:
    name: str
    reason: str  # an alarm's name, "request", or "ended" when the motion process died
    saved_at: float  # seconds since the epoch
    size: int  # bytes


@dataclass(slots=True)
class _Capture:
    reason: str
    who: str
    trigger: float
    due: float
    # Each is told the trace's name, or "" if it could not be saved.
    waiting: list[Callable[[str], None]] = field(default_factory=list)


class BlackBox:
    def __init__(self, folder: Path, supervisor: Supervisor) -> None:
        self.folder = folder
        self.traces: list[TraceFile] = []  # oldest first
        self.trouble = Trouble("Traces are lost until that is mended", "traces are saved again")
        self._supervisor = supervisor
        self._retention = supervisor.machine.retention
        self._preamble: Preamble | None = None
        self._ring: deque[Chunk] = deque()
        self._snapshots: deque[Snapshot] = deque()
        self._captures: dict[bool, _Capture] = {}  # by whether it is a request
        self._saves: queue.Queue[tuple[_Capture, Heading, _Pieces] | None] = queue.Queue()
        self._loop = asyncio.get_running_loop()
        self._thread = start_thread(self._work)

    @property
    def now(self) -> float | None:
        """The loop's time at the newest tick."""
        return self._ring[-1].ended if self._ring else None

    def take(self, message: object) -> None:
        if isinstance(message, Chunk):
            self._ring.append(message)
            for request, capture in list(self._captures.items()):
                if message.ended >= capture.due:
                    self._submit(self._captures.pop(request))
            while message.ended - self._ring[0].ended > ring_time(self._supervisor.machine):
                self._ring.popleft()
            while self._snapshots and self._snapshots[0].tick < self._ring[0].first_tick:
                self._snapshots.popleft()
        elif isinstance(message, Snapshot):
            self._snapshots.append(message)
        elif isinstance(message, Preamble):
            self._preamble = message
        elif isinstance(message, RecorderFailed):
            log.error("the black box is incomplete: %s", message.reason)

    def trigger(self, now: float, reason: str, who: str, done: Callable[[str], None]) -> None:
        """Faults that follow one another share the first one's trace, and so do requests."""
        request, after = reason == REQUEST, self._retention.trace_after
        due = now + (min(after, _AFTER_REQUEST) if request else after)
        self._captures.setdefault(request, _Capture(reason, who, now, due)).waiting.append(done)

    async def close(self) -> None:
        while self._captures:
            self._submit(self._captures.popitem()[1])
        self._saves.put(None)
        await wait_until(lambda: not self._thread.is_alive(), _CLOSING_TIME)
        await asyncio.sleep(0)  # for the thread's last callbacks

    def _submit(self, capture: _Capture) -> None:
        supervisor = self._supervisor
        if self._preamble is None or not self._ring:
            self._answer(capture, "")
        elif self._saves.qsize() >= _WAITING_SAVES:
            self.trouble.report(f"{self.folder}: the disk does not keep up")
            self._answer(capture, "")
        else:
            heading = Heading(
                supervisor.machine,
                supervisor.recipe,
                self._preamble,
                supervisor.wall_time(0.0),
                capture.reason,
                capture.who,
                capture.trigger,
            )
            self._saves.put((capture, heading, self._pieces(capture.trigger)))

    def _pieces(self, trigger: float) -> _Pieces:
        """From the last snapshot that is early enough, in the order of their ticks."""
        wanted = trigger - self._retention.trace_before
        first = max((each.tick for each in self._snapshots if each.time <= wanted), default=0)
        snapshots = {each.tick: each for each in self._snapshots}
        pieces: _Pieces = []
        for chunk in self._ring:
            if chunk.first_tick >= first:
                pieces += filter(None, (snapshots.get(chunk.first_tick), chunk))
        return pieces

    def _answer(self, capture: _Capture, name: str) -> None:
        for done in capture.waiting:
            done(name)

    def _work(self) -> None:
        with suppress(OSError):
            self.traces = list_folder(self.folder)
            for partial in self.folder.glob(SCRATCH_PATTERN):
                if time.time() - partial.stat().st_mtime > _ABANDONED:
                    partial.unlink()
        while save := self._saves.get():
            capture, name = save[0], ""
            try:
                name = self._save(*save[1:])
                self.trouble.clear()
                log.info("saved the trace %s", self.folder / name)
            except Exception as error:
                self.trouble.report(f"{self.folder}: {getattr(error, 'strerror', None) or error}")
            with suppress(RuntimeError):  # the loop has given up waiting, and closed
                self._loop.call_soon_threadsafe(self._answer, capture, name)
            del save  # or its megabytes of ticks are held until the next trace is due

    def _save(self, heading: Heading, pieces: _Pieces) -> str:
        self.folder.mkdir(parents=True, exist_ok=True)
        traces = list_folder(self.folder)
        number = _number(traces[-1].name) + 1 if traces else 1
        moment = time.gmtime(heading.origin + (heading.trigger or 0.0))
        name = f"{number:06d}-{time.strftime('%Y%m%dT%H%M%SZ', moment)}-{heading.reason}.mcap"
        with write_trace(self.folder / name, heading, _PAUSE) as writer:
            for piece in pieces:
                writer.add(piece)
        self.traces = traces = list_folder(self.folder)
        self.traces = self._prune(traces[:-1], traces[-1])
        return name

    def _prune(self, older: list[TraceFile], newest: TraceFile) -> list[TraceFile]:
        while older and (
            len(older) >= self._retention.traces
            or sum(trace.size for trace in (*older, newest)) > self._retention.trace_bytes
        ):
            # No run of requests may push every fault out.
            requests = [trace for trace in older if trace.reason == REQUEST]
            oldest = requests[0] if 2 * len(requests) >= len(older) else older[0]
            (self.folder / oldest.name).unlink(missing_ok=True)
            older.remove(oldest)
        return [*older, newest]


def list_folder(folder: Path) -> list[TraceFile]:
    """Oldest first, by number: the wall clock may have stepped. Other files are not ours."""
    traces = []
    for path in folder.glob("*.mcap"):
        if (match := _NAME.fullmatch(path.name)) and path.is_file() and not path.is_symlink():
            status = path.stat()
            traces.append(TraceFile(path.name, match[2], status.st_mtime, status.st_size))
    return sorted(traces, key=lambda trace: _number(trace.name))


def _number(name: str) -> int:
    return int(name.partition("-")[0])
