"""The error that identification raises when it fails."""


class IdentifyError(Exception):
    """The run or the fit failed, and nothing was written. Each argument gives one reason."""
