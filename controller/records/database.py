"""The SQLite file: opening it, the writer's lock, and recovery after the daemon was killed."""

import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path

from controller.config import ConfigError
from controller.records import schema
from controller.records.lot_sums import GOOD
from controller.records.rows import SUM_TABLES, TABLES, LotRow, Row, Sums
from controller.records.totals import REJECTED, in_flight

FILE_NAME = "records.sqlite"
INTERRUPTED = "in flight when the daemon ended"
IN_USE = "it is in use by another fillctl. Stop that one, or give this one its own --state"
_LOCK_NAME = "records.lock"


class RecordsError(ConfigError):
    """The database cannot be used, and has been left as it is."""


def explain(path: Path, error: Exception) -> str:
    if isinstance(error, RecordsError):
        return error.problems[0]
    if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
        return f"{path}: damaged ({error}), and left as it is. Move it away, or restore a backup"
    return f"{path}: {getattr(error, 'strerror', None) or error}"


def claim(folder: Path) -> sqlite3.Connection:
    """Take the writer's lock. It is held until the result is closed or the process dies.

    A second writer would assume that the first had crashed, and would record its bottles in flight
    as rejected.
    """
    folder.mkdir(parents=True, exist_ok=True)
    lock = sqlite3.connect(folder / _LOCK_NAME, timeout=0.2, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise RecordsError(f"{folder}: {IN_USE}") from None
        raise
    return lock


def is_claimed(folder: Path) -> bool:
    try:
        with closing(_read_only(folder / _LOCK_NAME, timeout=0.0)) as lock:
            lock.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


def open_for_reading(path: Path) -> sqlite3.Connection | None:
    """Open a consistent read-only snapshot. Return None if the database is missing or empty."""
    if not path.exists():
        return None
    database = _read_only(path, timeout=2.0)
    try:
        database.execute("BEGIN")
        application, version, tables = database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != schema.APPLICATION_ID:
            raise RecordsError(f"{path}: a database, but not fillctl's. Move it away")
        if version > schema.VERSION:
            raise RecordsError(
                f"{path}: schema version {version}, written by a newer fillctl; this one reads up "
                f"to version {schema.VERSION}. Upgrade fillctl"
            )
    except BaseException:
        database.close()
        raise
    if not tables:
        database.close()
    return database if tables else None


def open_for_writing(path: Path) -> sqlite3.Connection:
    # Check the file read-only first, so that a file which is refused is not changed.
    if existing := open_for_reading(path):
        existing.close()
    database = sqlite3.connect(path, timeout=0.5)
    try:
        database.execute("PRAGMA journal_mode = WAL")  # readers never hold up the writer
        database.execute("PRAGMA synchronous = FULL")
        # in kB; a small cache is enough, as rows are mostly appended
        database.execute("PRAGMA cache_size = -256")
        schema.upgrade(database)
    except BaseException:
        database.close()
        raise
    return database


def _read_only(path: Path, timeout: float) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", timeout=timeout, uri=True)


def read_counters(database: sqlite3.Connection) -> dict[str, float]:
    return dict(database.execute("SELECT name, value FROM counters"))


def read_last_lots(database: sqlite3.Connection) -> list[tuple[LotRow, int]]:
    """Return the newest lot and any that is open, each with its count of good bottles."""
    rows = database.execute(
        "SELECT lots.*, coalesce(bottles, 0) FROM lots"
        " LEFT JOIN lot_counts ON lot_id = id AND lot_counts.name = ?"
        " WHERE ended_at IS NULL OR id = (SELECT max(id) FROM lots)",
        (GOOD,),
    )
    return [(LotRow(*row), good) for *row, good in rows]


def last_ids(database: sqlite3.Connection) -> dict[type[Row], int]:
    """The table of lots has no sequence, so its offset is always 0."""
    used = dict(database.execute("SELECT name, seq FROM sqlite_sequence"))
    return {row: used.get(table, 0) for row, table in TABLES.items()}


def settle(database: sqlite3.Connection, now: float) -> None:
    """Close the bottles and alarms that a run left open.

    Bottles still in flight are recorded as rejected, because their contents are unknown.
    """
    add_counts(database, {REJECTED: in_flight(read_counters(database))})
    database.execute(
        "UPDATE bottles SET outcome = ?, reason = ? WHERE outcome IS NULL", (REJECTED, INTERRUPTED)
    )
    database.execute("UPDATE alarms SET cleared_at = ? WHERE cleared_at IS NULL", (now,))


def add_counts(database: sqlite3.Connection, counts: Mapping[str, float]) -> None:
    database.executemany(
        "INSERT INTO counters VALUES (?, ?)"
        " ON CONFLICT (name) DO UPDATE SET value = value + excluded.value",
        counts.items(),
    )


def put_rows(
    database: sqlite3.Connection, rows: Iterable[Row], offsets: Mapping[type[Row], int]
) -> None:
    for row in rows:
        database.execute(
            f"INSERT OR REPLACE INTO {TABLES[type(row)]} VALUES (?{', ?' * (len(row) - 1)})",
            (offsets[type(row)] + row.id, *row[1:]),
        )


def put_sums(database: sqlite3.Connection, sums: Sums) -> None:
    for (table, *key), values in sums.items():
        keys, columns = SUM_TABLES[str(table)]
        database.execute(
            f"INSERT INTO {table} VALUES (?{', ?' * (len(key) + len(values) - 1)})"
            f" ON CONFLICT ({', '.join(keys)}) DO UPDATE SET "
            + ", ".join(f"{column} = {column} + excluded.{column}" for column in columns),
            (*key, *values),
        )
