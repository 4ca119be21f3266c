"""The servo axes, and the monitors that watch each of them."""
