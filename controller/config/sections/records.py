"""[records]"""

from pydantic import Field

from controller.config.reading import FileModel
from controller.machine import Retention


class RecordsTable(FileModel):
    state_dir: str = Field("", max_length=1024, pattern=r"^[^\x00]*$")
    """Folder for all that the daemon writes, relative to this file. Empty: `state`."""
    keep_days: float = Field(400, ge=1, le=36500)
    """Age at which a row of the database is deleted. Lots and cleanings stay a year or more."""
    keep_rows: int = Field(2_000_000, ge=100, le=1_000_000_000)
    """Most rows in each table; the oldest go first. A lot's own records are not limited."""
    trace_before_s: float = Field(8, ge=1, le=60)
    """A trace starts at least this long before its fault or request."""
    trace_after_s: float = Field(2, ge=0, le=10)
    """A trace ends this long after its fault."""
    keep_traces: int = Field(50, ge=1, le=10_000)
    """Most traces kept; the oldest go first."""
    keep_traces_mb: float = Field(200, ge=1, le=1_000_000)
    """Most space that the traces take together."""

    def to_si(self) -> Retention:
        return Retention(
            age=self.keep_days * 86400.0,
            rows=self.keep_rows,
            trace_before=self.trace_before_s,
            trace_after=self.trace_after_s,
            traces=self.keep_traces,
            trace_bytes=round(self.keep_traces_mb * 1e6),
        )
