"""Applies a scenario's host faults to the real daemon. The host itself is never changed."""

import os
import re
import signal
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from controller.process.children import child_environment
from hil_sim.realtime.daemon import Daemon
from hil_sim.scenario.stage import HostFault

# A second daemon is refused with the first text by a port, and with the second by a gateway.
_REFUSAL = re.compile("in use|another controller holds it")
_REFUSAL_TIMEOUT = 120.0  # s


class FalseClock:
    """The offset of the daemon's wall clock, in a file that both its processes map."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._offset = 0
        file.write_bytes(struct.pack("q", 0))
        folders = [str(Path(__file__).with_name("false_clock")), child_environment()["PYTHONPATH"]]
        self.environment = {
            "FILLSIM_CLOCK_OFFSET": str(file),
            "PYTHONPATH": os.pathsep.join(folders),
        }

    def step(self, seconds: float) -> None:
        self._offset += round(seconds * 1e9)
        # Write in place. Truncating the file could crash the processes that have it mapped.
        with self._file.open("r+b") as file:
            file.write(struct.pack("q", self._offset))


class Host:
    def __init__(
        self,
        daemon: Daemon,
        clock: FalseClock | None,
        rival_command: list[str],
        notify: Callable[[str], None],
    ) -> None:
        """`rival_command` starts a second daemon on the first one's ports."""
        self._daemon = daemon
        self._clock = clock
        self._rival_command = rival_command
        self._notify = notify
        self._rivals: list[Daemon] = []
        self._failures: list[str] = []
        # The exit status that the daemon is expected to have after a `kill` event.
        self.killed_with: int | None = None

    def suffer(self, fault: HostFault) -> None:
        if fault.kind == "kill":
            self._kill(fault.process)
        elif fault.kind == "clock_step":
            self._step_clock(fault.seconds)
        elif fault.kind == "disk_full":
            self._fill_disk(fault.on)
        elif fault.kind == "log_blocked":
            self._daemon.block_log(fault.on)
        else:
            self._rivals.append(
                Daemon(self._rival_command, lambda line: self._notify(f"second daemon: {line}"))
            )

    def settled(self) -> bool:
        """Return whether every second daemon has ended or timed out.

        The first daemon must keep its ports until then, or a second one would not be refused.
        """
        return all(
            rival.exit_status is not None or time.monotonic() > rival.began + _REFUSAL_TIMEOUT
            for rival in self._rivals
        )

    def close(self) -> None:
        for rival in self._rivals:
            rival.close()

    def failures(self) -> list[str]:
        """Return the failures of the host events. Call this after `close`."""
        return self._failures + [
            f"a second daemon was not refused: it ended with status {rival.exit_status}"
            for rival in self._rivals
            if not rival.exit_status or not any(map(_REFUSAL.search, rival.notices))
        ]

    def _kill(self, process: str) -> None:
        if self._daemon.exit_status is not None:
            self._failures.append(f"the {process} could not be killed: the daemon had ended")
        elif process == "motion":
            self._daemon.signal_motion(signal.SIGKILL)
            self.killed_with = 1
        else:
            os.kill(self._daemon.pid, signal.SIGKILL)
            self.killed_with = -signal.SIGKILL

    def _step_clock(self, seconds: float) -> None:
        if self._clock:
            self._clock.step(seconds)
        else:
            self._failures.append("clock_step works only from a scenario file")

    def _fill_disk(self, full: bool) -> None:
        """Simulate a full disk: with a file size limit of zero, every write to a file fails."""
        import resource

        if not hasattr(resource, "prlimit"):
            self._failures.append("disk_full needs Linux")
        elif motion := self._daemon.motion_pid:
            usual, most = resource.getrlimit(resource.RLIMIT_FSIZE)
            for pid in (self._daemon.pid, motion):
                with suppress(ProcessLookupError):
                    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0 if full else usual, most))
