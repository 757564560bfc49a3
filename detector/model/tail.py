"""The level that a quiet stream's smoothed surprise reaches only by a chosen chance."""

import math
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.model.residual import SMOOTHING

_BLOCK = SMOOTHING
_FEWEST_PEAKS = 10
_TYPICAL = 0.3
"""The exponent that an estimate from few peaks is pulled towards."""
_LIGHTEST, _HEAVIEST = 0.12, 0.6
"""Bounds on the Pareto tail's exponent. Squares of t(4) noise have 0.5; beyond the upper bound,
the baseline's largest values are anomalies of its own."""


@dataclass(frozen=True)
class Tail:
    median: float
    level: float

    @classmethod
    def fit(cls, smoothed: Floats, window: int, delta: float) -> "Tail":
        """Fit a Pareto tail to the peaks of out-of-sample values, and read off δ per window."""
        median = float(np.median(smoothed))
        peaks = np.maximum.reduceat(smoothed, np.arange(0, len(smoothed), _BLOCK))
        logs = np.sort(np.log(np.maximum(peaks - median, 0.05 * max(median, 1))))[::-1]
        chance = min(-np.log1p(-delta) * _BLOCK / window, 0.5)
        count = min(
            max(int(np.sqrt(len(logs))), _FEWEST_PEAKS, int(chance * len(logs))), len(logs) - 1
        )
        exponent = np.minimum(logs[:count] - logs[count], 4 * _HEAVIEST).mean()
        exponent = (exponent * count + _TYPICAL * _FEWEST_PEAKS) / (count + _FEWEST_PEAKS)
        exponent = np.clip(exponent * (1 + 1 / np.sqrt(count)), _LIGHTEST, _HEAVIEST)
        beyond = np.log((count + 1) / (len(logs) + 1) / chance)
        return cls(median, median + float(np.exp(logs[count] + exponent * beyond)))

    def scores(self, smoothed: Floats | float) -> Floats:
        """0 for no surprise, 1 at the alarm level, and logarithmic in between and beyond."""
        unit = max(self.median, 1e-3)
        return np.log1p((smoothed / unit) ** 2) / math.log1p((self.level / unit) ** 2)
