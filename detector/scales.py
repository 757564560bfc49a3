"""Each sensor's own units, measured on the baseline."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Bools, Floats
from detector.rows import Rows

CLIP = 4.0
"""Increments count as at most this many times their usual size, so no spike rules a window."""
_FEWEST_VALUES = 12


def column_means(values: Floats) -> Floats:
    """The mean of each column's known values; 0 where there are none."""
    means = values.mean(axis=0)
    for_later = np.flatnonzero(np.isnan(means))
    if len(for_later):
        part = values[:, for_later]
        means[for_later] = np.nansum(part, axis=0) / np.maximum((part == part).sum(axis=0), 1)
    return means


def clipped_size(values: Floats, floor: Floats, clip: float = CLIP) -> Floats:
    """Root mean square of each column, with outliers cut back until they no longer inflate it."""
    squares = values * values
    size = column_means(squares)
    moving = np.arange(len(size))
    for _ in range(8):
        np.minimum(squares, clip**2 * np.maximum(size, floor**2)[moving], out=squares)
        smaller = column_means(squares)
        shrinking = smaller < 0.8 * size[moving]
        size[moving] = smaller
        if not shrinking.any():
            break
        moving, squares = moving[shrinking], squares[:, shrinking]
    return np.sqrt(np.maximum(size, floor**2))


@dataclass(frozen=True)
class Scales:
    """Per sensor, (N,)."""

    live: Bools
    """False for a sensor that never moved or was hardly seen: it has no scale to judge it by."""
    resolution: Floats
    """The smallest step that the sensor took."""
    increment: Floats
    """The usual size of x[t] − x[t − 2]; infinite where the sensor is not live."""

    @classmethod
    def of(cls, rows: Rows) -> "Scales":
        steps = np.abs(rows.differences(1))
        # Steps at the level of rounding error are no movement.
        moved = steps > 1e-13 * np.abs(column_means(rows.values))
        resolution = np.where(moved, steps, np.inf).min(axis=0)
        increments = rows.differences(2)
        live = np.isfinite(resolution) & ((increments == increments).sum(axis=0) >= _FEWEST_VALUES)
        resolution = np.where(live, resolution, 1.0)
        size = clipped_size(increments, resolution / 2)
        return cls(live, resolution, np.where(live, size, np.inf))

    def increments(self, rows: Rows) -> Floats:
        """y[t] = x[t] − x[t − 2] in units of its usual size, (n, N), NaN where unknown."""
        y = rows.differences(2)
        y *= np.where(self.live, 1 / self.increment, np.nan)
        return y


def clip_spikes(y: Floats) -> Floats:
    """Cut back the rare large values of scaled increments, in place.

    A column that is large throughout has become noisier, and keeps its shape.
    """
    over = np.abs(y) > CLIP
    columns = np.flatnonzero(over.any(axis=0))
    if len(columns):
        part = y[:, columns]
        limit = np.full(len(columns), CLIP)
        loud = over[:, columns].sum(axis=0) > max(4, len(y) // 10)
        if loud.any():
            sizes = np.nan_to_num(np.abs(part[:, loud]))
            limit[loud] = np.maximum(CLIP, 2.5 * np.quantile(sizes, 0.9, axis=0))
        y[:, columns] = np.clip(part, -limit, limit)
    return y
