"""Changes of a link, made in a real recording. None of them makes a level jump."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from detector.arrays import Floats

BASELINE, ONSET, HORIZON = 6000, 7000, 1200
_TIED, _UNRELATED = 0.7, 0.3
"""Rank correlations of two sensors' steps."""
_SENSORS_A_RECORDING = 5
_LEVEL_ROWS = 20
"""A sensor's level at a row is its median over so many rows before."""
_LAGS = 1500, 5500


class Target(NamedTuple):
    """A sensor to change, with what its changes are made of."""

    sensor: int
    stranger: int
    """A moving sensor that it is hardly tied to."""
    lag: int


class Changed(NamedTuple):
    rows: Floats
    """From the onset to the horizon."""
    culprits: set[int]


def targets(rows: Floats, rng: np.random.Generator) -> list[Target]:
    """A random few of the sensors that move in most rows and have a close partner."""
    steps = np.diff(rows[:BASELINE], axis=0)
    moving = np.flatnonzero((steps != 0).mean(axis=0) > 0.5)
    ties = np.abs(np.corrcoef(rankdata(steps[:, moving], axis=0), rowvar=False))
    tied = np.flatnonzero((ties - np.eye(len(moving))).max(axis=1) > _TIED)
    found = []
    for k in rng.permutation(tied)[:_SENSORS_A_RECORDING]:
        strangers = moving[ties[k] <= max(_UNRELATED, ties[k].min())]
        found.append(Target(int(moving[k]), int(rng.choice(strangers)), int(rng.integers(*_LAGS))))
    return found


def _level(rows: Floats, sensor: int, row: int = ONSET) -> float:
    return float(np.median(rows[row - _LEVEL_ROWS : row, sensor]))


def _movement(rows: Floats, sensor: int, start: int = ONSET) -> Floats:
    return rows[start : start + HORIZON, sensor] - _level(rows, sensor, start)


def _with(rows: Floats, movements: dict[int, Floats]) -> Changed:
    after = rows[ONSET : ONSET + HORIZON].copy()
    for sensor, movement in movements.items():
        after[:, sensor] = _level(rows, sensor) + movement
    return Changed(after, set(movements))


def _loose(rows: Floats, target: Target) -> Changed:
    return _with(rows, {target.sensor: _movement(rows, target.sensor, ONSET - target.lag)})


def _swapped(rows: Floats, target: Target) -> Changed:
    a, b = target.sensor, target.stranger
    size = np.abs(np.diff(rows[:BASELINE], axis=0)).mean(axis=0)
    return _with(rows, {i: _movement(rows, j) * size[i] / size[j] for i, j in ((a, b), (b, a))})


def _gain(factor: float) -> Callable[[Floats, Target], Changed]:
    return lambda rows, target: _with(
        rows, {target.sensor: factor * _movement(rows, target.sensor)}
    )


CHANGES = {
    "Loose": _loose,
    "Swapped": _swapped,
    "Gain doubled": _gain(2),
    "Gain halved": _gain(0.5),
    "Sign flipped": _gain(-1),
}
