"""Statistics of a window, each compared with its value on the baseline."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats
from detector.model.moments import Moments, link_variances
from detector.model.scales import Scales
from detector.numerics import symmetric
from detector.numerics.tiles import tiles
from detector.rows import Rows


class Window(NamedTuple):
    rows: Rows
    moments: Moments


class Comparison(NamedTuple):
    """A statistic then and now. ``error`` is the standard error of their difference under the
    Gaussian model, and infinite where the window has too few values to tell. Each is
    (N,), (N, N), or a packed symmetric matrix."""

    baseline: Floats
    current: Floats
    error: Floats

    def deviations(self) -> Floats:
        z = self.current - self.baseline
        np.abs(z, out=z)
        z /= self.error
        return z

    def peak(self) -> float:
        """The largest of the `deviations`, with no large temporary."""
        parts = (Comparison(*(one[tile] for one in self)) for tile in tiles(self.current))
        return max(float(part.deviations().max()) for part in parts)


def _sampling(now: Floats | float, then: Floats | float, full: int) -> Floats | float:
    """1/n for a difference of two means, infinite where most of the window is missing."""
    enough = (now >= max(full / 8, 6)) & (then >= 6)
    if isinstance(now, float) and isinstance(then, float):
        return 1 / now + 1 / then if enough else np.inf
    return np.where(enough, _reciprocal(now) + _reciprocal(then), np.inf)


def _reciprocal(count: Floats | float) -> Floats | float:
    return 1 / (max(count, 1) if isinstance(count, float) else np.maximum(count, 1))


def _power_floor(scales: Scales) -> Floats:
    """A quantised sensor that sits still has not lost its noise."""
    return np.maximum((scales.resolution / scales.increment) ** 2 / 4, 1e-12)


@dataclass(frozen=True)
class NoiseLevels:
    """The logarithm of each sensor's σ², from the diagonal of R_0."""

    baseline: Floats
    variance: Floats
    seen: Floats
    floor: Floats

    @classmethod
    def fit(cls, fourth: Floats, moments: Moments, rho: Floats, scales: Scales) -> "NoiseLevels":
        """``fourth`` is the mean of each increment's fourth power."""
        # A fall to a hundredth is as plain as any; further down, the logarithm would only wobble.
        floor = np.maximum(_power_floor(scales), 0.01)
        power = moments.power() + floor
        variance = np.maximum(fourth / power**2 - 1, 2) * (rho**2).sum(axis=0)
        return cls(np.log(power), variance, moments.seen, floor)

    def compare(self, window: Window) -> Comparison:
        moments = window.moments
        sampling = _sampling(moments.seen, self.seen, moments.products)
        current = np.log(moments.power() + self.floor)
        return Comparison(self.baseline, current, np.sqrt(self.variance * sampling))


@dataclass(frozen=True)
class MomentLinks:
    """The paper's estimator of a symmetric A, in its increment form. Matrices are packed."""

    baseline: Floats
    deviation: Floats
    counts: Floats | float
    floor: Floats

    @classmethod
    def fit(
        cls, moments: Moments, correlation: Floats, rho: Floats, scales: Scales
    ) -> "MomentLinks":
        floor = _power_floor(scales)
        deviation = np.sqrt(link_variances(rho) * (1 + correlation**2))
        return cls(moments.links(floor), deviation, moments.counts(), floor)

    def compare(self, window: Window) -> Comparison:
        moments = window.moments
        sampling = _sampling(moments.counts(), self.counts, moments.products)
        error = self.deviation * sampling**0.5
        return Comparison(self.baseline, moments.links(self.floor), error)

    def evidence(self, rows: Rows, scales: Scales, i: int, j: int) -> Floats:
        """Each row's pull on entry (i, j), which averages 0 under the baseline."""
        a, b = np.clip(scales.increments(rows)[:, [i, j]], -4, 4).T
        usual = self.baseline[symmetric.place(i, j)]
        pull = a[1:] * b[:-1] + b[1:] * a[:-1] - usual * (a * a + b * b)[1:] / 2
        return np.nan_to_num(np.concatenate([np.zeros(3), pull]))
