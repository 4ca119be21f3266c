"""Keeps a process's memory out of swap, since one page fault can outlast many ticks."""

import ctypes
import os
import sys

# These are mlockall's flags MCL_CURRENT, MCL_FUTURE and MCL_ONFAULT. With the last one, a page is
# locked when it is first used, so that libraries and thread stacks are not loaded whole.
_LOCK_PAGES_IN_USE = 1 | 2 | 4


def lock_memory() -> str:
    """Lock what the process uses now and later. Return what to tell the user."""
    if sys.platform != "linux":
        return "memory is not locked on this system"
    import resource

    # Under a finite limit, locking future memory would make a later allocation fail in a tick.
    if resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] != resource.RLIM_INFINITY and os.geteuid():
        return "memory is not locked. To allow it, set this user's memlock limit to unlimited"
    if ctypes.CDLL(None, use_errno=True).mlockall(_LOCK_PAGES_IN_USE):
        return f"memory is not locked ({os.strerror(ctypes.get_errno())})"
    return "memory is locked"
