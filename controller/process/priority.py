"""Real-time scheduling, where the host allows it."""

import os
from contextlib import suppress


def take_priority(priority: int) -> str:
    """Ask for SCHED_FIFO for the calling thread. Returns what to tell the user."""
    if not priority:
        return "running at normal priority, as the machine file asks"
    if not hasattr(os, "sched_setscheduler"):
        return "this system has no real-time priority; carrying on without it"
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except OSError as error:
        return (
            f"real-time priority {priority} was refused ({error.strerror}); carrying on without "
            "it. Expect missed ticks. To allow it, raise this user's rtprio limit"
        )
    return f"running at real-time priority {priority}"


def drop_priority() -> None:
    """Before slow work such as exiting, which would hold up another machine's loop."""
    if hasattr(os, "sched_setscheduler"):
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))
