"""The cheap test of every row: did some phasor just leave the line that it was following?"""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.grid.phasors import row_medians, wrap
from detector.numerics.tiles import medians

_LAG_SECONDS = 1 / 30, 4 / 30
"""The short lag sees a sharp jump among swings, and the long one a filtered jump among noise."""
_DEVIATIONS = 9.0
"""Median absolute deviations: six standard deviations of Gaussian noise."""
_MARGIN = 1.25
_STRETCHES = 8
_LEAST = np.array([[5e-4], [2e-4]])
"""Radians, and a share of the magnitude: less is no event, however clean the PMU."""


def lags(step: float) -> list[int]:
    return [max(1, round(seconds / step)) for seconds in _LAG_SECONDS]


def bends(phasors: Floats, lag: int) -> Floats:
    """The second differences of (n, 2, phasors), from row 2·lag on, less the grid's rotation."""
    out = phasors[2 * lag :] - 2 * phasors[lag:-lag] + phasors[: -2 * lag]
    # Measured from one of their own first: a common bend may be near half a turn.
    angles = wrap(out[:, 0] - np.fmax.reduce(out[:, 0], axis=1, keepdims=True))
    out[:, 0] = angles - row_medians(angles)[:, None]
    return np.abs(out, out=out)


@dataclass
class Trigger:
    limits: Floats
    """(lags, 2, phasors): bends that the quiet grid stays under."""

    @classmethod
    def learn(cls, quiet: Floats, step: float) -> "Trigger":
        limits = []
        for lag in lags(step):
            sizes = bends(quiet, lag).reshape(-1, 2 * quiet.shape[2])
            stretches = np.array_split(np.nan_to_num(sizes), _STRETCHES)
            # Not the highest peak, which may be an event or bad data in the warm-up.
            peak = np.sort([part.max(axis=0) for part in stretches], axis=0)[-2]
            limit = np.maximum(_DEVIATIONS * medians(sizes), _MARGIN * peak).reshape(2, -1)
            # A phasor that was silent is held to the others' limit.
            limit = np.where(np.isnan(limit), row_medians(limit)[:, None], limit)
            limits.append(np.fmax(limit, _LEAST))
        return cls(np.array(limits))

    def strengths(self, phasors: Floats, count: int, step: float) -> Floats:
        """(count, lags, 2, phasors) for the last rows: 1 at the limit, and NaN where unknown."""
        each = [bends(phasors[-count - 2 * lag :], lag) for lag in lags(step)]
        return np.stack(each, axis=1) / self.limits
