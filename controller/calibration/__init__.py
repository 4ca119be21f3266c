"""A calibration's result. `controller.calibrate` measures it, and `controller.config` stores it."""

from controller.calibration.result import Calibration, Estimate, calibrated, dimensions

__all__ = ["Calibration", "Estimate", "calibrated", "dimensions"]
