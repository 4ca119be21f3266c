"""Reads machine and recipe files. Only this package converts millimetres and degrees to SI."""

from controller.config.errors import ConfigError
from controller.config.files import (
    list_recipes,
    load_machine,
    load_machine_and_recipe,
    load_nominal_machine,
    load_recipe,
    save_recipe,
)
from controller.config.linkage.file import LinkageFile, load_linkage
from controller.config.shipped import shipped_dir
from controller.config.state import state_dir

__all__ = [
    "ConfigError",
    "LinkageFile",
    "list_recipes",
    "load_linkage",
    "load_machine",
    "load_machine_and_recipe",
    "load_nominal_machine",
    "load_recipe",
    "save_recipe",
    "shipped_dir",
    "state_dir",
]
