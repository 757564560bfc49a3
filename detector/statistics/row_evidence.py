"""From a row's views to multiples of their alarm levels."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from detector.arrays import Bools, Floats
from detector.compiled import fastest
from detector.model.levels import CONSTANT_SIGMAS
from detector.model.views import CONSTANT, EXTREMES, SUMS, VIEWS
from detector.rows import pace_for
from detector.statistics.base import Scene
from detector.statistics.calibrator import CRITICAL, Calibrator, overlap

_GAIN = 0.2
"""Of the exponential mean over rows."""
_ECHO = np.array([1 / 30, 0.25])
"""An anomaly's rows are not all loud, and an ordinary row can be. So the rows before count too:
the gain of their mean, and its share in the score of a row that stands out of it."""
_COMMON_RATE, _HALFWAY = 1 / 1000, 2.0
"""Below the alarm, a view counts half at so many times what the stream reaches at this rate. The
alarm levels would not do: δ lowers some and not others, and most are extrapolated."""
_MOST_REMEMBERED = 1e4
"""Cut off here, the largest spike is forgotten within 45 rows."""
_CALIBRATED = VIEWS[:-1]
_SELDOM = np.array([view != "surprise" for view in VIEWS])
_BRIEF_SHARES = {"surprise": 0.65, "balance": 0.25, "burst": 0.1}
"""Of the false alarms that the lasting kinds leave."""
_BLOCK, _WIDE_BLOCK = 10, 50
"""A calibrator sees the highest of so many rows."""
_NARROWEST, _WIDEST = 0.05, 1.5
"""A sum of squares must rise by a few times this share, however many sensors make it sharp."""
_CONSTANT_EVIDENCE = 4.0
"""A constant has no scale of its own, so any move of it is worth this much, and no more."""
_SHAPE = np.array([_GAIN, _MOST_REMEMBERED, CONSTANT_SIGMAS, _CONSTANT_EVIDENCE])


@dataclass
class RowEvidence:
    typical: Floats
    """Of each sum of squares."""
    widths: Floats
    """Their standard deviations, as shares of that."""
    sensors: int
    """That are judged."""
    memory: Floats = field(default_factory=lambda: np.zeros((1, len(VIEWS))))
    echo: Floats = field(default_factory=lambda: np.zeros(1))
    calibrators: list[Calibrator] = field(
        default_factory=lambda: [Calibrator() for _ in _CALIBRATED]
    )
    observed: list[Floats] = field(default_factory=list)
    _levels: Floats | None = field(default=None, init=False)

    @classmethod
    def fit(cls, views: Floats, sensors: int) -> "RowEvidence":
        smooth = lfilter([_GAIN], [1, _GAIN - 1], views[:, SUMS], axis=0)
        middle, high = np.quantile(smooth, [0.5, 0.84], axis=0)
        typical = np.maximum(middle, np.maximum(smooth.mean(axis=0) / 4, 0.05))
        widths = np.clip(high / typical - 1, _NARROWEST, _WIDEST)
        self = cls(typical, widths, max(sensors, 1))
        self.observe(self.nats(views))
        self.calibrate()
        self.reset()
        return self

    def nats(self, views: Floats) -> Floats:
        """(n, views). It moves on past these rows."""
        nats, self.memory = fastest(smoothed_nats, self.sensors)(
            views, self.memory, self.typical, self.widths, math.log(self.sensors), _SHAPE
        )
        return nats

    def weigh(self, views: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """The `nats`, and each row's evidence under these `levels`.

        From a view's alarm level on, that is the sum of the views' multiples of theirs. Otherwise
        it is below 1, and higher for views that agree than for one alone.
        """
        nats = self.nats(views)
        combine = fastest(any_view, self.sensors)
        top, self.echo = combine(nats, levels, _SELDOM, self.echo, _ECHO)
        return nats, top

    def own_ratios(self, views: Floats, nats: Floats, levels: Floats) -> Floats:
        """As far as the rows show them by themselves: a spike's memory outlasts the spike."""
        own = _scaled(views, self.typical, math.log(self.sensors), _SHAPE)
        own[:, SUMS] = _of_sums(own[:, SUMS], self.widths)
        return np.minimum(nats, own) / levels

    def levels(self, scene: Scene) -> Floats:
        """(3, views): the alarm levels, the critical ones, and where a view counts half."""
        if self._levels is None:
            found = [
                (one.level(rate), one.level(rate / CRITICAL), _HALFWAY * one.level(_COMMON_RATE))
                for rate, one in zip(self._rates(scene), self.calibrators, strict=True)
            ]
            self._levels = np.array([*found, (1.0, np.inf, _HALFWAY)]).T
        return self._levels

    def observe(self, nats: Floats) -> None:
        self.observed.append(nats.copy())

    def calibrate(self) -> None:
        """On the rows that it has observed since the last time."""
        levels = np.full(len(VIEWS), np.inf) if self._levels is None else self._levels[0]
        nats, self.observed, self._levels = np.concatenate(self.observed), [], None
        block = _BLOCK if pace_for(self.sensors) == 1 else _WIDE_BLOCK
        peaks = np.maximum.reduceat(nats, np.arange(0, len(nats), block))[:, :-1]
        for view, (calibrator, own) in enumerate(zip(self.calibrators, peaks.T, strict=True)):
            calibrator.observe(own.tolist(), block, float(levels[view]))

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


def smoothed_nats(
    views: Floats, memory: Floats, typical: Floats, widths: Floats, chance: float, shape: Floats
) -> tuple[Floats, Floats]:
    """And the memory after these rows. ``chance`` is half the square that the largest of the
    sensors usually reaches."""
    gain, remembered = shape[:2]
    now = _scaled(views, typical, chance, shape)
    kept = np.minimum(now, remembered)
    smooth, memory = lfilter([gain], [1, gain - 1], kept, axis=0, zi=memory)
    sums = smooth[:, SUMS] + gain * (now[:, SUMS] - kept[:, SUMS])
    np.maximum(now, smooth, out=now)
    now[:, SUMS] = _of_sums(sums, widths)
    return now, memory


def any_view(
    nats: Floats, levels: Floats, seldom: Bools, echo: Floats, shape: Floats
) -> tuple[Floats, Floats]:
    """And the echo after these rows. A ``seldom`` view counts little until it is high."""
    (gain, share), ratios, shares = shape, nats / levels[0], nats / (nats + levels[2])
    shares *= np.where(seldom, shares, 1)
    alarming = ratios.max(axis=1) >= 1
    some = np.where(alarming, 1, 1 - np.multiply.reduce(1 - shares, axis=1))
    faded, echo = lfilter([gain], [1, gain - 1], some, zi=echo)
    below = np.maximum(some + share * (faded - some), faded)
    return np.where(alarming, ratios.sum(axis=1), below), echo


def _scaled(views: Floats, typical: Floats, chance: float, shape: Floats) -> Floats:
    now, (constant_sigmas, constant_nats) = np.empty_like(views), shape[2:]
    np.divide(views[:, SUMS], typical, out=now[:, SUMS])
    now[:, EXTREMES] = np.maximum(views[:, EXTREMES] ** 2 / 2 - chance, 0)
    now[:, CONSTANT] = constant_nats * (views[:, CONSTANT] >= constant_sigmas)
    return now


def _of_sums(sums: Floats, widths: Floats) -> Floats:
    """As if a few sensors made all of the spread, which gives the heaviest tail: an exponential.
    A little more ranks the rows below the typical."""
    return np.maximum(sums - 1, 0) / widths + np.minimum(sums, 1) / 2
