"""Finds and reads the linkage that each feed of a machine file names."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from controller.config.errors import ConfigError, show_value, suggest
from controller.config.linkage.file import LinkageFile, load_linkage
from controller.config.sections.feed import FeedTable
from controller.config.spelling import fold
from controller.config.text import TOML_FILES
from trajectories.linkages.assembly import AssemblyError, require_full_turn

_require_full_turn = lru_cache(maxsize=128)(require_full_turn)  # feeds often share a linkage


def feed_linkages(
    feeds: Mapping[str, FeedTable], machine_path: Path, folder: Path
) -> dict[str, LinkageFile]:
    """Return each feed's linkage, keyed by feed name.

    A linkage name without .toml is looked up in `folder`.
    """
    linkages: dict[str, LinkageFile] = {}
    problems = []
    for name, table in feeds.items():
        try:
            file = load_linkage(_find(table.linkage, machine_path, folder))
            _require_full_turn(file.mechanism)
        except (ConfigError, AssemblyError) as error:
            misfits = [("linkage", cause) for cause in str(error).splitlines()]
        else:
            linkages[name] = file
            misfits = list(table.misfits(file.mechanism))
        problems += [
            f"{machine_path}: feed.{name}.{key} = {show_value(getattr(table, key))}: {cause}"
            for key, cause in misfits
        ]
    if problems:
        raise ConfigError(*problems)
    return linkages


def _find(name: str, machine_path: Path, folder: Path) -> Path:
    if name.lower().endswith(".toml"):
        return machine_path.parent / name
    known = {fold(path.stem): path for path in sorted(folder.glob(TOML_FILES))}
    if fold(name) not in known:
        raise ConfigError(f"no such linkage in {folder}. {suggest(name, known)}")
    return known[fold(name)]
