"""Streams with a known truth, for tests, benchmarks and the demo."""

from detector.simulation.grid import Grid, swing_grid
from detector.simulation.linear import ring, star, trajectory

__all__ = ["Grid", "ring", "star", "swing_grid", "trajectory"]
