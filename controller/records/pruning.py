"""Deletes what is too old or too much, a little at each commit."""

import sqlite3

from controller.machine import Retention
from controller.records.rows import (
    AUTOMATIC,
    SUM_TABLES,
    TABLES,
    AlarmRow,
    AuditRow,
    BottleRow,
    RunRow,
    StateRow,
)

YEAR = 366 * 86400.0  # s
_AT_ONCE = 2000  # the most rows deleted by one statement, so that a commit stays short
_CHECKS = ("weighings", "corrections")


def prune(database: sqlite3.Connection, retention: Retention, now: float) -> None:
    for row in (RunRow, BottleRow, AlarmRow, StateRow, AuditRow):
        table = TABLES[row]
        # The newest row is kept, because it may be the current run or the current state.
        newest = f"(SELECT max(id) FROM {table})"
        _delete(database, table, f"WHERE id <= {newest} - ?", retention.rows)
        _delete(
            database, table, f"WHERE {row._fields[1]} < ? AND id < {newest}", now - retention.age
        )
    # The packer's records are kept for at least a year, however many they are.
    expired = now - max(retention.age, YEAR)
    _delete(database, "flushes", "WHERE at < ?", expired)
    for table in _CHECKS:
        _delete(database, table, f"INDEXED BY {table}_age WHERE lot_id IS NULL AND at < ?", expired)
        # What the machine weighs and learns by itself outside a lot is no packer's record.
        surplus = f"id <= (SELECT max(id) FROM {table}) - ? AND source IN {AUTOMATIC}"
        rule = f"INDEXED BY {table}_lot WHERE lot_id IS NULL AND {surplus}"
        _delete(database, table, rule, retention.rows)
    if lot := database.execute("SELECT id FROM lots WHERE ended_at < ?", (expired,)).fetchone():
        _delete_lot(database, lot[0])


def _delete_lot(database: sqlite3.Connection, lot: int) -> None:
    """The summary goes last and at once, so that no report is made from a part of it."""
    if sum(_delete(database, table, "WHERE lot_id = ?", lot) for table in _CHECKS) < _AT_ONCE:
        for table in SUM_TABLES:
            database.execute(f"DELETE FROM {table} WHERE lot_id = ?", (lot,))
        database.execute("DELETE FROM lots WHERE id = ?", (lot,))


def _delete(database: sqlite3.Connection, table: str, rule: str, bound: float) -> int:
    chosen = f"SELECT id FROM {table} {rule} LIMIT {_AT_ONCE}"
    return database.execute(f"DELETE FROM {table} WHERE id IN ({chosen})", (bound,)).rowcount
