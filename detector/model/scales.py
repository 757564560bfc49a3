"""Each sensor's own units, measured on the baseline."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Bools, Floats
from detector.numerics.tiles import Means, column_means
from detector.rows import Rows

CLIP = 4.0
"""Increments count as at most this many times their usual size, so no spike rules a window."""
_FEWEST_VALUES = 12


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
        resolution, power = _smallest_steps(rows), Means(rows.steps(2), squares=True)
        live = np.isfinite(resolution) & (power.counts >= _FEWEST_VALUES)
        resolution = np.where(live, resolution, 1.0)
        size = _clipped_size(rows, np.where(live, power.value, 0), resolution / 2)
        return cls(live, resolution, np.where(live, size, np.inf))

    def increments(self, rows: Rows) -> Floats:
        """y[t] = x[t] − x[t − 2] in units of its usual size, (n − 2, N), NaN where unknown."""
        weight = np.where(self.live, 1 / self.increment, np.nan)

        def scaled(part: Rows) -> Floats:
            y = part.differences(2)
            y *= weight
            return y

        return rows.reduced(scaled, lead=2)[2:]


def _smallest_steps(rows: Rows) -> Floats:
    # Steps at the level of rounding error are no movement.
    rounding = 1e-13 * np.abs(column_means(rows.values))
    smallest = np.full(len(rounding), np.inf)
    for steps in rows.steps(1):
        least = np.abs(steps, out=steps).min(axis=0)
        if len(still := np.flatnonzero(~(least > rounding))):
            some = steps[:, still]
            least[still] = np.where(some > rounding[still], some, np.inf).min(axis=0)
        np.minimum(smallest, least, out=smallest)
    return smallest


def _clipped_size(rows: Rows, power: Floats, floor: Floats) -> Floats:
    """The increments' root mean square, with outliers cut back until they no longer inflate it."""
    moving = np.arange(len(power))
    for _ in range(8):
        most, means = CLIP**2 * np.maximum(power, floor**2)[moving], Means()
        for steps in rows.steps(2):
            means.add(np.minimum(np.square(steps, out=steps), most, out=steps))
        shrinking = means.value < 0.8 * power[moving]
        power[moving] = means.value
        if not shrinking.any():
            break
        moving, rows = moving[shrinking], Rows(rows.values[:, shrinking], rows.breaks)
    return np.sqrt(np.maximum(power, floor**2))


def clip_spikes(y: Floats) -> Floats:
    """Cut back the rare large values of scaled increments, in place.

    A column that is large throughout has become noisier, and keeps its shape.
    """
    rare, power = max(4, len(y) // 10), Means([y], squares=True)
    strong = np.flatnonzero(power.sums > rare * CLIP**2)
    loud = strong[(np.abs(y[:, strong]) > CLIP).sum(axis=0) > rare] if len(strong) else strong
    if not len(loud):
        return y.clip(-CLIP, CLIP, out=y)
    limit = np.full(y.shape[1], CLIP, y.dtype)
    sizes = np.nan_to_num(np.abs(y[:, loud]))
    limit[loud] = np.maximum(CLIP, 2.5 * np.quantile(sizes, 0.9, axis=0))
    return y.clip(-limit, limit, out=y)
