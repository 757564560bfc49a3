"""What a row should look like: by the row before, by each sensor's level, and by the others."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.compiled import fastest
from detector.model.envelope import EPOCHS_A_BASELINE, Envelope
from detector.model.innovations import WIDE
from detector.model.lagged import LaggedSums
from detector.model.levels import LARGEST, Levels, caution_for, slow_share
from detector.model.predictor import Balance, Predictor
from detector.model.readings import reading_steps, step_weights
from detector.model.scales import Scales
from detector.model.views import (
    BALANCE,
    BURST,
    BURST_CLIP,
    BURST_ROWS,
    LEVEL,
    RANGE,
    SURPRISE,
    WEIGHTS,
    sigmas,
    views_of,
)
from detector.numerics.tiles import column_means, tiles
from detector.rows import Rows
from detector.settings import DetectorSettings

LEAD = 2
"""Rows that a row's views need before it."""
_FOLDS = 4
_ROWS_A_SENSOR = 3
"""With fewer, or in a wide stream, each sensor is predicted from its own past alone."""
_TAME_SIGMAS = np.float32(4)
"""Quiet rows stay within so many standard deviations, so that cutting there biases nothing."""
_NO_LEEWAY = 1.05
_OFTEN_SEEN = 0.5
"""A sensor with a smaller share of its values is judged by its level alone."""

Carried = tuple[Floats, Floats | None]
"""What the next rows need of these: the latest squared errors, and the last readings."""


class Seen(NamedTuple):
    """n rows under the model."""

    views: Floats
    """(n, views)"""
    u: Floats
    """(n, N)"""
    steady: Floats
    """(n + 1, N): u, or its steps where the level wanders."""
    errors: Floats
    residuals: Floats | None
    steps: Floats | None
    """The seldom seen sensors' steps between readings, in standard deviations."""
    extremes: Floats
    """Of u and of the residuals."""
    holed: bool
    carried: Carried


