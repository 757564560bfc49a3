"""A from a regression of each row on the one before."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Ints
from detector.model.estimators import Comparison, Window
from detector.model.scales import Scales
from detector.numerics.tiles import column_means
from detector.rows import Rows

ROWS_PER_SENSOR = 4
"""Least squares needs this many complete rows in a window for each sensor."""
_RIDGE = 1e-7


@dataclass(frozen=True)
class LeastSquaresLinks:
    """A from the lag-0 and lag-1 moments of the levels, for systems that are not symmetric.

    Each sensor is in units of its usual increment. Angles share one unit, since only their
    differences matter.
    """

    unit: Floats
    sums: Floats
    """(2N, 2N): centred products of (x[t − 1], x[t] − x[t − 1]) over the baseline."""
    count: int
    baseline: Floats
    variance: Floats
    buses: Ints
    """(2, buses): the frequency and angle columns that belong together."""

    @classmethod
    def fit(cls, rows: Rows, unit: Floats, window: int, buses: Ints) -> "LeastSquaresLinks | None":
        """None where a window would hold too few complete rows."""
        n = len(unit)
        live = np.flatnonzero(np.isfinite(unit))
        columns = np.concatenate([live, live + n])
        sums, count = np.zeros((2 * n, 2 * n)), 0
        # Centred window by window, as the windows that it is compared with are.
        for start in range(0, len(rows) - 1, window):
            part, used = _centred_sums(_pairs(rows[start : start + window + 1], unit)[:, columns])
            sums[np.ix_(columns, columns)] += part
            count += used
        if count / len(rows) * window < ROWS_PER_SENSOR * len(live):
            return None
        baseline, variance = np.zeros((n, n)), np.full((n, n), np.inf)
        cells = np.ix_(live, live)
        baseline[cells], variance[cells], _ = _regress(sums[np.ix_(columns, columns)], count)
        return cls(unit, sums, count, baseline, variance, buses)

    def compare(self, window: Window) -> Comparison:
        n = len(self.unit)
        pairs = _pairs(window.rows, self.unit)
        missing = np.isnan(pairs[:, n:])
        known = ~missing.all(axis=1)
        present = np.flatnonzero(missing[known].sum(axis=0) <= known.sum() // 5)
        columns = np.concatenate([present, present + n])
        sums, count = _centred_sums(pairs[:, columns])
        baseline, current = self.baseline.copy(), self.baseline.copy()
        error = np.full((n, n), np.inf)
        if count < ROWS_PER_SENSOR / 2 * max(len(present), 4):
            return Comparison(baseline, current, error)
        cells = np.ix_(present, present)
        then = self.variance[cells]
        if len(present) < np.isfinite(self.unit).sum():
            # The others stand in for a silent sensor: let them do so in the baseline too.
            baseline[cells], then, _ = _regress(self.sums[np.ix_(columns, columns)], self.count)
        current[cells], now, noise = _regress(sums, count)
        error[cells] = np.sqrt(now + then)
        buses = self.buses[:, np.isin(self.buses, present).all(axis=0)]
        if buses.shape[1] > 1:
            gram = sums[: len(present), : len(present)]
            moved = current[cells] - baseline[cells]
            noise *= 1 + count / self.count
            a, b, change, deviation = _likeliest_line(
                moved, gram, noise, np.searchsorted(present, buses)
            )
            line = buses[0, a], buses[1, b]
            current[line], error[line] = baseline[line] + change, deviation
        return Comparison(baseline, current, error)

    def evidence(self, rows: Rows, scales: Scales, i: int, j: int) -> Floats:
        """Each row's pull on entry (i, j), which averages 0 under the baseline."""
        n = len(self.unit)
        pairs = _pairs(rows, self.unit)
        pairs = np.nan_to_num(pairs - column_means(pairs[: len(pairs) // 2]))
        before, step = pairs[:, :n], pairs[:, n:]
        surprise = step[:, i] + before[:, i] - before @ self.baseline[i]
        own_part = before @ _ridge_inverse(self.sums[:n, :n])[j]
        return np.concatenate([[0], surprise * own_part])


def _pairs(rows: Rows, unit: Floats) -> Floats:
    weight = np.where(np.isfinite(unit), 1 / unit, np.nan)
    return np.hstack([rows.values[:-1] * weight, rows.differences(1)[1:] * weight])


def _centred_sums(pairs: Floats) -> tuple[Floats, int]:
    complete = pairs[~np.isnan(pairs).any(axis=1)]
    if len(complete):
        complete -= complete.mean(axis=0)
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


def _regress(sums: Floats, count: int) -> tuple[Floats, Floats, Floats]:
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
