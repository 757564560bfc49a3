"""From a row's views to multiples of their alarm levels."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from detector.arrays import Floats
from detector.model.levels import CONSTANT_SIGMAS
from detector.model.row_model import VIEWS
from detector.statistics.base import Scene
from detector.statistics.calibrator import CRITICAL, Calibrator

_GAIN = 0.2
"""Of the exponential mean over rows."""
_MOST_REMEMBERED = 1e4
"""Cut off here, the largest spike is forgotten within 45 rows."""
_CALIBRATED = VIEWS[:-1]
_BLOCK = 10
_NARROWEST, _WIDEST = 0.05, 1.5
"""A sum of squares must rise by a few times this share, however many sensors make it sharp."""
_CONSTANT_EVIDENCE = 4.0
"""A constant has no scale of its own, so any move of it is worth this much, and no more."""


@dataclass
class RowEvidence:
    typical: Floats
    """(2,): of the two sums of squares."""
    widths: Floats
    """(2,): their standard deviations, as shares of that."""
    chance: float
    """Half the square that the largest of the sensors usually reaches."""
    memory: Floats = field(default_factory=lambda: np.zeros((1, len(VIEWS))))
    calibrators: list[Calibrator] = field(
        default_factory=lambda: [Calibrator() for _ in _CALIBRATED]
    )
    _levels: Floats | None = field(default=None, init=False)

    @classmethod
    def fit(cls, views: Floats, sensors: int) -> "RowEvidence":
        smooth = lfilter([_GAIN], [1, _GAIN - 1], views[:, :2], axis=0)
        middle, high = np.quantile(smooth, [0.5, 0.84], axis=0)
        typical = np.maximum(middle, np.maximum(smooth.mean(axis=0) / 4, 0.05))
        widths = np.clip(high / typical - 1, _NARROWEST, _WIDEST)
        self = cls(typical, widths, math.log(max(sensors, 1)))
        self.observe(self.nats(views))
        self.reset()
        return self

    def nats(self, views: Floats) -> Floats:
        """(n, views). It moves on past these rows."""
        now = np.empty_like(views)
        np.divide(views[:, :2], self.typical, out=now[:, :2])
        now[:, 2:4] = np.maximum(views[:, 2:4] ** 2 / 2 - self.chance, 0)
        now[:, 4] = _CONSTANT_EVIDENCE * (views[:, 4] >= CONSTANT_SIGMAS)
        kept = np.minimum(now, _MOST_REMEMBERED)
        smooth, self.memory = lfilter([_GAIN], [1, _GAIN - 1], kept, axis=0, zi=self.memory)
        sums = smooth[:, :2] + _GAIN * (now[:, :2] - kept[:, :2])
        np.maximum(now, smooth, out=now)
        # As if a few sensors made all of the spread, which gives the heaviest tail: an exponential.
        # A little more ranks the rows below the typical.
        now[:, :2] = np.maximum(sums - 1, 0) / self.widths + np.minimum(sums, 1) / 2
        return now

    def levels(self, scene: Scene) -> Floats:
        """(2, views): the alarm levels and the critical ones."""
        if self._levels is None:
            found = [
                (one.level(scene.rates[view]), one.level(scene.rates[view] / CRITICAL))
                for view, one in zip(_CALIBRATED, self.calibrators, strict=True)
            ]
            self._levels = np.array([*found, (1.0, np.inf)]).T
        return self._levels

    def observe(self, nats: Floats) -> None:
        peaks = np.maximum.reduceat(nats[:, :-1], np.arange(0, len(nats), _BLOCK))
        for calibrator, own in zip(self.calibrators, peaks.T.tolist(), strict=True):
            calibrator.observe(own, _BLOCK)
        self._levels = None

    def forget(self, scene: Scene) -> None:
        for view, calibrator in zip(_CALIBRATED, self.calibrators, strict=True):
            calibrator.forget(scene.rates[view], scene.settings.baseline)

    def retune(self) -> None:
        self._levels = None

    def reset(self) -> None:
        self.memory = (1 - _GAIN) * np.array([[1.0, 1, 0, 0, 0]])


def combined(ratios: Floats, top: Floats) -> Floats:
    """One multiple of the level for each row, from those of its views and the largest of them.

    Several views that agree rank above one alone, but only a view's own level raises an alarm.
    """
    return np.where(top < 1, 1 - np.prod(1 - ratios, axis=1), ratios.sum(axis=1))
