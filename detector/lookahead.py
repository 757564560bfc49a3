"""Scores of single rows ahead of a detector, which takes the same rows later, as one block."""

import math
from collections import deque
from copy import copy

import numpy as np

from detector.arrays import Floats, Ints
from detector.cleaning.angles import Unwrapper
from detector.cleaning.health import LARGEST_VALUE, Health
from detector.model.baseline import Baseline
from detector.model.residual import HALF, SMOOTHING
from detector.rows import Rows

_NO_BREAKS = np.zeros(2, bool)


class Lookahead:
    """Good until the detector's hop ends, since nothing but rows changes within one.

    ``past`` holds the latest rows, in the detector's ``order`` of columns. ``least`` is the score
    of the windowed alarms.
    """

    def __init__(
        self,
        baseline: Baseline,
        past: Rows,
        order: Ints,
        health: Health,
        angles: Unwrapper,
        least: float,
    ) -> None:
        self._model, self._tail, self._least = baseline.residual, baseline.tail, least
        self._order, self._health, self._angles = order, health.fork(), copy(angles)
        signals = self._model.signals
        self._wandering = np.flatnonzero(signals.wandering)
        self._live = slice(None) if signals.live.all() else np.flatnonzero(signals.live)
        self._judged: tuple[bytes, tuple[Floats, Floats, float]] | None = None
        u = signals.of(past)
        errors, norms = self._model.predictor.judge(u[1:], past.breaks[1:])
        self._errors, self._norms = deque(errors, SMOOTHING - 1), deque(norms.tolist(), HALF - 1)
        self._last, self._u = past.values[-1].copy(), u[-1]

    def score(self, row: Floats) -> float:
        """Of one more row, (N,)."""
        values = row.take(self._order)
        if not np.abs(values).max() < LARGEST_VALUE:
            values[~(np.abs(values) < LARGEST_VALUE)] = np.nan
        if len(self._angles.columns):
            copy(self._angles).apply(values[None])
        self._judged = values.tobytes(), (judged := self._judge(values))
        _, error, norm = judged
        surprise = (sum(self._norms) + norm) / HALF
        if self._model.with_bias:
            surprise += self._model.predictor.bias(np.sum([*self._errors, error], axis=0))
        return max(self._least, float(self._tail.scores(surprise)))

    def accept(self, row: Floats) -> None:
        """Move on past a row that the detector will take."""
        values = row.take(self._order)
        self._health.screen(values[None])
        self._angles.apply(values[None])
        seen, judged = self._judged or (None, None)
        self._u, error, norm = (
            judged if judged and seen == values.tobytes() else self._judge(values)
        )
        self._errors.append(error)
        self._norms.append(norm)
        self._last, self._judged = values, None

    def _judge(self, values: Floats) -> tuple[Floats, Floats, float]:
        """The row's steady form, its error, and that error's norm."""
        signals, predictor = self._model.signals, self._model.predictor
        steady = values - signals.centre
        if len(self._wandering):
            steady[self._wandering] -= self._last[self._wandering]
        u = (steady / signals.size)[self._live]
        norm = float(predictor.norms(error := predictor.errors(self._u, u)))
        if math.isnan(norm):
            errors, norms = predictor.judge(np.array([self._u, u]), _NO_BREAKS)
            return u, errors[0], float(norms[0])
        return u, error, norm
