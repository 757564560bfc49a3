"""Two classic ways to name a sensor: its share of PCA's Q, and its regression on the others."""

from collections.abc import Callable

import numpy as np

from benchmarks.detection.changes import BASELINE, ONSET
from benchmarks.detection.peers import pca_residuals, standardised
from detector.arrays import Floats

Namings = list[tuple[int, list[int]]]
"""Rows after the onset, each with the one or two sensors that are blamed most there."""

_MEAN_ROWS = 100
_CLIP = 0.95
"""Residuals are clipped at this quantile of the baseline's, or spikes would set the thresholds."""
_RIDGE = 1e-3


def _pca(rows: Floats) -> Floats:
    scaled = standardised(rows[:BASELINE], rows)
    return pca_residuals(scaled[:BASELINE], scaled)


def _regression(rows: Floats) -> Floats:
    """Each sensor's step, less what the other sensors' steps in that row predict."""
    steps = np.diff(rows, axis=0, prepend=rows[:1])
    steps = standardised(steps[:BASELINE], steps)
    train = steps[:BASELINE]
    precision = np.linalg.inv(train.T @ train / BASELINE + _RIDGE * np.eye(rows.shape[1]))
    return steps @ precision / np.diag(precision)


RESIDUALS = {"Regression residuals": _regression, "PCA contributions": _pca}


def blamed(residuals: Callable[[Floats], Floats], rows: Floats) -> Namings:
    """Where a sensor's trailing mean residual passes the highest that it had before the onset."""
    sizes = np.abs(residuals(rows))
    sums = np.minimum(sizes, np.quantile(sizes[:BASELINE], _CLIP, axis=0)).cumsum(axis=0)
    before, after = np.split(sums[_MEAN_ROWS:] - sums[:-_MEAN_ROWS], [ONSET - _MEAN_ROWS])
    usual, highest = np.median(before, axis=0), before.max(axis=0)
    excess = (after - usual) / (highest - usual + 1e-9)
    leaders = np.argsort(-excess, axis=1)[:, :2].tolist()
    return [
        (row, [k for k in leaders[row] if excess[row, k] > 1])
        for row in np.flatnonzero(excess.max(axis=1) > 1).tolist()
    ]
