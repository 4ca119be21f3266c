"""Designs a machine and its recipe from a bottle, a quantity and a rate."""

from controller.design.catalogue import GENERIC, MotorSize, read_catalogue
from controller.design.search import Design, NoDesignError, design
from controller.design.sheet import Wish

__all__ = ["GENERIC", "Design", "MotorSize", "NoDesignError", "Wish", "design", "read_catalogue"]
