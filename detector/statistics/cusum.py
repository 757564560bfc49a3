"""Cumulative sums for many entries at once, each for changes of several sizes."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import isamax, saxpy

from detector.arrays import Floats, Ints
from detector.compiled import fastest

_TILE = 2**15
"""Entries a pass, so that the temporaries stay in the cache."""
_BASELINE_MARGIN = 3.3
"""An allowance is at least √(this × nats / rows). Below √2 of that root, no level could tell a
change from the baseline's own error."""
_WARM = 0.4
"""A sum below this share of the model's level counts as none, and its own is not looked up."""
_ALL_SEEN = np.zeros((0, 0), np.float32)
_MOST_WIDENING = 6e4
"""It is kept in half precision."""


class Measured(NamedTuple):
    """(looks, entries): each entry's value, whose variance is about 1 / rows under the model."""

    values: Floats
    weights: Floats | None = None
    """From 0 to 1: how much of each entry the look could see. None stands for all."""

    def part(self, first: int, stop: int | None) -> "Measured":
        weights = None if self.weights is None else self.weights[first:stop]
        return Measured(self.values[first:stop], weights)


@dataclass
class Cusum:
    """Crosier's two-sided sum: add a look's deviation, then shrink towards 0 by an allowance.

    An allowance k finds a change of 2k as soon as any test can, and is blind to one below k, so a
    ladder of them covers short spans and long ones. The baseline learns only what the shrinking
    lets go, and only while the sum is low: it cannot swallow a change that is being tested.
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
            total += (values if weights is None else values * weights).sum(axis=0)
            seen += len(values) if weights is None else (weights**2).sum(axis=0)
            count += len(values)
        usual = np.asarray(total / np.maximum(seen, 1), np.float32)
        shape = len(ladder), len(usual)
        sums, peaks, squares = np.zeros(shape, np.float32), np.zeros(shape, np.float32), 0 * usual
        self = cls(usual, count * look, look, ladder, sums, np.ones(shape, np.float16))
        self.tune(rate)
        for deviations in (one for measured in looks() for one in self.deviations(measured)):
            for tile in _tiles(usual):
                _step(sums[:, tile], deviations[tile], self._rungs)
                np.maximum(peaks[:, tile], np.abs(sums[:, tile]), out=peaks[:, tile])
                squares[tile] += deviations[tile] ** 2
        # A variance counts only as far as chance does not explain it.
        squares *= look / max(count - 1, 1) / (1 + 2 * math.sqrt(2 / count))
        peaks /= self._rungs[1, :, None]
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
        # The baseline's error takes 2h²/rows from the exponent.
        levels = [
            self.nats / (k + math.sqrt(k * k - 2 * self.nats / self.rows)) / self.look
            for k in ladder
        ]
        self._rungs = np.array([ladder, levels], np.float32)

    def deviations(self, measured: Measured, entries: Ints | slice = slice(None)) -> Floats:
        values, weights = measured
        if weights is None:
            return np.subtract(values, self.usual[entries], out=values)
        return (values - self.usual[entries] * weights) * weights

    def add(self, measured: Measured, learning: bool, stop: float, sensors: int) -> list[float]:
        """Take looks, until one reaches ``stop``. Their values become their deviations.

        Returns the largest sum after each, as a multiple of its level.
        """
        values, weights = measured
        state = self.usual, self.sums, self.widening, _ALL_SEEN if weights is None else weights
        gain = self.look / self.rows if learning else 0.0
        return fastest(add_looks, sensors)(values, *state, self._rungs, gain, _WARM, stop).tolist()

    def strongest(self, least: float, most: int) -> tuple[Ints, Floats]:
        """The entries with a sum of ``least`` times its level or more, and those multiples."""
        levels = self._rungs[1, :, None]
        entries = np.flatnonzero((np.abs(self.sums) >= least * levels).any(axis=0))
        ratios = (np.abs(self.sums[:, entries]) / self.widening[:, entries] / levels).max(axis=0)
        order = np.argsort(-ratios, kind="stable")[: min(most, int((ratios >= least).sum()))]
        return entries[order], ratios[order].astype(float)


def add_looks(
    values: Floats,
    usual: Floats,
    sums: Floats,
    widening: Any,
    weights: Floats,
    rungs: Floats,
    gain: float,
    warm: float,
    stop: float,
) -> Floats:
    """`Cusum.add`, in place. ``rungs`` has the allowances and the levels."""
    peaks = []
    for k, deviations in enumerate(values):
        deviations -= usual * weights[k] if len(weights) else usual
        if len(weights):
            deviations *= weights[k]
        peak = 0.0
        for tile in _tiles(usual):
            let_go = _step(sums[:, tile], deviations[tile], rungs)
            if gain:
                let_go[0] *= np.abs(sums[0, tile]) < warm / 2 * rungs[1, 0]
                saxpy(let_go[0], usual[tile], a=gain)
            for rung, level in enumerate(rungs[1].tolist()):
                own = sums[rung, tile]
                if abs(float(own[isamax(own)])) > max(peak, warm) * level:
                    some = np.flatnonzero((size := np.abs(own)) > warm * level)
                    widened = size[some] / widening[rung, tile][some]
                    peak = max(peak, float(widened.max()) / level)
        peaks.append(peak)
        if peak >= stop:
            break
    return np.array(peaks)


def _step(sums: Floats, deviations: Floats, rungs: Floats) -> Floats:
    """Returns what the shrinking lets go."""
    sums += deviations
    let_go = np.minimum(sums, rungs[0, :, None])
    np.maximum(let_go, -rungs[0, :, None], out=let_go)
    sums -= let_go
    return let_go


def _tiles(entries: Floats) -> list[slice]:
    return [slice(start, start + _TILE) for start in range(0, len(entries), _TILE)]
