"""The public Python API. Every other module is private, and may change in any release."""

from controller.check import AxisFigures, CheckResult
from controller.config import ConfigError, list_recipes, load_machine, load_recipe
from controller.machine import Machine
from controller.records.trace import Trace, TraceError, read_trace
from fillctl.arm import Dynamics, Kinematics
from fillctl.recipes import check, fastest_rate, save_recipe
from trajectories.arm.kinematics import PoseError
from trajectories.fill.recipe import Recipe

__all__ = [
    "AxisFigures",
    "CheckResult",
    "ConfigError",
    "Dynamics",
    "Kinematics",
    "Machine",
    "PoseError",
    "Recipe",
    "Trace",
    "TraceError",
    "check",
    "fastest_rate",
    "list_recipes",
    "load_machine",
    "load_recipe",
    "read_trace",
    "save_recipe",
]
