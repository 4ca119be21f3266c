"""Compiles the tick and the bench with mypyc when the wheel is built with FILLCTL_COMPILE=1.

`pyproject.toml` lists the modules. Their sources stay in the wheel, and Python prefers the compiled
ones. Without the variable this hook does nothing, and no compiler is needed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_PACKAGES = ("trajectories", "controller", "hil_sim")
# A fused multiply-add rounds differently from Python. Without it both builds give the same
# setpoints, bit for bit, and each replays the other's traces. There are three libraries so that
# they can be compiled in parallel.
_SETUP = """
from mypyc.build import mypycify
from setuptools import setup

modules = {modules}
bench = [module for module in modules if module.startswith("hil_sim")]
transports = ("controller/drives/cia402", "controller/drives/opcua")
drives = [module for module in modules if module.startswith(transports)]
tick = [module for module in modules if module not in bench + drives]
groups = [(tick, "fillctl_tick"), (drives, "fillctl_drives"), (bench, "fillctl_bench")]
options = ["--ignore-missing-imports", "--follow-imports=silent"]
extensions = mypycify(options + modules, opt_level="1", debug_level="0", separate=groups)
for extension in extensions:
    extension.extra_compile_args = extension.extra_compile_args + {flags}
setup(name="fillctl", packages=[], ext_modules=extensions)
"""


class CompileHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        # The compiler needs NumPy's types, and a fresh environment does not have them yet.
        return ["mypy>=1.16", "numpy", "setuptools"] if _wanted() else []

    def initialize(self, version: str, build_data: dict) -> None:
        self._scratch = None
        if not _wanted():
            return
        if version == "editable":
            raise ValueError("FILLCTL_COMPILE=1 cannot be used with an editable install")
        self._scratch = tempfile.TemporaryDirectory()
        folder = Path(self._scratch.name)
        for package in _PACKAGES:
            shutil.copytree(Path(self.root, package), folder / package)
        script = _SETUP.format(modules=self._modules(folder), flags=_flags())
        arguments = ["--quiet", "build_ext", "--parallel=2", "--build-lib=compiled"]
        subprocess.run([sys.executable, "-c", script, *arguments], cwd=folder, check=True)
        for path in (folder / "compiled").rglob("*"):
            if path.is_file():
                place = path.relative_to(folder / "compiled").as_posix()
                build_data["force_include"][str(path)] = place
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        if self._scratch:
            self._scratch.cleanup()

    def _modules(self, folder: Path) -> list[str]:
        chosen, left_out = (
            {path for pattern in self.config[key] for path in folder.glob(pattern)}
            for key in ("compile", "leave_out")
        )
        modules = (path for path in chosen - left_out if path.name != "__init__.py")
        return sorted(path.relative_to(folder).as_posix() for path in modules)


def _flags() -> list[str]:
    if sys.platform == "win32":
        return []
    # Hidden functions call each other directly, and not through the dynamic linker's tables.
    flags = ["-ffp-contract=off", "-fvisibility=hidden"]
    return [*flags, "-fno-plt"] if sys.platform == "linux" else flags


def _wanted() -> bool:
    return os.environ.get("FILLCTL_COMPILE") == "1"
