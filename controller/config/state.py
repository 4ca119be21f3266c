"""Finds the state folder, which holds everything that the daemon writes."""

import os
import sys
from pathlib import Path

from controller.config.files import machine_file
from controller.config.machine_file import MachineFile
from controller.config.reading import read_file
from controller.config.shipped import shipped_dir


def state_dir(machine_path: Path | None = None, option: Path | None = None) -> Path:
    """Return the state folder, which may not exist yet.

    `option` is the value of `--state`, and takes precedence over the machine file.
    """
    if option is not None:
        return option.absolute()
    path = machine_file(machine_path).absolute()
    key = read_file(path, MachineFile).records.state_dir
    if not key and path.resolve().is_relative_to(shipped_dir()):
        # Do not keep state inside the package's folder, because an upgrade replaces that folder.
        return _user_state_home() / "fillctl"
    return path.parent / os.path.expanduser(key or "state")  # noqa: PTH111 (Path's may raise)


def _user_state_home() -> Path:
    chosen = Path(
        os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME", "")
    )
    return chosen if chosen.is_absolute() else Path.home() / ".local" / "state"
