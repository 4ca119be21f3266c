"""The daemon's files for one run. They describe the same machine that the plant simulates.

By default the daemon's state goes to a temporary folder, apart from production's records.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.config import shipped_dir
from controller.config.calibration_file import calibration_path, calibration_text
from controller.config.files import machine_file, machine_table
from controller.config.reading import merge_tables
from controller.config.writing import write_table
from controller.drives.cia402.duty import duties
from controller.machine import Machine
from hil_sim.scenario.file import Setup


@dataclass(frozen=True, slots=True)
class Workspace:
    folder: Path  # removed when the run ends
    config: Path  # the machine file
    state: Path

    @property
    def links(self) -> Path:
        """The folder for the links to the ptys."""
        return self.folder / "dev"


@contextmanager
def scratch_workspace(setup: Setup, state: Path | None = None) -> Iterator[Workspace]:
    """`state` is a folder in which to keep what the daemon writes."""
    with TemporaryDirectory(prefix="fillsim-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "dev").mkdir()
        yield Workspace(folder, _machine_file(setup, folder / "config"), state or folder / "state")


def _machine_file(setup: Setup, scratch: Path) -> Path:
    """Return the machine file for the daemon, with the scenario's overrides and calibration.

    The shipped configuration is copied to `scratch`, so that a recipe which the daemon saves cannot
    change it. A user's own folder is used directly, or through symbolic links if anything must
    differ. The user's own calibration is left out: it describes their machine, and not the plant.
    """
    source = machine_file(setup.config).absolute()
    overrides, calibration = setup.scenario.overrides(), setup.calibration
    differs = overrides or calibration or os.path.lexists(calibration_path(source))
    if source.parent.resolve() == shipped_dir().resolve():
        shutil.copytree(source.parent, scratch, copy_function=shutil.copyfile)
        for folder in scratch.glob("**"):
            folder.chmod(0o700)  # an installed package may be read-only
    elif differs:
        scratch.mkdir()
        for neighbour in source.parent.iterdir():
            (scratch / neighbour.name).symlink_to(neighbour)
    else:
        return source
    copy = scratch / source.name
    if differs:
        copy.unlink()
        write_table(copy, merge_tables(machine_table(source, overrides), _eds_paths(setup.machine)))
        # Remove the link first, or the write would follow it into the user's folder.
        calibration_path(copy).unlink(missing_ok=True)
    if calibration:
        text = calibration_text(setup.machine, calibration)
        calibration_path(copy).write_text(text, encoding="utf-8")
    return copy


def _eds_paths(machine: Machine) -> dict[str, Any]:
    """Overrides that make each `eds` absolute, as a relative one may not work from the copy."""
    table: dict[str, Any] = {}
    for duty in duties(machine):
        if duty.description:
            table.setdefault(duty.place.partition(".")[0], {})[duty.name] = {
                "eds": duty.description.path
            }
    return table