@dataclass
class RowModel:
    levels: Levels
    modelled: Bools
    sums: LaggedSums
    predictor: Predictor
    balance: Balance | None
    ranges: Envelope
    balances: Envelope | None
    balance_spread: Floats
    level_weights: Floats
    step_weights: Floats | None
    leeway: Floats | None = None
    """(N,): how many times further than usual each sensor may go, after an adoption."""
    learned: int = 0
    """Rows since the predictor was solved."""
    _weighed: Floats | None = field(default=None, init=False)

    @classmethod
    def fit(
        cls, rows: Rows, scales: Scales, whole: Rows, angles: Ints
    ) -> tuple["RowModel", Floats]:
        """The model, and each row's views under a model that has not seen that row.

        ``whole`` are the same rows with their gross anomalies, which only the ranges count.
        """
        levels, n = Levels.fit(rows, scales, angles), len(scales.live)
        modelled = scales.live & (np.isnan(rows.values).mean(axis=0) <= 1 - _OFTEN_SEEN)
        u, _ = levels.scaled(rows.values)
        ranges = Envelope.fit(levels.scaled(whole.values)[0], levels.spread)
        steps = step_weights(u, scales.live & ~modelled)
        unknown = Predictor(*np.ones((2, n), np.float32))
        full = bool(n <= WIDE and modelled.sum() <= len(u) // _ROWS_A_SENSOR)
        sums = LaggedSums.of(np.zeros((1, n)), np.zeros(1, bool), full)
        ones = np.ones(n)
        self = cls(levels, modelled, sums, unknown, None, ranges, None, ones, ones, steps)
        steady, breaks = self._steady(u, rows.breaks), rows.breaks[1:]
        edges = np.linspace(0, len(steady) - 1, _FOLDS + 1).astype(int).tolist()
        parts = [
            LaggedSums.of(steady[a : b + 1], breaks[a : b + 1], full) for a, b in pairwise(edges)
        ]
        for part in parts:
            sums = sums.mixed(1, part, 1)
        views, residuals, carried = [], [], None
        for (start, stop), part in zip(pairwise(edges), parts, strict=True):
            self.sums = sums.mixed(1, part, -1)
            self._solve()
            fold = rows[start : stop + LEAD]
            for tile in tiles(fold.values, LEAD):
                seen = self.see(fold[tile], 0, carried)
                carried = seen.carried
                views.append(seen.views)
                residuals += [] if seen.residuals is None else [seen.residuals]
        self.sums, found = sums, np.concatenate(views)
        self._solve()
        if self.balance:
            outside = np.concatenate(residuals)
            modelled_spread = np.sqrt(np.maximum(np.diag(self.balance.precision), 1e-12) / 4)
            spread = np.maximum(np.sqrt(column_means(outside, squares=True)), modelled_spread)
            self.balance_spread = spread * caution_for(slow_share(outside), len(outside))
            self.balances = Envelope.fit(outside, self.balance_spread)
            found[:, BALANCE] = self.balances.sigmas(outside).max(axis=1)
            self._weighed = None
        return self, found

    def see(self, rows: Rows, first: int | None, carried: Carried | None = None) -> Seen:
        """The rows after the `LEAD`, of which the first has the number ``first``."""
        (u, holed), n = self.levels.scaled(rows.values), len(self.modelled)
        steady, u = self._steady(u, rows.breaks), u[LEAD:]
        broken = holed or bool(np.count_nonzero(rows.breaks))
        errors = self.predictor.errors(steady, rows.breaks[LEAD:], first, broken)
        residuals = self.balance.residuals(u, first, holed) if self.balance else None
        known, steps = np.where(np.isnan(u), 0, u) if holed else u, None
        squares, last = carried or (np.ones((BURST_ROWS - 1, n), np.float32), None)
        parts = errors, known, known if residuals is None else residuals, self._weights
        views, squares, extremes = fastest(views_of, n)(*parts, squares, BURST_CLIP)
        if self.step_weights is not None:
            steps, last = reading_steps(u, last)
            steps *= self.step_weights / (1 if self.leeway is None else self.leeway)
            np.maximum(views[:, RANGE], steps.max(axis=1), out=views[:, RANGE])
        return Seen(views, u, steady, errors, residuals, steps, extremes, holed, (squares, last))

    def blame(self, seen: Seen, view: int) -> Floats:
        """(N,): each sensor's mean square in a view."""
        if view in (SURPRISE, BURST, LEVEL):
            values = seen.u if view == LEVEL else seen.errors
            return column_means(values**2 * self._weights[WEIGHTS[view]])
        values = seen.residuals if view == BALANCE and seen.residuals is not None else seen.u
        found = sigmas(values, self._weights, view)
        if view == BALANCE and self.balance:
            # One sensor that is off puts its partners out of balance too.
            worst, precision = int(column_means(found**2).argmax()), self.balance.precision
            pull = precision[worst] / max(precision[worst, worst], 1e-12)
            pull[worst] = 0
            found = sigmas(values - values[:, worst, None] * pull, self._weights, view)
        if view == RANGE and seen.steps is not None:
            np.maximum(found, seen.steps, out=found)
        return column_means(found**2)

    def own_squares(self, seen: Seen, column: int) -> Floats:
        """(2, n): one sensor's prediction errors and imbalances, squared, where 1 is usual."""
        weights, errors = self._weights[:, column], seen.errors[:, column]
        off = 0 * errors if seen.residuals is None else seen.residuals[:, column]
        return np.array([errors**2 * weights[SURPRISE], sigmas(off, weights, BALANCE) ** 2])

    def note_extremes(self, seen: Seen, settings: DetectorSettings, pace: int) -> None:
        rows = len(seen.u), settings.baseline // EPOCHS_A_BASELINE * pace
        if self.ranges.see(seen.extremes[0], *rows):
            self.ranges.weigh(self.levels.spread)
            self._weighed = None
        if self.balances and self.balances.see(seen.extremes[1], *rows):
            self.balances.weigh(self.balance_spread)
            self._weighed = None

    def tamed(self, seen: Seen) -> Seen:
        """With the values cut back to what is habitual, so that no fault is learned."""
        high, low = _TAME_SIGMAS / self.ranges.weights
        steps = _TAME_SIGMAS * np.sqrt(self.predictor.variance)
        limits = (np.where(self.levels.wandering, *pair) for pair in ((-steps, low), (steps, high)))
        return seen._replace(u=seen.u.clip(low, high), steady=seen.steady.clip(*limits))

    def learn(self, seen: Seen, breaks: Bools, gain: float, pace: int, refit_rows: int) -> None:
        """Give these rows the share ``gain`` of the running moments.

        They stand for ``pace`` times as many. The levels follow by time, while the sums need rows.
        """
        self.levels.follow(seen.u, 1 - (1 - gain) ** pace)
        latest = LaggedSums.of(seen.steady, breaks, self.sums.full)
        if latest.count:
            gain *= latest.count / len(seen.u)
            self.sums = self.sums.mixed(1 - gain, latest, gain * self.sums.count / latest.count)
        self.learned += len(seen.u) * pace
        if self.learned >= refit_rows or self.leeway is not None:
            moved = self.levels.recentre() * (self.modelled & ~self.levels.wandering)
            self.sums = self.sums.shifted(moved)
            self._solve()

    def tolerate(self, seen: Seen) -> None:
        """Allow for what these rows show, until the running moments have learned it."""
        self.leeway = np.maximum(self._straying(seen), 1 if self.leeway is None else self.leeway)
        self._weighed = None

    def review_leeway(self, seen: Seen) -> None:
        """It shrinks as soon as it is not needed, so that an adopted fault hides no other."""
        if self.leeway is not None:
            needed = np.sqrt(self.leeway * self._straying(seen))
            leeway = np.maximum(np.minimum(needed, self.leeway), 1)
            self.leeway, self._weighed = leeway if leeway.max() > _NO_LEEWAY else None, None

    def _straying(self, seen: Seen) -> Floats:
        """(N,): how many times further than usual each sensor went, in its worst view."""
        squares = seen.errors**2 / self.predictor.variance, seen.u**2 * self.level_weights
        found = [np.sqrt(column_means(one)) for one in squares]
        found.append(self.ranges.reach(seen.u))
        if self.balances and seen.residuals is not None:
            found.append(self.balances.reach(seen.residuals))
        return np.max(found, axis=0).astype(np.float32)

    def _solve(self) -> None:
        floor = np.maximum(self.levels.floor * self._move_weights**2, 1e-6)
        self.predictor, self.learned = Predictor.fit(self.sums, floor), 0
        steady = self.modelled & ~self.levels.wandering
        if self.sums.full and steady.sum() > 1:
            self.balance = Balance.fit(self.sums.before, self.sums.count, steady)
        # Wandering levels drift together, and their sum would raise alarm after alarm.
        settled = self.levels.live & ~self.levels.wandering
        self.level_weights = (settled / self.levels.spread**2).astype(np.float32)
        self._weighed = None

    @property
    def _weights(self) -> Floats:
        """For `views_of`. Whatever changes one of their parts drops them."""
        if self._weighed is None:
            constant, ranges = self.levels.constant, self.ranges.weights
            balances = self.balances.weights if self.balances else np.zeros_like(ranges)
            squared = np.array([1 / self.predictor.variance, self.level_weights])
            extreme = np.concatenate([ranges * ~constant, balances, ranges * constant])
            leeway = np.float32(1) if self.leeway is None else self.leeway
            self._weighed = np.concatenate([squared / leeway**2, extreme / leeway], dtype="f4")
        return self._weighed

    def _steady(self, u: Floats, breaks: Bools) -> Floats:
        """A model of wandering levels would extrapolate, and be wrong from then on."""
        steady = u[1:]
        if len(wandering := self._wandering):
            steady = steady.copy()
            steady[:, wandering] -= u[:-1, wandering]
            steady *= self._move_weights
            if breaks.any():
                steady[np.ix_(breaks[1:], wandering)] = np.nan
            steady.clip(-LARGEST, LARGEST, out=steady)
        return steady if self._all_modelled else np.where(self.modelled, steady, 0)

    @cached_property
    def _wandering(self) -> Ints:
        return np.flatnonzero(self.levels.wandering)

    @cached_property
    def _all_modelled(self) -> bool:
        return bool(self.modelled.all())

    @cached_property
    def _move_weights(self) -> Floats:
        return np.where(self.levels.wandering, 1 / self.levels.moves[0], 1).astype(np.float32)
