"""The detector as a river anomaly detector, and as a drift detector."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from river import base

from detector.arrays import Floats
from detector.cleaning.health import LARGEST_VALUE
from detector.events import Event
from detector.lookahead import Lookahead
from detector.online import Detector

_MOST_EVENTS = 1000


class _RowByRow:
    """Dicts to rows. The first dict's keys are the sensors; a later new key is not watched.

    Rows wait until their hop ends, or until someone asks for the events: blocks are far cheaper.
    """

    def __init__(
        self,
        window: int = 600,
        hop: int | None = None,
        baseline: int | None = None,
        delta: float = 0.001,
        threshold: str = "calibrated",
        rho: float | None = None,
        estimator: str = "auto",
        freeze: bool = False,
        adopt_after: int | None = None,
        refit_every: int | None = None,
    ) -> None:
        super().__init__()
        self.window, self.hop, self.baseline, self.delta = window, hop, baseline, delta
        self.threshold, self.rho, self.estimator = threshold, rho, estimator
        self.freeze, self.adopt_after, self.refit_every = freeze, adopt_after, refit_every
        self._detector: Detector | None = None
        self._keys: list[Hashable] = []
        self._events: list[Event] = []
        self._waiting: list[Floats] = []
        self._ahead: Lookahead | None = None

    @property
    def events(self) -> list[Event]:
        """The latest 1,000 events, oldest first."""
        self._flush()
        return self._events

    def _row(self, x: Mapping[Hashable, Any]) -> Floats:
        if list(x) == self._keys:
            return np.array(list(x.values()), float)
        return np.array([x.get(key, math.nan) for key in self._keys], float)

    def _learn(self, x: Mapping[Hashable, Any]) -> list[Event]:
        if self._detector is None:
            if not x:
                return []
            self._keys = list(x)
            settings = self._get_params()  # type: ignore[attr-defined]
            self._detector = Detector(map(str, x), **settings)
        self._waiting.append(row := self._row(x))
        if len(self._waiting) >= min(self._detector.room, self.window):
            self._ahead = None
            return self._flush()
        if self._ahead:
            self._ahead.accept(row)
        return []

    def _flush(self) -> list[Event]:
        if self._detector is None or not self._waiting:
            return []
        rows, self._waiting = self._waiting, []
        if events := self._detector.update(rows):
            self._events = [*self._events, *events][-_MOST_EVENTS:]
        return events


class LinkAnomalyDetector(_RowByRow, base.AnomalyDetector):
    """Scores a row by the evidence of all alarm kinds, with 1 at the alarm level.

    During the warm-up, rows are ranked by their distance from the mean so far, always below 1.
    The settings are those of `linkwatch.Detector`. Scale the input only with fixed constants:
    a running scaler's own drift looks like a change.

    >>> from detector.simulation import ring, trajectory
    >>> model = LinkAnomalyDetector(window=50, baseline=500)
    >>> for row in trajectory(ring(4), 600, np.random.default_rng(0)):
    ...     model.learn_one(dict(zip("abcd", row)))
    >>> model.score_one(dict(a=0, b=0, c=0, d=0)) < 1 < model.score_one(dict(a=50, b=0, c=0, d=0))
    True
    """

    _warmup_sums: Floats | None = None
    """(3, N): each sensor's count, mean and sum of squared deviations."""

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        self._learn(x)
        if self._detector is None or self._detector.watching:
            return
        if self._warmup_sums is None:
            self._warmup_sums = np.zeros((3, len(self._keys)))
        count, mean, squares = self._warmup_sums
        known = np.abs(row := self._row(x)) < LARGEST_VALUE
        step = np.where(known, row - mean, 0.0)
        count += known
        mean += step / np.maximum(count, 1)
        squares += step**2 * (1 - 1 / np.maximum(count, 1))

    def score_one(self, x: dict[Hashable, Any]) -> float:
        if self._detector is None or self._warmup_sums is None:
            return 0.0
        row = self._row(x)
        if self._ahead is None and self._detector.watching:
            self._flush()
            self._ahead = self._detector.lookahead()
        if self._ahead:
            return self._ahead.score(row)
        count, mean, squares = self._warmup_sums
        usable = (squares > 0) & (np.abs(row) < LARGEST_VALUE)
        distances = ((row - mean)[usable] ** 2 * count[usable] / squares[usable]).tolist()
        distance = math.fsum(distances) / max(len(distances), 1)
        return 0.99 * distance / (distance + 10)


class LinkDriftDetector(_RowByRow, base.DriftDetector):
    """``drift_detected`` is true for the one row that opens a coupling or a noise incident.

    ``update`` takes a dict of sensors or, like river's own drift detectors, one number.
    """

    def update(self, x: float | Mapping[Hashable, Any]) -> None:
        events = self._learn(x if isinstance(x, Mapping) else {"x": x})
        self._drift_detected = any(
            event["state"] == "firing" and event["kind"] in ("coupling", "noise")
            for event in events
        )
