"""How a design task fails."""


class DesignError(ValueError):
    """The task is well formed, but no valid linkage meets it."""
