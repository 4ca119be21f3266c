"""Measures the arm's lengths and zeros, the sensors' places and the belt's scale."""
