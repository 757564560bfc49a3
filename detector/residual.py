"""How far each row lies from what the baseline predicts one step ahead."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from detector.arrays import Bools, Floats
from detector.rows import Rows
from detector.scales import Scales, column_means

SMOOTHING = 16
"""Errors are averaged over this many rows, and their norms over half as many."""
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
        centred = rows.values - column_means(rows.values)
        eighths = np.array([column_means(part) for part in np.array_split(centred, 8)])
        variance, steps = column_means(centred**2), rows.differences(1)
        wandering = (eighths**2).mean(axis=0) > _WANDERING * variance
        # A random walk may have stayed near one level by luck: its slow return gives it away.
        wandering |= column_means(steps**2) < 2 * variance * min(_UNIT_ROOT / len(rows), 0.01)
        steady = np.where(wandering, steps, rows.values)
        centre = column_means(steady)
        size = np.maximum(np.sqrt(column_means((steady - centre) ** 2)), scales.resolution / 2)
        return cls(scales.live, wandering, centre, size)

    def of(self, rows: Rows) -> Floats:
        """(n, live sensors), scaled."""
        steady = rows.values
        if self.wandering.any():
            steady = np.where(self.wandering, rows.differences(1), steady)
        scaled = (steady - self.centre) / self.size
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
        own = np.diag(np.diag(cross) / (np.diag(before) + 1e-9))
        ridged = before + crowding * np.eye(n)
        weights = own + np.linalg.solve(ridged, (cross - own @ before).T).T
        explained = weights @ cross.T
        covariance = now - explained - explained.T + weights @ before @ weights.T
        variance = np.maximum(np.diag(covariance), floor)
        covariance *= 1 - min(_SHRINKAGE + crowding / 4, 1)
        np.fill_diagonal(covariance, variance + floor)
        return cls(weights, np.linalg.inv(covariance), variance)

    def errors(self, before: Floats, now: Floats) -> Floats:
        if self.weights.ndim == 1:
            return now - before * self.weights
        return now - before @ self.weights.T

    def surprise(self, u: Floats, breaks: Bools, with_bias: bool) -> Floats:
        """For each row of u after the first `SMOOTHING`; about 1 when normal.

        The mean squared Mahalanobis norm of the latest errors finds noise and spikes. The norm of
        their mean, added ``with_bias``, finds a small bias that lasts.
        """
        missing = np.isnan(u)
        if self.weights.ndim == 1:
            errors = self.errors(u[:-1], u[1:])
            lost = np.isnan(errors)
            errors[lost] = 0.0
        elif missing.any():
            u = np.where(missing, 0.0, u)
            errors, lost = self.errors(u[:-1], u[1:]), missing[1:]
            self._remove_unknowns(errors, np.hstack([missing[1:], missing[:-1]]))
        else:
            errors, lost = self.errors(u[:-1], u[1:]), missing[1:]
        errors[breaks[1:]] = 0.0
        norms = self._norms(errors) + lost.mean(axis=1)
        half = SMOOTHING // 2
        surprise = _moving_sums(norms[half:], half) / half
        if with_bias:
            surprise += self._norms(_moving_sums(errors, SMOOTHING)) / SMOOTHING / 2
        return surprise

    def _norms(self, errors: Floats) -> Floats:
        pull = errors * self.precision if self.precision.ndim == 1 else errors @ self.precision
        return np.einsum("ti,ti->t", errors, pull) / errors.shape[1]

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
        u = signals.of(rows)
        floor = np.maximum((scales.resolution / signals.size)[scales.live] ** 2 / 12, 1e-6)
        full = u.shape[1] <= min(FULL_MODEL_SENSORS, len(u) // 3)
        edges = np.linspace(0, len(u) - 1, _FOLDS + 1).astype(int)
        folds = [slice(start, stop + 1) for start, stop in pairwise(edges)]
        parts = [_lagged_sums(u[fold], rows.breaks[fold], full) for fold in folds]
        sums, count = np.sum([s for s, _ in parts], axis=0), sum(c for _, c in parts)
        surprise = np.ones(len(u))
        for fold, (own_sums, own_count) in zip(folds, parts, strict=True):
            others = Predictor.fit(sums - own_sums, count - own_count, floor)
            led = slice(max(fold.start + 1 - SMOOTHING, 0), fold.stop)
            surprise[led][SMOOTHING:] = others.surprise(u[led], rows.breaks[led], with_bias)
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
    for shift in 2 ** np.arange(count.bit_length() - 1):
        values = values[shift:] + values[:-shift]
    return values


def _lagged_sums(u: Floats, breaks: Bools, full: bool) -> tuple[Floats, int]:
    """Sums for `Predictor.fit`, from the complete rows if most are, else with gaps set to 0."""
    missing = np.isnan(u)
    complete = missing.sum(axis=1) == 0
    keep = complete[1:] & complete[:-1] & ~breaks[1:]
    if keep.mean() < 0.8:
        seen = missing.sum(axis=1) < u.shape[1]
        keep = seen[1:] & seen[:-1] & ~breaks[1:]
        u = np.where(missing, 0.0, u)
    before, now = u[:-1][keep], u[1:][keep]
    factors = (before, before), (now, before), (now, now)
    sums = [a.T @ b if full else np.einsum("ti,ti->i", a, b) for a, b in factors]
    return np.array(sums), len(now)
