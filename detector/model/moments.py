"""Running lagged moments of the increments y[t] = x[t] − x[t − 2], and A from them.

Matrices are packed (`detector.numerics.symmetric`).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from detector.arrays import Bools, Floats
from detector.numerics import symmetric
from detector.numerics.tiles import has_nan, tiles

_LAGS = 12


@dataclass
class Moments:
    """Sums over a run of increments. Missing values add nothing, and are not counted."""

    squares: Floats
    """(N,): Σ y[t]²."""
    seen: Floats
    cross: Floats
    """Σ y[t] y[t − 1]ᵀ plus its transpose."""
    products: float
    lost: Floats | None = None
    """How many of the products a missing value took from each entry."""

    @classmethod
    def of(cls, y: Floats) -> "Moments":
        """The sums over y[1:]; y[0] serves as the first lag only."""
        seen, lost = np.full(y.shape[1], len(y) - 1.0), None
        if has_nan(y):
            missing = np.isnan(y)
            y, lost = np.where(missing, 0, y), _lost_products(missing)
            seen -= missing[1:].sum(axis=0)
        squares = np.einsum("ti,ti->i", y[1:], y[1:]).astype(float)
        return cls(squares, seen, symmetric.products(*neighbours(y)), len(y) - 1, lost)

    @classmethod
    def total(cls, parts: Iterable["Moments"]) -> "Moments":
        """The sums over all the runs."""
        first = next(parts := iter(parts))
        total = replace(first, cross=first.cross.copy())
        for part in parts:
            total.squares, total.seen = total.squares + part.squares, total.seen + part.seen
            total.cross += part.cross
            total.products += part.products
            if part.lost is not None:
                total.lost = part.lost if total.lost is None else total.lost + part.lost
        return total

    def faded(self, share: float) -> "Moments":
        """As if they rested on this share of their rows."""
        lost = None if self.lost is None else self.lost * share
        sums = self.squares * share, self.seen * share, self.cross * share
        return Moments(*sums, self.products * share, lost)

    def power(self) -> Floats:
        """The diagonal of R_0, which is 2σ² under the model."""
        return self.squares / np.maximum(self.seen, 1)

    def counts(self) -> Floats | float:
        """The number of products behind each entry of `links`."""
        return float(self.products) if self.lost is None else self.products - self.lost

    def links(self, floor: Floats) -> Floats:
        """A_ij = 2 R_1[i, j] / √(R_0[i, i] R_0[j, j]), with R_0's diagonal at least ``floor``."""
        whole = max(self.products, 1) if self.lost is None else 1
        weight = 1 / np.sqrt(np.maximum(self.power(), floor) * whole)
        links = symmetric.outer(weight.astype(self.cross.dtype))
        links *= self.cross
        if self.lost is not None:
            links /= np.maximum(self.counts(), 1)
        return links


def neighbours(y: Floats, sign: int = 1) -> tuple[Floats, Floats]:
    """Every second row, and the row before it plus ``sign`` times the row after it.

    Each pair of consecutive rows has just one of those rows, so the two factors give the
    symmetric part of Σ y[t] y[t − 1]ᵀ, or with −1 its antisymmetric part, for half the work.
    """
    middle, after = y[1::2], y[2::2]
    around = y[:-1:2].copy()
    (np.add if sign > 0 else np.subtract)(around[: len(after)], after, out=around[: len(after)])
    return middle, around


def _lost_products(missing: Bools) -> Floats:
    """A product is lost if either of its factors is missing. The mean of [i, j] and [j, i]."""
    some = np.flatnonzero(missing.any(axis=0))
    gaps = missing[:, some].astype(np.float32)
    own = np.zeros((1, missing.shape[1]), np.float32)
    own[0, some] = gaps[1:].sum(axis=0) + gaps[:-1].sum(axis=0)
    lost, both = symmetric.products(own, np.ones_like(own)), symmetric.products(*neighbours(gaps))
    if len(some) == missing.shape[1]:
        return (lost - both) / 2
    lost[symmetric.place(*(some[k] for k in np.tril_indices(len(some))))] -= both
    return lost / 2


def autocorrelations(y: Floats) -> Floats:
    """Each column's autocorrelation at the lags −L … L, (2L + 1, N), for y without NaN."""
    sums = np.zeros((min(_LAGS, len(y) // 8) + 1, y.shape[1]))
    for tile in tiles(y):
        for lag, total in enumerate(sums):
            later = y[tile.start + lag : tile.stop + lag]
            total += np.einsum("ti,ti->i", later, y[tile.start : tile.start + len(later)])
    forward = sums / np.where(sums[0] > 0, sums[0], 1)
    forward[0] = 1
    return np.concatenate([forward[:0:-1], forward]).astype(y.dtype)


def link_variances(rho: Floats) -> Floats:
    """n times the variance of each entry of `Moments.links`, by Bartlett's formula.

    ``rho`` is from `autocorrelations`. Correlation between sensors is left to the caller.
    """
    padded = np.pad(rho, ((1, 1), (0, 0)))
    ahead, behind = padded[2:], padded[:-2]
    variances = symmetric.products(ahead + behind)
    middle = len(rho) // 2
    own = (ahead + behind - 2 * rho[middle + 1] * rho)[middle + 1 :]
    variances[symmetric.diagonal(rho.shape[1])] = 4 * (own**2).sum(axis=0)
    return np.maximum(variances, 0.25, out=variances)
