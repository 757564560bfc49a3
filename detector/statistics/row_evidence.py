"""From a row's views to multiples of their alarm levels."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from detector.arrays import Floats
from detector.model.levels import CONSTANT_SIGMAS
from detector.model.row_model import CONSTANT, EXTREMES, SUMS, VIEWS
from detector.statistics.base import Scene
from detector.statistics.calibrator import CRITICAL, Calibrator, overlap

_GAIN = 0.2
"""Of the exponential mean over rows."""
_ECHO_GAIN = 1 / 15
"""An anomaly's rows are not all loud, so a score fades over about as many rows as this says."""
_MOST_REMEMBERED = 1e4
"""Cut off here, the largest spike is forgotten within 45 rows."""
_CALIBRATED = VIEWS[:-1]
_SELDOM = np.array([view not in ("surprise", "burst") for view in VIEWS])
_BRIEF_SHARES = {"surprise": 0.65, "balance": 0.25, "burst": 0.1}
"""Of the false alarms that the lasting kinds leave."""
_BLOCK = 10
_NARROWEST, _WIDEST = 0.05, 1.5
"""A sum of squares must rise by a few times this share, however many sensors make it sharp."""
_CONSTANT_EVIDENCE = 4.0
"""A constant has no scale of its own, so any move of it is worth this much, and no more."""


@dataclass
class RowEvidence:
    typical: Floats
    """Of each sum of squares."""
    widths: Floats
    """Their standard deviations, as shares of that."""
    chance: float
    """Half the square that the largest of the sensors usually reaches."""
    memory: Floats = field(default_factory=lambda: np.zeros((1, len(VIEWS))))
    echo: Floats = field(default_factory=lambda: np.zeros(1))
    calibrators: list[Calibrator] = field(
        default_factory=lambda: [Calibrator() for _ in _CALIBRATED]
    )
    _levels: Floats | None = field(default=None, init=False)

    @classmethod
    def fit(cls, views: Floats, sensors: int) -> "RowEvidence":
        smooth = lfilter([_GAIN], [1, _GAIN - 1], views[:, SUMS], axis=0)
        middle, high = np.quantile(smooth, [0.5, 0.84], axis=0)
        typical = np.maximum(middle, np.maximum(smooth.mean(axis=0) / 4, 0.05))
        widths = np.clip(high / typical - 1, _NARROWEST, _WIDEST)
        self = cls(typical, widths, math.log(max(sensors, 1)))
        self.observe(self.nats(views))
        self.reset()
        return self

    def nats(self, views: Floats) -> Floats:
        """(n, views). It moves on past these rows."""
        now = self._scaled(views)
        kept = np.minimum(now, _MOST_REMEMBERED)
        smooth, self.memory = lfilter([_GAIN], [1, _GAIN - 1], kept, axis=0, zi=self.memory)
        sums = smooth[:, SUMS] + _GAIN * (now[:, SUMS] - kept[:, SUMS])
        np.maximum(now, smooth, out=now)
        now[:, SUMS] = self._of_sums(sums)
        return now

    def own_nats(self, views: Floats) -> Floats:
        """What the rows show by themselves, without the memory of those before."""
        own = self._scaled(views)
        own[:, SUMS] = self._of_sums(own[:, SUMS])
        return own

    def combined(self, ratios: Floats) -> Floats:
        """One multiple of the level for each row, from those of its views. It moves on past them.

        Views that agree rank above one alone, but only a view's own level gives 1. The views that
        seldom fire count only as they come near that.
        """
        shares = np.minimum(ratios, 1)
        shares *= np.where(_SELDOM, shares, 1)
        any_view = 1 - np.multiply.reduce(1 - shares, axis=1)
        faded, self.echo = lfilter([_ECHO_GAIN], [1, _ECHO_GAIN - 1], any_view, zi=self.echo)
        return np.where(any_view < 1, np.maximum(any_view, faded), ratios.sum(axis=1))

    def levels(self, scene: Scene) -> Floats:
        """(2, views): the alarm levels and the critical ones."""
        if self._levels is None:
            found = [
                (one.level(rate), one.level(rate / CRITICAL))
                for rate, one in zip(self._rates(scene), self.calibrators, strict=True)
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
            rate = scene.rates["brief" if view in _BRIEF_SHARES else view]
            calibrator.forget(rate, scene.settings.baseline)

    def retune(self) -> None:
        self._levels = None

    def reset(self) -> None:
        self.memory, self.echo = np.zeros((1, len(VIEWS))), np.zeros(1)
        self.memory[0, SUMS] = 1 - _GAIN

    def _rates(self, scene: Scene) -> list[float]:
        brief = [self.calibrators[VIEWS.index(view)] for view in _BRIEF_SHARES]
        rate = scene.rates["brief"]
        rate *= overlap(brief, list(_BRIEF_SHARES.values()), rate)
        return [
            scene.rates.get(view, 0) + _BRIEF_SHARES.get(view, 0) * rate for view in _CALIBRATED
        ]

    def _scaled(self, views: Floats) -> Floats:
        now = np.empty_like(views)
        np.divide(views[:, SUMS], self.typical, out=now[:, SUMS])
        now[:, EXTREMES] = np.maximum(views[:, EXTREMES] ** 2 / 2 - self.chance, 0)
        now[:, CONSTANT] = _CONSTANT_EVIDENCE * (views[:, CONSTANT] >= CONSTANT_SIGMAS)
        return now

    def _of_sums(self, sums: Floats) -> Floats:
        """As if a few sensors made all of the spread, which gives the heaviest tail: an
        exponential. A little more ranks the rows below the typical."""
        return np.maximum(sums - 1, 0) / self.widths + np.minimum(sums, 1) / 2
