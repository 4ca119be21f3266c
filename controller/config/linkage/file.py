"""A linkage file of any kind."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from controller.atomic_file import write_atomically
from controller.config.errors import ConfigError, show_value, suggest
from controller.config.linkage.bars import FourBarFile, RackPusherFile, SixBarFile
from controller.config.linkage.cam import CamPusherFile
from controller.config.reading import read_file, read_table
from controller.config.shipped import shipped_dir
from controller.config.spelling import fold
from controller.config.text import read_text, read_toml

LinkageFile = FourBarFile | RackPusherFile | CamPusherFile | SixBarFile
FourBarKinds = FourBarFile | RackPusherFile
# Placeholders for the lengths that synthesis will calculate, so that the file passes validation.
_UNKNOWN = {"crank_mm": 1, "coupler_mm": 1, "rocker_mm": 1, "ground_mm": 10_000}


def load_linkage(path: Path) -> LinkageFile:
    """Load a linkage file. The result's `mechanism` is in SI units.

    This does not check that the crank can make a full turn: see `assembly.require_full_turn`.
    """
    return cast(LinkageFile, read_file(Path(path), cast(Any, LinkageFile)))


def find_linkage(path: Path) -> Path:
    """Return `path`, or the shipped linkage of that name if `path` is a bare name and no file."""
    if path.suffix or len(path.parts) != 1 or path.exists():
        return path
    shipped = {file.stem: file for file in sorted((shipped_dir() / "linkages").glob("*.toml"))}
    if fold(path.name) not in shipped:
        name = show_value(path.name)
        raise ConfigError(f"no file or shipped linkage named {name}. {suggest(path.name, shipped)}")
    return shipped[fold(path.name)]


def load_task(path: Path, known: str) -> FourBarKinds:
    """Load a four-bar file that has exactly one synthesis task.

    Of the four link lengths, the file needs only the one whose key is `known`.
    """
    table = {fold(key): value for key, value in read_toml(path).items()}
    if fold(str(table.get("kind"))) in ("six-bar", "cam-pusher"):
        raise ConfigError(f"{path}: kind: synthesis is for a four-bar or a rack-pusher")
    unknown = {key: value for key, value in _UNKNOWN.items() if key != known and key not in table}
    file = cast(FourBarKinds, read_file(path, cast(Any, FourBarKinds), unknown))
    if file.position and file.dead_centre:
        raise ConfigError(f"{path}: has two tasks. Remove [[position]] or [dead_centre]")
    if not file.dead_centre and len(file.position) < 3:
        raise ConfigError(
            f"{path}: has no task. Add three or more [[position]] tables, each with crank_deg and "
            "rocker_deg, or a [dead_centre] table"
        )
    return file


def revised(file: LinkageFile, changes: Mapping[str, Any], source: str) -> LinkageFile:
    """Return a copy of `file` with the top-level `changes` applied, and validate it again."""
    return read_table(file.model_dump(exclude_none=True) | dict(changes), type(file), source)


def write_revised(source: Path, changes: Mapping[str, Any], out: Path) -> None:
    """Copy `source` to `out` with the top-level `changes`. Comments and other keys are kept."""
    import tomlkit

    if out.is_file() and (keys := set(map(fold, read_toml(out)))) and "kind" not in keys:
        raise ConfigError(f"{out}: exists, and is not a linkage file. Give another name")
    if out.is_dir() or not out.parent.is_dir():
        raise ConfigError(f"{out}: cannot be written. Give a file's name in a folder that exists")
    text, encoding = read_text(source)
    document = tomlkit.parse(text)
    typed = {fold(key): key for key in document}
    for key, value in changes.items():
        whole = isinstance(value, float) and value.is_integer()
        document[typed.get(key, key)] = int(value) if whole else value
    write_atomically(out, tomlkit.dumps(document).encode(encoding))
