"""How far each row lies from what the baseline predicts one step ahead."""

from dataclasses import dataclass
from itertools import pairwise
import os
import numpy as np

from detector.arrays import Bools, Floats
from detector.rows import Rows
from detector.scales import Scales, clipped_size, column_means

P = lambda k, d: float(os.environ.get(k, d))
LEAD = 2
"""Rows that a prediction needs before the row that it is for."""
SMOOTHING = int(P("SM", 8))
FULL_MODEL_SENSORS = 300
"""Above this, or with under three rows a sensor, each sensor is predicted from itself alone."""
_FOLDS = 4
_RIDGE = P("RI", 1.0)
_SHRINKAGE = P("SH", 0.02)
_WANDERING = P("WA", 0.5)
_TRAINING_CLIP = P("TC", 10.0)
_MOST_UNKNOWNS = 64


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
        wandering = (eighths**2).mean(axis=0) > _WANDERING * column_means(centred**2)
        steady = np.where(wandering, rows.differences(1), rows.values)
        centre = column_means(steady)
        size = clipped_size(steady - centre, scales.resolution / 2, _TRAINING_CLIP)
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
        ridged = before + _RIDGE * crowding * np.eye(n)
        weights = own + np.linalg.solve(ridged, (cross - own @ before).T).T
        explained = weights @ cross.T
        covariance = now - explained - explained.T + weights @ before @ weights.T
        variance = np.maximum(np.diag(covariance), floor)
        covariance *= 1 - min(_SHRINKAGE + P("CR", 0.5) * crowding, 1)
        np.fill_diagonal(covariance, variance + floor)
        return cls(weights, np.linalg.inv(covariance), variance)

    def errors(self, before: Floats, now: Floats) -> Floats:
        if self.weights.ndim == 1:
            return now - before * self.weights
        return now - before @ self.weights.T

    def surprise(self, u: Floats) -> Floats:
        """The squared Mahalanobis norm of the errors of u[1:], per sensor; about 1 when normal."""
        missing = np.isnan(u)
        n = u.shape[1]
        if self.weights.ndim == 1:
            squares = self.errors(u[:-1], u[1:]) ** 2 * self.precision
            return np.where(np.isnan(squares), 1.0, squares).mean(axis=1)
        holes = bool(missing.any())
        if holes:
            u = np.where(missing, 0.0, u)
        errors = self.errors(u[:-1], u[1:])
        pull = errors @ self.precision
        norm = np.einsum("ti,ti->t", errors, pull)
        if holes:
            unknown = np.hstack([missing[1:], missing[:-1]])
            norm = np.maximum(norm - self._explained(pull, unknown), 0) + missing[1:].sum(axis=1)
        return np.where(np.isnan(norm), 1.0, norm / n)

    def _explained(self, pull: Floats, unknown: Bools) -> Floats:
        """The part of each norm that the best guess of the missing values accounts for."""
        n = len(self.weights)
        counts = unknown.sum(axis=1)
        counts[unknown[:, :n].all(axis=1) | unknown[:, n:].all(axis=1)] = -1
        explained = np.where(counts == 0, 0.0, np.nan)
        needed = np.flatnonzero(unknown[counts > 0].any(axis=0))
        directions = np.hstack([np.eye(n), self.weights])[:, needed]
        # A missing predictor has a prior, its unit variance; a missing target has none.
        gram = directions.T @ self.precision @ directions + np.diag(needed >= n)
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, 1 + len(alike) * count**2 // _MOST_UNKNOWNS**4):
                which = np.nonzero(unknown[rows][:, needed])[1].reshape(len(rows), count)
                along = np.take_along_axis(pull[rows] @ directions, which, axis=1)
                guess = np.linalg.solve(gram[which[:, :, None], which[:, None]], along[..., None])
                explained[rows] = (along * guess[..., 0]).sum(axis=1)
        return explained


@dataclass(frozen=True)
class ResidualModel:
    signals: Signals
    predictor: Predictor

    @classmethod
    def fit(cls, rows: Rows, scales: Scales) -> tuple["ResidualModel", Floats]:
        """The model, and each row's surprise under a model that has not seen that row."""
        signals = Signals.fit(rows, scales)
        u = signals.of(rows)
        floor = np.maximum((scales.resolution / signals.size)[scales.live] ** 2 / P("FL", 12), P("F2", 1e-6))
        full = u.shape[1] <= min(FULL_MODEL_SENSORS, len(u) // 3)
        edges = np.linspace(0, len(u) - 1, _FOLDS + 1).astype(int)
        folds = [slice(start, stop + 1) for start, stop in pairwise(edges)]
        parts = [_lagged_sums(u[fold], rows.breaks[fold], full) for fold in folds]
        sums, count = np.sum([s for s, _ in parts], axis=0), sum(c for _, c in parts)
        surprise = np.ones(len(u))
        for fold, (own_sums, own_count) in zip(folds, parts, strict=True):
            others = Predictor.fit(sums - own_sums, count - own_count, floor)
            surprise[fold][1:] = others.surprise(u[fold])
        surprise[rows.breaks] = 1.0
        return cls(signals, Predictor.fit(sums, count, floor)), surprise

    def surprise(self, rows: Rows) -> Floats:
        """For each row after the first `LEAD`."""
        surprise = self.predictor.surprise(self.signals.of(rows)[LEAD - 1 :])
        surprise[rows.breaks[LEAD:]] = 1.0
        return surprise

    def blame(self, rows: Rows) -> Floats:
        """(N,): each sensor's mean squared error over the rows, in units of its usual one."""
        u = self.signals.of(rows)[LEAD - 1 :]
        errors = self.predictor.errors(np.nan_to_num(u[:-1]), u[1:])
        errors[np.isnan(u[:-1]) | rows.breaks[LEAD:, None]] = np.nan
        blame = np.zeros(len(self.signals.live))
        blame[self.signals.live] = column_means(errors**2) / self.predictor.variance
        return blame


def smooth(surprise: Floats) -> Floats:
    """The mean of each `SMOOTHING` values in a row. A plain mean forgets a spike altogether."""
    return np.convolve(surprise, np.full(SMOOTHING, 1 / SMOOTHING), "valid")


def _lagged_sums(u: Floats, breaks: Bools, full: bool) -> tuple[Floats, int]:
    """Sums for `Predictor.fit`, from the complete rows if most are, else with gaps set to 0."""
    u = np.clip(u, -_TRAINING_CLIP, _TRAINING_CLIP)
    missing = np.isnan(u)
    complete = ~missing.any(axis=1)
    keep = complete[1:] & complete[:-1] & ~breaks[1:]
    if keep.mean() < 0.8:
        seen = ~missing.all(axis=1)
        keep = seen[1:] & seen[:-1] & ~breaks[1:]
        u[missing] = 0.0
    before, now = u[:-1][keep], u[1:][keep]
    factors = (before, before), (now, before), (now, now)
    sums = [a.T @ b if full else np.einsum("ti,ti->i", a, b) for a, b in factors]
    return np.array(sums), len(now)
