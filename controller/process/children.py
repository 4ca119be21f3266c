"""How a child process is started and ended.

Each has a session of its own, away from the terminal's Ctrl-C and hang-up. It ends when its link or
its input closes, so even a parent that is killed leaves nothing behind.
"""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from controller.process.link import Link

_EXIT_TIMEOUT = 2.0  # s for a child to deliver its last message and log out

Child = subprocess.Popen[bytes]


def python_module(module: str, *arguments: str) -> list[str]:
    # -P: a folder called `controller` where the user stands must not shadow the package.
    return [sys.executable, "-P", "-m", module, *arguments]


def child_environment() -> dict[str, str]:
    """A child must run this very copy of the package, wherever it was imported from."""
    ours = str(Path(__file__).parents[2])
    paths = filter(None, [*os.environ.get("PYTHONPATH", "").split(os.pathsep), ours])
    return {**os.environ, "PYTHONPATH": os.pathsep.join(dict.fromkeys(paths))}


def spawn(module: str, descriptor: int) -> Child:
    """The child finds the number of its end of the link in `sys.argv[1]`."""
    return subprocess.Popen(
        python_module(module, str(descriptor)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        pass_fds=[descriptor],
        env=child_environment(),
        start_new_session=True,
    )


def reap(child: Child, timeout: float) -> None:
    with suppress(subprocess.TimeoutExpired):
        child.wait(timeout)
    child.kill()
    child.wait()


def start_child(module: str) -> tuple[Child, Link]:
    ours, theirs = socket.socketpair()
    with theirs:
        return spawn(module, theirs.fileno()), Link(ours)


def end_child(child: Child, link: Link) -> None:
    link.flush()
    link.close()
    reap(child, _EXIT_TIMEOUT)


def link_to_parent() -> Link:
    return Link(socket.socket(fileno=int(sys.argv[1])))
