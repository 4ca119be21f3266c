"""The database's tables.

A row's first field is its id. Its second field is the time from which its age is measured.
"""

from typing import NamedTuple


class RunRow(NamedTuple):
    id: int
    started_at: float  # every `_at` is in seconds since the epoch
    machine: str
    release: str
    ended_at: float | None = None  # None: still running, or killed


class BottleRow(NamedTuple):
    id: int
    seen_at: float
    number: int  # counts from 1 in each run
    recipe: str
    done_at: float | None = None
    outcome: str | None = None  # None: in flight
    reason: str = ""
    nozzle: int | None = None
    dosed_s: float = 0.0


class AlarmRow(NamedTuple):
    id: int
    raised_at: float
    name: str
    axis: str
    detail: str
    cleared_at: float | None = None
    acknowledged_at: float | None = None
    who: str = ""  # the user who acknowledged it
    trace: str = ""  # set once the trace is saved


class StateRow(NamedTuple):
    id: int
    began_at: float
    mode: str
    state: str
    seconds: float = 0.0  # measured with the loop's clock, which never jumps


class AuditRow(NamedTuple):
    id: int
    at: float
    who: str
    what: str
    result: str
    times: int = 1  # number of repeats; a held button gives only one row
    seconds: float = 0.0  # from the first repeat to the last


Row = RunRow | BottleRow | AlarmRow | StateRow | AuditRow
TABLES: dict[type[Row], str] = {
    RunRow: "runs",
    BottleRow: "bottles",
    AlarmRow: "alarms",
    StateRow: "states",
    AuditRow: "audit",
}
