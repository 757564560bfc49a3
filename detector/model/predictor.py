"""Predictions of a row from the one before, and of a sensor from the others in its row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detector.arrays import Bools, Floats
from detector.model.lagged import LaggedSums
from detector.numerics.products import aligned_product

_BALANCE_RIDGE = 2e-3
"""No sensor is expected to follow the others more closely than this share of its variance."""
_SOLVE_CELLS = 2**22


@dataclass(frozen=True)
class Predictor:
    """u[t] ≈ W u[t − 1]. The weights are a matrix, or a vector that stands for a diagonal one.

    Errors are weighed one by one, not by their covariance: real events move many sensors at once,
    in just the directions that a covariance would discount.
    """

    weights: Floats
    variance: Floats

    @classmethod
    def fit(cls, sums: LaggedSums, floor: Floats) -> "Predictor":
        count = max(sums.count, 1)
        before, cross, now = sums.before / count, sums.cross / count, sums.now / count
        if before.ndim == 1:
            weights = cross / (before + 1e-9)
            variance = now - weights * cross
        else:
            crowding = len(before) / count
            # The ridge pulls towards each sensor's own autoregression, not towards zero.
            own = np.diag(cross) / (np.diag(before) + 1e-9)
            ridged = before + crowding * np.eye(len(before))
            weights = np.linalg.solve(ridged, (cross + np.diag(crowding * own)).T).T
            variance = now + np.vecdot(weights @ before - 2 * cross, weights)
        variance = np.maximum(variance, floor)
        return cls(weights.astype(np.float32), variance.astype(np.float32))

    def errors(self, u: Floats, breaks: Bools, row: int | None, holed: bool) -> Floats:
        """Of u[1:], whose first is at ``row``. A missing value counts as an ordinary error."""
        missing = np.isnan(u) if holed else None
        errors: Floats
        if self.weights.ndim == 1:
            errors = u[:-1] * self.weights
            np.subtract(u[1:], errors, out=errors)
            lost = None if missing is None else missing[1:] | missing[:-1]
        else:
            u, lost = (u, None) if missing is None else (np.where(missing, 0, u), missing[1:])
            errors = aligned_product(u[:-1], self._transposed, row)
            np.subtract(u[1:], errors, out=errors)
            if missing is not None:
                self._remove_unknowns(errors, missing[1:], missing[:-1])
        if lost is not None:
            errors[breaks] = 0
            np.copyto(errors, np.sqrt(self.variance), where=lost)
        return errors

    @cached_property
    def _transposed(self) -> Floats:
        return np.ascontiguousarray(self.weights.T)

    def _remove_unknowns(self, errors: Floats, now: Bools, before: Bools) -> None:
        n, unknown = len(self.weights), np.hstack([now, before])
        blind = np.maximum(now.mean(axis=1), before.mean(axis=1)) > 0.9
        errors[blind], unknown[blind] = 0, False
        # A missing predictor has a prior, its unit variance; a missing target has none.
        directions, priors = np.hstack([np.eye(n), self.weights]), np.arange(2 * n) >= n
        _explain_away(errors, unknown, directions, priors, np.diag(1 / self.variance))


@dataclass(frozen=True)
class Balance:
    """What each sensor's level should be, given the others' in the same row."""

    precision: Floats

    @classmethod
    def fit(cls, squares: Floats, count: float, steady: Bools) -> "Balance":
        """From the sums of u uᵀ. Only the ``steady`` sensors take part."""
        covariance = squares / max(count, 1) * np.outer(steady, steady)
        ridge = (_BALANCE_RIDGE + len(steady) / max(count, 1) / 10) * np.diag(covariance) + 1e-3
        precision = np.linalg.inv(covariance + np.diag(ridge)) * np.outer(steady, steady)
        return cls(precision.astype(np.float32))

    def residuals(self, u: Floats, row: int | None, holed: bool) -> Floats:
        """(n, N): each level less what the others predict, times a constant of its sensor."""
        if holed:
            steady = np.diag(self.precision) > 0
            unknown = np.isnan(u) & steady
            u = np.where(np.isnan(u), 0, u)
            blind = unknown.sum(axis=1) >= steady.sum() - 1
            u[blind], unknown[blind] = 0, False
            _explain_away(u, unknown, np.eye(len(steady)), np.zeros_like(steady), self.precision)
        return aligned_product(u, self.precision, row)


def _explain_away(
    errors: Floats, unknown: Bools, directions: Floats, priors: Bools, precision: Floats
) -> None:
    """Take from each row's errors, in place, what its unknown values may account for."""
    counts, needed = unknown.sum(axis=1), np.flatnonzero(unknown.any(axis=0))
    directions = directions[:, needed]
    pulls = precision @ directions
    gram = directions.T @ pulls + np.diag(priors[needed] + 1e-9)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count**2 // _SOLVE_CELLS):
            which = np.nonzero(unknown[rows][:, needed])[1].reshape(len(rows), count)
            along = np.take_along_axis(errors[rows] @ pulls, which, axis=1)
            guess = np.linalg.solve(gram[which[:, :, None], which[:, None]], along[..., None])
            guesses = np.zeros((len(rows), len(needed)))
            np.put_along_axis(guesses, which, guess[..., 0], axis=1)
            errors[rows] -= guesses @ directions.T
