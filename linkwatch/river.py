"""The detector as a river anomaly detector, and as a drift detector."""

import json
import math
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from river import base

from detector.arrays import Floats
from detector.cleaning.health import LARGEST_VALUE
from detector.errors import InputError
from detector.events import Event, Pair
from detector.lookahead import Lookahead
from detector.online import Detector

_FORMAT = 1
_MOST_EVENTS = 1000
_GATHERED = ("coupling", "noise")
"""The kinds of incident that no single row shows."""
_MOST_SCORINGS = 16
"""Of one row with nothing learned, before it is taken for a run of equal rows."""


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
        self._gathered: dict[str, float] = {}
        """The scores of the open incidents of those kinds."""

    def __getstate__(self) -> dict[str, Any]:
        """Plain values and arrays, so that a pickle does not depend on the detector's classes."""
        self._flush()
        events = json.loads(json.dumps(self._events))
        tree = self._detector.state() if self._detector else None
        return vars(self) | {
            "format": _FORMAT,
            "_detector": tree,
            "_events": events,
            "_ahead": None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format") != _FORMAT:
            raise InputError(
                f"the pickle has format {state.get('format')!r} and this linkwatch reads {_FORMAT}"
            )
        vars(self).update({name: value for name, value in state.items() if name != "format"})
        self._detector = state["_detector"] and Detector.from_state(state["_detector"])
        self._events = [Event(one, pairs=[*map(Pair, one["pairs"])]) for one in state["_events"]]

    @property
    def events(self) -> list[Event]:
        """The latest 1,000 events, oldest first."""
        self._flush()
        return self._events

    def _row(self, x: Mapping[Hashable, Any]) -> Floats:
        if list(x) == self._keys:
            return np.array(list(x.values()), float)
        if strangers := x.keys() - self._keys:
            name = min(map(str, strangers))
            warnings.warn(f"{name!r} was not in the first row and is not watched", stacklevel=2)
        return np.array([x.get(key, math.nan) for key in self._keys], float)

    def _learn(self, x: Mapping[Hashable, Any]) -> list[Event]:
        if self._detector is None:
            if not x:
                return []
            self._keys = list(x)
            settings = self._get_params()  # type: ignore[attr-defined]
            self._detector = Detector(map(str, x), **settings)
        return self._take(self._row(x))

    def _take(self, row: Floats) -> list[Event]:
        assert self._detector is not None
        self._waiting.append(row)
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
        if events := self._detector.update(np.array(rows)):
            self._events = [*self._events, *events][-_MOST_EVENTS:]
        for event in events:
            if event["state"] == "resolved" or event["kind"] not in _GATHERED:
                self._gathered.pop(event["id"], None)
            else:
                self._gathered[event["id"]] = max(event["score"] or 1.0, 1.0)
        return events


class LinkAnomalyDetector(_RowByRow, base.AnomalyDetector):
    """Scores a row by the evidence of all alarm kinds, with 1 at the alarm level.

    During the warm-up, rows are ranked by their distance from the mean so far, always below 1.
    The settings are those of `linkwatch.Detector`. Scale the input only with fixed constants:
    a running scaler's own drift looks like a change.

    river's filters withhold the rows that score high, so a lasting step would never be adopted.
    A filter scores a row again before it withholds it, and the detector guards its own baseline.
    So a row that was scored twice running and not learned is taken all the same.

    >>> from detector.simulation import ring, trajectory
    >>> model = LinkAnomalyDetector(window=50, baseline=500)
    >>> for row in trajectory(ring(4), 600, np.random.default_rng(0)):
    ...     model.learn_one(dict(zip("abcd", row)))
    >>> model.score_one(dict(a=0, b=0, c=0, d=0)) < 1 < model.score_one(dict(a=50, b=0, c=0, d=0))
    True
    """

    _warmup_sums: Floats | None = None
    """(3, N): each sensor's count, mean and sum of squared deviations."""
    _scored: tuple[bytes, int] = (b"", 0)
    """The latest row that was scored and not learned, and how many times."""

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        if self._scored[1] > 1 and self._row(x).tobytes() != self._scored[0]:
            self._take_withheld()
        self._scored = b"", 0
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
        key = (row := self._row(x)).tobytes()
        if key != self._scored[0] or self._scored[1] >= _MOST_SCORINGS:
            self._take_withheld()
        self._scored = key, self._scored[1] + 1
        if self._ahead is None and self._detector.watching:
            self._flush()
            self._ahead = self._detector.lookahead()
        if self._ahead:
            return max([self._ahead.score(row), *self._gathered.values()])
        count, mean, squares = self._warmup_sums
        usable = (squares > 0) & (np.abs(row) < LARGEST_VALUE)
        distances = ((row - mean)[usable] ** 2 * count[usable] / squares[usable]).tolist()
        distance = math.fsum(distances) / max(len(distances), 1)
        return 0.99 * distance / (distance + 10)

    def _take_withheld(self) -> None:
        (row, times), self._scored = self._scored, (b"", 0)
        for _ in range(times // 2):
            self._take(np.frombuffer(row).copy())


class LinkDriftDetector(_RowByRow, base.DriftDetector):
    """``drift_detected`` is true for the one row that opens a coupling or a noise incident.

    ``update`` takes a dict of sensors or, like river's own drift detectors, one number.
    """

    def update(self, x: float | Mapping[Hashable, Any]) -> None:
        events = self._learn(x if isinstance(x, Mapping) else {"x": x})
        self._drift_detected = any(
            event["state"] == "firing" and event["kind"] in _GATHERED for event in events
        )
