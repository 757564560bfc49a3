"""Running sums over pairs of consecutive rows, from which the row model is solved."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Bools, Floats
from detector.numerics.tiles import has_nan

_MOSTLY = 0.8


@dataclass
class LaggedSums:
    """The first two are (N, N), or (N,) where each sensor is predicted from its own past alone."""

    before: Floats
    """Σ u[t − 1] u[t − 1]ᵀ"""
    cross: Floats
    """Σ u[t] u[t − 1]ᵀ"""
    now: Floats
    """(N,): Σ u[t]²"""
    totals: Floats
    """(2, N): Σ u[t − 1] and Σ u[t]"""
    count: float

    @classmethod
    def of(cls, u: Floats, breaks: Bools, full: bool) -> "LaggedSums":
        """From the complete rows if most are, else with gaps set to 0."""
        keep = ~breaks[1:]
        if has_nan(u):
            gaps = (missing := np.isnan(u)).sum(axis=1)
            usable = gaps == 0
            if (usable[1:] & usable[:-1] & keep).mean() < _MOSTLY:
                usable = gaps < u.shape[1]
            u, keep = np.where(missing, 0, u), usable[1:] & usable[:-1] & keep
        before, now = (u[:-1], u[1:]) if keep.all() else (u[:-1][keep], u[1:][keep])
        ones = np.ones(len(now), u.dtype)
        squares: Floats
        cross: Floats
        if full:
            squares, cross = before.T @ before, now.T @ before
        else:
            squares, cross = _column_products(before, before), _column_products(now, before)
        totals = np.array([ones @ before, ones @ now])
        return cls(squares, cross, _column_products(now, now), totals, len(now))

    @property
    def full(self) -> bool:
        return self.before.ndim == 2

    def mixed(self, own: float, other: "LaggedSums", theirs: float) -> "LaggedSums":
        """``own`` times these plus ``theirs`` times the others, in double precision."""
        a, b = np.float64(own), np.float64(theirs)
        return LaggedSums(
            a * self.before + b * other.before,
            a * self.cross + b * other.cross,
            a * self.now + b * other.now,
            a * self.totals + b * other.totals,
            own * self.count + theirs * other.count,
        )

    def shifted(self, move: Floats) -> "LaggedSums":
        """The sums that u − ``move`` would have given. Exact, so that they stay a covariance."""
        times = np.outer if self.full else np.multiply
        before, now = self.totals - self.count / 2 * move
        return LaggedSums(
            self.before - times(before, move) - times(move, before),
            self.cross - times(now, move) - times(move, before),
            self.now - 2 * now * move,
            self.totals - self.count * move,
            self.count,
        )


def _column_products(a: Floats, b: Floats) -> Floats:
    return np.einsum("ti,ti->i", a, b)
