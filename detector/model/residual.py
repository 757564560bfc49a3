"""How far each row lies from what the baseline predicts one step ahead."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from detector.arrays import Bools, Floats
from detector.model.scales import Scales
from detector.numerics.tiles import Means, column_means, has_nan, tiles
from detector.rows import Rows

SMOOTHING = 16
"""Errors are averaged over this many rows, and their norms over half as many."""
HALF = SMOOTHING // 2
LEAD = SMOOTHING + 1
"""Rows that a score needs before the row that it is for."""
FULL_MODEL_SENSORS = 300
"""Above this, or with under three rows a sensor, each sensor is predicted from itself alone."""
_FOLDS = 4
_SHRINKAGE = 0.1
_WANDERING = 0.6
"""A level wanders when the means of the baseline's eighths hold this share of its variance."""
_UNIT_ROOT = 40
"""T(1 − φ) of a random walk, with φ its lag-1 autocorrelation, is almost never above this."""
_SOLVE_CELLS = 2**22


@dataclass(frozen=True)
class Signals:
    """The steady form of each sensor: its level, or its step where the level wanders.

    A model of wandering levels would extrapolate, and be wrong from then on.
    """

    live: Bools
    wandering: Bools
    centre: Floats
    size: Floats

    @classmethod
    def fit(cls, rows: Rows, scales: Scales) -> "Signals":
        values = rows.values
        eighths = [Means([part]) for part in np.array_split(values, 8)]
        mean = sum(one.sums for one in eighths) / np.maximum(sum(one.counts for one in eighths), 1)
        offsets = [np.where(one.counts, one.value - mean, 0) for one in eighths]
        variance = Means((values[tile] - mean for tile in tiles(values)), squares=True).value
        wandering = np.square(offsets).mean(axis=0) > _WANDERING * variance
        # A random walk may have stayed near one level by luck: its slow return gives it away.
        unrest = Means(rows.steps(1), squares=True).value
        wandering |= unrest < 2 * variance * min(_UNIT_ROOT / len(rows), 0.01)
        if wandering.any():
            some = Rows(values[:, wandering], rows.breaks)
            mean[wandering] = drift = Means(some.steps(1)).value
            variance[wandering] = Means((s - drift for s in some.steps(1)), squares=True).value
        size = np.maximum(np.sqrt(variance), scales.resolution / 2)
        return cls(scales.live, wandering, mean, size)

    def of(self, rows: Rows) -> Floats:
        """(n, live sensors), scaled."""
        steady = rows.values
        if self.wandering.any():
            steady = np.where(self.wandering, rows.differences(1), steady)
        scaled = steady - self.centre
        scaled *= 1 / self.size
        return scaled if self.live.all() else scaled[:, self.live]


@dataclass(frozen=True)
class Predictor:
    """u[t] ≈ W u[t − 1]. Both arrays are matrices, or vectors that stand for diagonal ones."""

    weights: Floats
    precision: Floats
    variance: Floats

    @classmethod
    def fit(cls, sums: Floats, count: int, floor: Floats) -> "Predictor":
        """From the sums of u[t − 1]², u[t] u[t − 1] and u[t]²: (3, N, N), or (3, N) diagonals."""
        before, cross, now = sums / max(count, 1)
        if before.ndim == 1:
            own = cross / (before + 1e-9)
            variance = np.maximum(now - own * cross, floor)
            return cls(own, 1 / variance, variance)
        n = len(before)
        crowding = n / max(count, 1)
        # The ridge pulls towards each sensor's own autoregression, not towards zero.
        own = np.diag(cross) / (np.diag(before) + 1e-9)
        ridged = before + crowding * np.eye(n)
        weights = np.linalg.solve(ridged, (cross + np.diag(crowding * own)).T).T
        # The errors' covariance, shortened by what the weights solve.
        covariance = now - weights @ (cross + crowding * weights).T + crowding * (weights * own).T
        variance = np.maximum(np.diag(covariance), floor)
        covariance *= 1 - min(_SHRINKAGE + crowding / 4, 1)
        np.fill_diagonal(covariance, variance + floor)
        return cls(weights, np.linalg.inv(covariance), variance)

    def astype(self, precision: Any) -> "Predictor":
        return Predictor(*(array.astype(precision) for array in vars(self).values()))

    def errors(self, before: Floats, now: Floats) -> Floats:
        guess = before * self.weights if self.weights.ndim == 1 else before @ self.weights.T
        return np.subtract(now, guess, out=guess)

    def norms(self, errors: Floats) -> Floats:
        """The squared Mahalanobis norm of each row, for each sensor."""
        pull = errors * self.precision if self.precision.ndim == 1 else errors @ self.precision
        return np.vecdot(errors, pull) / errors.shape[-1]

    def surprise(self, u: Floats, breaks: Bools, with_bias: bool) -> Floats:
        """For each row of u after the first `SMOOTHING`; about 1 when normal.

        The mean of the latest errors' norms finds noise and spikes. The norm of their mean, added
        ``with_bias``, finds a small bias that lasts.
        """
        if not with_bias:
            return _moving_sums(self.judge(u[HALF:], breaks[HALF:])[1], HALF) / HALF
        errors, norms = self.judge(u, breaks)
        return _moving_sums(norms[HALF:], HALF) / HALF + self.bias(_moving_sums(errors, SMOOTHING))

    def bias(self, total: Floats) -> Floats:
        """What the sum of the latest `SMOOTHING` errors adds to the surprise."""
        return self.norms(total) / SMOOTHING / 2

    def judge(self, u: Floats, breaks: Bools) -> tuple[Floats, Floats]:
        """The errors of u[1:] and their norms. A missing value counts as an ordinary error."""
        lost: Floats | float = 0.0
        if not has_nan(u):
            errors = self.errors(u[:-1], u[1:])
        elif self.weights.ndim == 1:
            missing = np.isnan(errors := self.errors(u[:-1], u[1:]))
            errors[missing], lost = 0.0, missing.mean(axis=1)
        else:
            u = np.where(missing := np.isnan(u), 0.0, u)
            errors, lost = self.errors(u[:-1], u[1:]), missing[1:].mean(axis=1)
            self._remove_unknowns(errors, np.hstack([missing[1:], missing[:-1]]))
        errors[breaks[1:]] = 0.0
        return errors, self.norms(errors) + lost

    def _remove_unknowns(self, errors: Floats, unknown: Bools) -> None:
        """Take from each row's errors, in place, what its missing values may account for."""
        n = len(self.weights)
        blind = unknown[:, :n].all(axis=1) | unknown[:, n:].all(axis=1)
        errors[blind] = 0.0
        counts = np.where(blind, 0, unknown.sum(axis=1))
        needed = np.flatnonzero(unknown[counts > 0].any(axis=0))
        directions = np.hstack([np.eye(n), self.weights])[:, needed]
        pulls = self.precision @ directions
        # A missing predictor has a prior, its unit variance; a missing target has none.
        gram = directions.T @ pulls + np.diag(needed >= n)
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, 1 + len(alike) * count**2 // _SOLVE_CELLS):
                which = np.nonzero(unknown[rows][:, needed])[1].reshape(len(rows), count)
                along = np.take_along_axis(errors[rows] @ pulls, which, axis=1)
                guess = np.linalg.solve(gram[which[:, :, None], which[:, None]], along[..., None])
                guesses = np.zeros((len(rows), len(needed)))
                np.put_along_axis(guesses, which, guess[..., 0], axis=1)
                errors[rows] -= guesses @ directions.T


