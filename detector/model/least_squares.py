"""A from a regression of each row on the one before."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.model.comparison import Comparison
from detector.numerics.tiles import has_nan
from detector.rows import Rows

ROWS_PER_SENSOR = 4
"""Least squares needs this many complete rows in a window for each sensor."""
_RIDGE = 1e-7


class Line(NamedTuple):
    """The frequency at one end, the angle at the other, and the change of their entry of A."""

    frequency: int
    angle: int
    change: float
    error: float


@dataclass(frozen=True)
class LeastSquares:
    """A from the lag-0 and lag-1 moments of the levels, for systems that are not symmetric.

    Each sensor is in units of its usual increment. Angles share one unit, since only their
    differences matter.
    """

    unit: Floats
    sums: Floats
    """(2N, 2N): centred products of (x[t − 1], x[t] − x[t − 1])."""
    count: float
    buses: Ints
    """(2, buses): the frequency and angle columns that belong together."""

    @classmethod
    def fit(cls, rows: Rows, unit: Floats, window: int, buses: Ints) -> "LeastSquares | None":
        """None where a window would hold too few complete rows."""
        live = int(np.isfinite(unit).sum())
        if window < ROWS_PER_SENSOR * live:
            return None
        self = cls(unit, np.zeros((2 * len(unit),) * 2), 0, buses)
        # Centred window by window, as the windows that it is compared with are.
        for start in range(0, len(rows) - 1, window):
            self = self.joined(self.of(rows[start : start + window + 1]), np.inf)
        return self if self.count / len(rows) * window >= ROWS_PER_SENSOR * live else None

    def of(self, rows: Rows) -> "LeastSquares":
        """The same estimator on other rows."""
        pairs = _pairs(rows, self.unit)
        if not (live := np.isfinite(self.unit)).all():
            pairs[:, ~np.tile(live, 2)] = 0
        return LeastSquares(self.unit, *_centred_sums(pairs), self.buses)

    def joined(self, later: "LeastSquares", memory: float) -> "LeastSquares":
        share = min(max(memory - later.count, 0) / max(self.count, 1), 1)
        sums = self.sums * share + later.sums
        return LeastSquares(self.unit, sums, self.count * share + later.count, self.buses)

    @cached_property
    def estimate(self) -> tuple[Floats, Floats]:
        """A, and the variance of its entries."""
        n, live = len(self.unit), np.flatnonzero(np.isfinite(self.unit))
        columns, cells = np.concatenate([live, live + n]), np.ix_(live, live)
        links, variance = np.zeros((n, n)), np.full((n, n), np.inf)
        links[cells], variance[cells], _ = _regress(self.sums[np.ix_(columns, columns)], self.count)
        return links, variance

    def compare(self, window: Rows) -> tuple[Comparison, Line | None]:
        """A in the window beside this one, and the line that best explains the difference."""
        n, (usual, variance) = len(self.unit), self.estimate
        pairs = _pairs(window, self.unit)
        missing = np.isnan(pairs[:, n:])
        known = ~missing.all(axis=1)
        present = np.flatnonzero(missing[known].sum(axis=0) <= known.sum() // 5)
        columns = np.concatenate([present, present + n])
        sums, count = _centred_sums(pairs[:, columns])
        baseline, current, error = usual.copy(), usual.copy(), np.full((n, n), np.inf)
        comparison = Comparison(baseline, current, error)
        if count < ROWS_PER_SENSOR / 2 * max(len(present), 4):
            return comparison, None
        cells = np.ix_(present, present)
        then = variance[cells]
        if len(present) < np.isfinite(self.unit).sum():
            # The others stand in for a silent sensor: let them do so in the baseline too.
            baseline[cells], then, _ = _regress(self.sums[np.ix_(columns, columns)], self.count)
        current[cells], now, noise = _regress(sums, count)
        error[cells] = np.sqrt(now + then)
        buses = self.buses[:, np.isin(self.buses, present).all(axis=0)]
        if buses.shape[1] < 2:
            return comparison, None
        gram, moved = sums[: len(present), : len(present)], current[cells] - baseline[cells]
        noise *= 1 + count / max(self.count, 1)
        a, b, change, spread = _likeliest_line(moved, gram, noise, np.searchsorted(present, buses))
        line = Line(int(buses[0, a]), int(buses[1, b]), change, spread)
        current[line[:2]], error[line[:2]] = baseline[line[:2]] + change, spread
        return comparison, line


def _pairs(rows: Rows, unit: Floats) -> Floats:
    n, weight = len(unit), np.where(np.isfinite(unit), 1 / unit, np.nan)
    pairs, scaled = np.empty((len(rows) - 1, 2 * n)), rows.values * weight
    pairs[:, :n] = scaled[:-1]
    np.subtract(scaled[1:], scaled[:-1], out=pairs[:, n:])
    pairs[rows.breaks[1:], n:] = np.nan
    return pairs


def _centred_sums(pairs: Floats) -> tuple[Floats, int]:
    complete = pairs[~np.isnan(pairs).any(axis=1)] if has_nan(pairs) else pairs
    if len(complete):
        complete -= np.ones(len(complete)) @ complete / len(complete)
    return complete.T @ complete, len(complete)


def _ridge_inverse(gram: Floats) -> Floats:
    """Twins, and angles less their mean, make the Gram matrix singular."""
    return np.linalg.inv(gram + np.diag(_RIDGE * np.diag(gram) + 1e-3))


def _likeliest_line(
    moved: Floats, gram: Floats, noise: Floats, buses: Ints
) -> tuple[int, int, float, float]:
    """The two buses whose line best explains the change in A, its change and standard error.

    A line pulls on the frequency at both its ends through the difference of their angles.
    Fitting that one number is far more precise than fitting its four entries of A apart.
    """
    frequency, angle = buses
    pull = (moved[frequency] @ gram)[:, angle]
    pull -= np.diag(pull)[:, None].copy()
    own = np.diag(gram)[angle]
    spread = np.maximum(own + own[:, None] - 2 * gram[np.ix_(angle, angle)], 1e-3)
    change = (pull + pull.T) / (2 * spread)
    error = np.sqrt((noise[frequency] + noise[frequency, None]) / spread) / 2
    a, b = divmod(int(np.argmax(np.triu(np.abs(change) / error, 1))), len(angle))
    return a, b, float(change[a, b]), float(error[a, b])


def _regress(sums: Floats, count: float) -> tuple[Floats, Floats, Floats]:
    """The estimate of A, the variance of its entries, and each sensor's noise variance."""
    n = len(sums) // 2
    gram, cross = sums[:n, :n], sums[n:, :n]
    inverse = _ridge_inverse(gram)
    slopes = cross @ inverse
    unexplained = np.diag(sums)[n:] - (slopes * cross).sum(axis=1)
    noise = np.maximum(unexplained / max(count - n - 1, 1), 1e-6)
    leverage = (inverse @ gram * inverse).sum(axis=1)
    # A sensor that sat still through the window tells nothing of its links.
    still = np.diag(sums)[n:] < 0.01 * count
    noise[still] = leverage[still] = np.inf
    return slopes + np.eye(n), np.outer(noise, np.maximum(leverage, 1e-18)), noise
