"""The stroke of the needles into the bottles, and its interlocks."""
