"""Running lagged moments of the increments y[t] = x[t] − x[t − 2], and A from them."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats

_LAGS = 12
_REFRESH_HOPS = 256


@dataclass
class Moments:
    """Sums over a run of increments. Missing values add nothing, and are not counted."""

    squares: Floats
    """(N,): Σ y[t]²."""
    seen: Floats
    cross: Floats
    """(N, N): Σ y[t] y[t − 1]ᵀ."""
    products: int
    lost: Floats | None = None
    """(N, N): how many of the products a missing value took from each entry."""

    @classmethod
    def of(cls, y: Floats) -> "Moments":
        """The sums over y[1:]; y[0] serves as the first lag only."""
        n = y.shape[1]
        moments = cls(np.zeros(n), np.zeros(n), np.zeros((n, n)), 0)
        moments.add(y)
        return moments

    def add(self, y: Floats, sign: int = 1) -> None:
        missing = np.isnan(y)
        rows = len(y) - 1
        self.seen += sign * rows
        self.products += sign * rows
        if missing.any():
            y = np.where(missing, 0.0, y)
            now, before = missing[1:].sum(axis=0), missing[:-1].sum(axis=0)
            self.seen -= sign * now
            some = np.flatnonzero(missing.any(axis=0))
            gaps = missing[:, some].astype(np.float32)
            lost = np.add.outer(now, before).astype(float)
            lost[np.ix_(some, some)] -= gaps[1:].T @ gaps[:-1]
            self.lost = sign * lost if self.lost is None else self.lost + sign * lost
            if not self.lost.any():
                self.lost = None
        self.squares += sign * np.einsum("ti,ti->i", y[1:], y[1:])
        self.cross += (y[1:] if sign > 0 else -y[1:]).T @ y[:-1]

    def power(self) -> Floats:
        """The diagonal of R_0, which is 2σ² under the model."""
        return np.maximum(self.squares, 0) / np.maximum(self.seen, 1)

    def counts(self) -> Floats | float:
        """The number of products behind each entry of `links`."""
        if self.lost is None:
            return float(self.products)
        return self.products - (self.lost + self.lost.T) / 2

    def links(self, floor: Floats) -> Floats:
        """A_ij = 2 R_1[i, j] / √(R_0[i, i] R_0[j, j]), with R_0's diagonal at least ``floor``."""
        weight = 1 / np.sqrt(np.maximum(self.power(), floor))
        links = self.cross + self.cross.T
        links *= weight
        links *= weight[:, None] / np.maximum(self.counts(), 1)
        return links


@dataclass
class SlidingMoments:
    """The moments of the latest window: each hop adds its block and takes out the oldest."""

    y: Floats
    moments: Moments
    hops: int = 0

    @classmethod
    def of(cls, y: Floats) -> "SlidingMoments":
        return cls(y, Moments.of(y))

    def slide(self, block: Floats) -> None:
        leaving = self.y[: len(block) + 1]
        self.y = np.concatenate([self.y[len(block) :], block])[-len(self.y) :]
        self.hops += 1
        if 2 * len(block) >= len(self.y) - 1 or self.hops % _REFRESH_HOPS == 0:
            self.moments = Moments.of(self.y)  # also clears the rounding of many subtractions
        else:
            self.moments.add(self.y[-len(block) - 1 :])
            self.moments.add(leaving, -1)


def autocorrelations(y: Floats) -> Floats:
    """Each column's autocorrelation at the lags −L … L, (2L + 1, N). NaN counts as 0."""
    filled = np.nan_to_num(y) if np.isnan(y).any() else y
    lags = range(min(_LAGS, len(y) // 8) + 1)
    sums = np.array([np.einsum("ti,ti->i", filled[k:], filled[: len(y) - k]) for k in lags])
    forward = sums / np.where(sums[0] > 0, sums[0], 1)
    forward[0] = 1
    return np.concatenate([forward[:0:-1], forward])


def link_variances(rho: Floats) -> Floats:
    """n times the variance of each entry of `Moments.links`, by Bartlett's formula.

    ``rho`` is from `autocorrelations`. Correlation between sensors is left to the caller.
    """
    padded = np.pad(rho, ((1, 1), (0, 0)))
    ahead, behind = padded[2:], padded[:-2]
    variances = (ahead + behind).T @ (ahead + behind)
    middle = len(rho) // 2
    own = (ahead + behind - 2 * rho[middle + 1] * rho)[middle + 1 :]
    np.fill_diagonal(variances, 4 * (own**2).sum(axis=0))
    return np.maximum(variances, 0.25, out=variances)
