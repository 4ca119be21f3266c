"""The position of the belt, and the bottles on it."""
