"""Streams with a known truth: the paper's graphs and two power grids."""

from detector.simulation import (
    AcGrid,
    ForcedOscillation,
    GeneratorTrip,
    Grid,
    LineTrip,
    LoadStep,
    ShortCircuit,
    ac_grid,
    ring,
    star,
    swing_grid,
    trajectory,
)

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
