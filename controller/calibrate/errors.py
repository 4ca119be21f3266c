"""The error of a calibration that must not be used."""


class CalibrationError(Exception):
    """Each argument is one reason for the refusal, with its remedy."""