@dataclass(frozen=True)
class ResidualModel:
    signals: Signals
    predictor: Predictor
    with_bias: bool
    """True for a frozen baseline. To a living one, a small lasting bias is drift to follow."""

    @classmethod
    def fit(cls, rows: Rows, scales: Scales, with_bias: bool) -> tuple["ResidualModel", Floats]:
        """The model, and each row's surprise under a model that has not seen that row."""
        signals = Signals.fit(rows, scales)
        u = rows.reduced(signals.of, lead=1)
        floor = np.maximum((scales.resolution / signals.size)[scales.live] ** 2 / 12, 1e-6)
        full = u.shape[1] <= min(FULL_MODEL_SENSORS, len(u) // 3)
        edges = np.linspace(0, len(u) - 1, _FOLDS + 1).astype(int)
        folds = [slice(start, stop + 1) for start, stop in pairwise(edges)]
        parts = [_lagged_sums(u[fold], rows.breaks[fold], full) for fold in folds]
        sums, count = np.sum([s for s, _ in parts], axis=0), sum(c for _, c in parts)
        surprise = np.ones(len(u))
        for fold, (own_sums, own_count) in zip(folds, parts, strict=True):
            others = Predictor.fit(sums - own_sums, count - own_count, floor).astype(u.dtype)
            led = slice(max(fold.start + 1 - SMOOTHING, 0), fold.stop)
            for tile in tiles(u[led], SMOOTHING):
                found = others.surprise(u[led][tile], rows.breaks[led][tile], with_bias)
                surprise[led][tile][SMOOTHING:] = found
        return cls(signals, Predictor.fit(sums, count, floor), with_bias), surprise

    def surprise(self, rows: Rows) -> Floats:
        """For each row after the first `LEAD`."""
        return self.predictor.surprise(self.signals.of(rows)[1:], rows.breaks[1:], self.with_bias)

    def blame(self, rows: Rows) -> Floats:
        """(N,): each sensor's mean squared error over the rows, in units of its usual one."""
        u = self.signals.of(rows)[1:]
        errors = self.predictor.errors(np.nan_to_num(u[:-1]), u[1:])
        errors[np.isnan(u[:-1]) | rows.breaks[2:, None]] = np.nan
        blame = np.zeros(len(self.signals.live))
        blame[self.signals.live] = column_means(errors**2) / self.predictor.variance
        return blame


def _moving_sums(values: Floats, count: int) -> Floats:
    """Sums of ``count`` rows, a power of 2. Unlike a running sum, they forget a huge spike."""
    for shift in (2**k for k in range(count.bit_length() - 1)):
        values = values[shift:] + values[:-shift]
    return values


def _lagged_sums(u: Floats, breaks: Bools, full: bool) -> tuple[Floats, int]:
    """Sums for `Predictor.fit`, from the complete rows if most are, else with gaps set to 0."""
    keep = ~breaks[1:]
    if has_nan(u):
        gaps = (missing := np.isnan(u)).sum(axis=1)
        usable = gaps == 0
        if (usable[1:] & usable[:-1] & keep).mean() < 0.8:
            usable = gaps < u.shape[1]
        u, keep = np.where(missing, 0, u), usable[1:] & usable[:-1] & keep

    def product(a: Floats, b: Floats) -> Floats:
        return (a.T @ b if full else np.einsum("ti,ti->i", a, b)).astype(float)

    before, now = (u[:-1], u[1:]) if keep.all() else (u[:-1][keep], u[1:][keep])
    # The two sums of squares differ only by the rows at the ends of each run.
    ends = np.diff(keep.astype(int), prepend=0, append=0)
    first, last, squares = u[ends > 0], u[ends < 0], product(before, before)
    later = squares - product(first, first) + product(last, last)
    return np.array([squares, product(now, before), later]), len(now)
