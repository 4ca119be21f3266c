"""Finds the fastest or the gentlest cycle for a recipe on a machine, and the gears for it."""

from controller.optimise.fastest import DEFAULT_MARGIN, Optimum, optimise
from controller.optimise.gearing import optimise_gearing
from controller.optimise.machine_writing import write_gearing
from controller.optimise.retiming import retime
from controller.optimise.searching import NoCycleError

__all__ = [
    "DEFAULT_MARGIN",
    "NoCycleError",
    "Optimum",
    "optimise",
    "optimise_gearing",
    "retime",
    "write_gearing",
]
