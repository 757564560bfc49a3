"""Cumulative sums for many entries at once, each for changes of several sizes."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import isamax, saxpy

from detector.arrays import Floats, Ints

_TILE = 2**15
"""Entries a pass, so that the temporaries stay in the cache."""
_BASELINE_MARGIN = 3.3
"""An allowance is at least √(this × nats / rows). Below √2 of that root, no level could tell a
change from the baseline's own error."""
_WARM = 0.4
"""Below this share of the model's level, no entry's own level needs to be looked up."""
_MOST_WIDENING = 6e4
"""It is kept in half precision."""


class Measured(NamedTuple):
    """One look's value of each entry, whose variance is about 1 / rows under the model."""

    values: Floats
    weights: Floats | None = None
    """From 0 to 1: how much of each entry the look could see. None stands for all."""


@dataclass
class Cusum:
    """Crosier's two-sided sum: add a look's deviation, then shrink towards 0 by an allowance.

    An allowance k finds a change of 2k as soon as any test can, and is blind to one below k, so a
    ladder of them covers short spans and long ones. The baseline learns only what the shrinking
    lets go: it cannot swallow a change that is being tested.
    """

    usual: Floats
    """(entries,)"""
    rows: int
    """Behind ``usual``."""
    look: int
    ladder: list[float]
    sums: Floats
    """(rungs, entries), in looks."""
    widening: Any
    """(rungs, entries): each sum's level, as a multiple of the model's."""

    @classmethod
    def fit(
        cls, looks: Callable[[], Iterable[Measured]], look: int, ladder: list[float], rate: float
    ) -> tuple["Cusum", Floats]:
        """``looks`` gives the normal ones, as often as it is called.

        Also returns each sum's highest value in them, as a multiple of the model's level.
        """
        total, seen, count = 0.0, 0.0, 0
        for values, weights in looks():
            total += values if weights is None else values * weights  # type: ignore[assignment]
            seen += 1 if weights is None else weights**2  # type: ignore[assignment]
            count += 1
        usual = np.asarray(total / np.maximum(seen, 1), np.float32)
        shape = len(ladder), len(usual)
        sums, peaks, squares = np.zeros(shape, np.float32), np.zeros(shape, np.float32), 0 * usual
        self = cls(usual, count * look, look, ladder, sums, np.ones(shape, np.float16))
        self.tune(rate)
        for measured in looks():
            deviations = self.deviations(measured)
            for tile in self._tiles():
                self._step(sums[:, tile], deviations[tile])
                np.maximum(peaks[:, tile], np.abs(sums[:, tile]), out=peaks[:, tile])
                squares[tile] += deviations[tile] ** 2
        # A variance counts only as far as chance does not explain it.
        squares *= look / max(count - 1, 1) / (1 + 2 * math.sqrt(2 / count))
        peaks /= np.array(self._levels, np.float32)[:, None]
        self.widen(squares)
        sums[:] = 0
        return self, peaks

    def widen(self, least: Floats, entries: Ints | slice = slice(None)) -> None:
        wider = np.maximum(self.widening[:, entries], np.minimum(least, _MOST_WIDENING))
        self.widening[:, entries] = wider

    def tune(self, rate: float) -> None:
        """Set the model's levels for ``rate`` false alarms a row, from all entries together."""
        # Under the model a sum passes h about every exp(2kh + 2.5) rows, or more rarely.
        self.nats = max(math.log(len(self.usual) / rate) - 2.5, 5.0)
        least = math.sqrt(_BASELINE_MARGIN * self.nats / self.rows)
        ladder = [max(k, least) for k in self.ladder]
        self._allowances = np.array(ladder, np.float32)[:, None]
        # The baseline's error takes 2h²/rows from the exponent.
        self._levels = [
            self.nats / (k + math.sqrt(k * k - 2 * self.nats / self.rows)) / self.look
            for k in ladder
        ]

    def deviations(self, measured: Measured, entries: Ints | slice = slice(None)) -> Floats:
        values, weights = measured
        if weights is None:
            return np.subtract(values, self.usual[entries], out=values)
        return (values - self.usual[entries] * weights) * weights

    def add(self, deviations: Floats, learning: bool) -> float:
        """Take a look. Returns the largest sum, as a multiple of its level."""
        peak = 0.0
        for tile in self._tiles():
            sums = self.sums[:, tile]
            let_go = self._step(sums, deviations[tile])
            if learning:
                saxpy(let_go[0], self.usual[tile], a=self.look / self.rows)
            for rung, level in enumerate(self._levels):
                row = sums[rung]
                top = abs(float(row[isamax(row)]))
                if top > max(peak, _WARM) * level:
                    warm = np.flatnonzero((size := np.abs(row)) > _WARM * level)
                    top = float((size[warm] / self.widening[rung, tile][warm]).max(initial=0))
                peak = max(peak, top / level)
        return peak

    def strongest(self, least: float, most: int) -> tuple[Ints, Floats]:
        """The entries with a sum of ``least`` times its level or more, and those multiples."""
        levels = np.array(self._levels, np.float32)[:, None]
        entries = np.flatnonzero((np.abs(self.sums) >= least * levels).any(axis=0))
        ratios = (np.abs(self.sums[:, entries]) / self.widening[:, entries] / levels).max(axis=0)
        order = np.argsort(-ratios, kind="stable")[: min(most, int((ratios >= least).sum()))]
        return entries[order], ratios[order].astype(float)

    def _step(self, sums: Floats, deviations: Floats) -> Floats:
        sums += deviations
        let_go = np.minimum(sums, self._allowances)
        np.maximum(let_go, -self._allowances, out=let_go)
        sums -= let_go
        return let_go

    def _tiles(self) -> Iterable[slice]:
        return (slice(start, start + _TILE) for start in range(0, len(self.usual), _TILE))
