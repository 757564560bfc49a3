"""Streams with a known truth, for tests, benchmarks and the demo."""

from detector.simulation.ac import AcGrid, ac_grid
from detector.simulation.disturbances import (
    ForcedOscillation,
    GeneratorTrip,
    LineTrip,
    LoadStep,
    ShortCircuit,
)
from detector.simulation.grid import Grid, swing_grid
from detector.simulation.linear import ring, star, trajectory

__all__ = [
    "AcGrid",
    "ForcedOscillation",
    "GeneratorTrip",
    "Grid",
    "LineTrip",
    "LoadStep",
    "ShortCircuit",
    "ac_grid",
    "ring",
    "star",
    "swing_grid",
    "trajectory",
]
