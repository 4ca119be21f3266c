"""The file that holds what the core must not forget. Only a thread of its own touches the disk."""

import json
import threading
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter, ValidationError

from controller.atomic_file import write_atomically
from controller.config.errors import show_key
from controller.core.retained import Retained
from controller.records.database import explain
from controller.records.rows import LotRow
from controller.records.worker import Trouble, log, start_thread, wait_until

FILE_NAME = "retained.json"
VERSION = 1
RETRY_PERIOD = 0.8  # s
READING_TIME = 5.0  # s; a file that takes longer counts as unreadable
_CLOSING_TIME = 3.0  # s
# Each of these has a default in `Retained`, which must not stand in for what was stored.
_REQUIRED = {"trims", "nozzles_off", "cleaning_unfinished", "lot"}


@dataclass(frozen=True, slots=True)
class Stored:
    __pydantic_config__ = ConfigDict(allow_inf_nan=False)

    retained: Retained
    lot: LotRow | None  # the open lot's row, so that it can go on while the database cannot be read


_ADAPTER = TypeAdapter(Stored)


class UnreadableError(Exception):
    """There is a file, but what it holds is not known."""


class RetainedStore:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.trouble = Trouble(
            "The machine runs on, but a restart would lose the latest trims and cleaning state",
            "the retained state is written again",
        )
        self._found: Stored | UnreadableError | None = None
        self._has_read = False
        self._must_keep = False  # True while the file is one that could not be read.
        self._wanted: Stored | None = None
        self._wake = threading.Event()
        self._closing = False
        self._thread = start_thread(self._work)

    async def load(self) -> Stored | None:
        """Return None if nothing was ever stored. Raises `UnreadableError`."""
        await wait_until(lambda: self._has_read, READING_TIME)
        found = self._found if self._has_read else UnreadableError("the disk does not answer")
        if isinstance(found, UnreadableError):
            self._must_keep = True
            raise found
        return found

    def save(self, stored: Stored) -> None:
        """Return at once. If several states wait, only the newest is written."""
        self._wanted = stored
        self._wake.set()

    async def close(self) -> None:
        self._closing = True
        self._wake.set()
        await wait_until(lambda: not self._thread.is_alive(), _CLOSING_TIME)

    def _work(self) -> None:
        try:
            self._found = _decode(self.path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, RecursionError) as error:
            self._found = UnreadableError(getattr(error, "strerror", None) or error)
        self._has_read = True
        written, last_try = None, False
        while not last_try:
            self._wake.wait(RETRY_PERIOD if self.trouble.text else None)
            self._wake.clear()
            last_try, wanted = self._closing, self._wanted
            if wanted and (wanted != written or self.trouble.text):
                try:
                    self._write(wanted)
                except (OSError, ValueError) as error:
                    self.trouble.report(explain(self.path, error))
                else:
                    written = wanted
                    self.trouble.clear()

    def _write(self, stored: Stored) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if self._must_keep and self.path.exists():
            # It is copied and not moved. A kill must never leave the folder without the file,
            # because the next start would take that for a new machine.
            copy = self.path.with_name(f"retained-unreadable-{time.time_ns() // 10**6}.json")
            write_atomically(copy, self.path.read_bytes())
            log.warning("the file that could not be read is kept as %s", copy)
        self._must_keep = False
        lot = stored.lot._asdict() if stored.lot else None
        content = {"version": VERSION, "retained": asdict(stored.retained), "lot": lot}
        write_atomically(self.path, json.dumps(content, allow_nan=False, indent=1).encode())


def _decode(raw: bytes) -> Stored:
    """Raises `ValueError` with the reason."""
    try:
        content = json.loads(raw)
    except ValueError as error:
        raise ValueError(f"damaged ({error})") from None
    version = content.get("version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"version {version}, written by a newer fillctl; this one reads up to version {VERSION}"
        )
    retained = content.get("retained") if version == VERSION else None
    if not isinstance(retained, dict) or not retained.keys() >= _REQUIRED:
        raise ValueError("damaged (a part is missing)")
    try:
        return _ADAPTER.validate_python(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"damaged ({show_key(first['loc'])}: {first['msg']})") from None
