"""Checks, before anything moves, that a machine can run a recipe."""

from controller.check.motors import AxisFigures
from controller.check.verdict import CheckResult, check, fastest_rate

__all__ = ["AxisFigures", "CheckResult", "check", "fastest_rate"]
