"""What a row should look like: by the row before, by each sensor's level, and by the others."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.model.envelope import EPOCHS_A_BASELINE, Envelope
from detector.model.innovations import WIDE
from detector.model.lagged import LaggedSums
from detector.model.levels import LARGEST, Levels, caution_for, slow_share
from detector.model.predictor import Balance, Predictor
from detector.model.scales import Scales
from detector.numerics.tiles import column_means, tiles
from detector.rows import Rows
from detector.settings import DetectorSettings

VIEWS = ("surprise", "level", "burst", "range", "balance", "constant")
"""The prediction errors together; the levels together; the sensor whose latest errors are largest;
the level furthest outside its range; the one furthest from what the others say; and the constant
that moved furthest."""
SURPRISE, LEVEL, BURST, RANGE, BALANCE, CONSTANT = range(len(VIEWS))
SUMS, EXTREMES = slice(SURPRISE, RANGE), slice(RANGE, CONSTANT)
"""The views that are sums of squares, and those that are in standard deviations."""
_BURST_SHIFTS, _BURST_CLIP = (1, 2, 4), 16
"""A burst is summed over 8 rows, each of which counts for four standard deviations at most."""
LEAD = 2
"""Rows that a row's views need before it."""
_FOLDS = 4
_ROWS_A_SENSOR = 3
"""With fewer, or in a wide stream, each sensor is predicted from its own past alone."""
_TAME_SIGMAS = np.float32(4)
_NO_LEEWAY = 1.05
_OFTEN_SEEN = 0.5
"""A sensor with a smaller share of its values is judged by its level alone."""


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
    carried: Floats
    """What the next rows' bursts need of these."""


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
    leeway: Floats | None = None
    """(N,): how many times further than usual each sensor may go, after an adoption."""
    learned: int = 0
    """Rows since the predictor was solved."""

    @classmethod
    def fit(
        cls, rows: Rows, scales: Scales, whole: Rows, angles: Ints
    ) -> tuple["RowModel", Floats]:
        """The model, and each row's views under a model that has not seen that row.

        ``whole`` are the same rows with their gross anomalies, which only the ranges count.
        """
        levels, n = Levels.fit(rows, scales, angles), len(scales.live)
        modelled = scales.live & (np.isnan(rows.values).mean(axis=0) <= 1 - _OFTEN_SEEN)
        u = levels.scaled(rows.values).clip(-LARGEST, LARGEST)
        ranges = Envelope.fit(levels.scaled(whole.values).clip(-LARGEST, LARGEST), levels.spread)
        unknown = Predictor(*np.ones((2, n), np.float32))
        full = bool(n <= WIDE and modelled.sum() <= len(u) // _ROWS_A_SENSOR)
        sums = LaggedSums.of(np.zeros((1, n)), np.zeros(1, bool), full)
        self = cls(levels, modelled, sums, unknown, None, ranges, None, np.ones(n), np.ones(n))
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
        return self, found

    def see(self, rows: Rows, first: int, carried: Floats | None = None) -> Seen:
        """The rows after the `LEAD`, of which the first has the number ``first``."""
        u = self.levels.scaled(rows.values)
        holed = not (u.min() > -LARGEST and u.max() < LARGEST)
        if holed:
            u.clip(-LARGEST, LARGEST, out=u)
        steady = self._steady(u, rows.breaks)
        stale = rows.breaks[LEAD:]
        errors, squares = self.predictor.judge(
            steady, stale, first, holed or bool(rows.breaks.any())
        )
        views, u = np.zeros((len(errors), len(VIEWS))), u[LEAD:]
        known = np.where(np.isnan(u), 0, u) if holed else u
        sigmas, residuals = self.ranges.sigmas(known), None
        weights, leeway = self.level_weights, self.leeway
        if leeway is not None:
            squares, sigmas, weights = squares / leeway**2, sigmas / leeway, weights / leeway**2
        if len(constants := self._constants):
            views[:, CONSTANT], sigmas[:, constants] = sigmas[:, constants].max(axis=1), 0
        views[:, SURPRISE], views[:, RANGE] = squares.sum(axis=1), sigmas.max(axis=1)
        if carried is None:
            carried = np.ones((sum(_BURST_SHIFTS), u.shape[1]), np.float32)
        sums = np.concatenate([carried, np.minimum(squares, _BURST_CLIP, out=squares)])
        carried = sums[-len(carried) :].copy()
        for shift in _BURST_SHIFTS:
            sums = sums[shift:] + sums[:-shift]
        views[:, BURST] = sums.max(axis=1)
        views[:, LEVEL] = np.vecdot(np.square(known, out=sigmas), weights)
        if self.balance:
            residuals = self.balance.residuals(u, first, holed)
            if self.balances:
                sigmas = self.balances.sigmas(residuals)
                views[:, BALANCE] = (sigmas if leeway is None else sigmas / leeway).max(axis=1)
        return Seen(views, u, steady, errors, residuals, carried)

    def blame(self, seen: Seen, view: int) -> Floats:
        """(N,): each sensor's mean square in a view."""
        squares = self._squares(seen, view)
        return squares if self.leeway is None else squares / self.leeway**2

    def _squares(self, seen: Seen, view: int) -> Floats:
        if view in (SURPRISE, BURST):
            return column_means(seen.errors**2 / self.predictor.variance)
        if view == LEVEL:
            return column_means(seen.u**2 * self.level_weights)
        if view == BALANCE and self.balances and seen.residuals is not None:
            return column_means(self.balances.sigmas(seen.residuals) ** 2)
        squares = column_means(self.ranges.sigmas(seen.u) ** 2)
        return squares * (self.levels.constant == (view == CONSTANT))

    def note_extremes(self, seen: Seen, settings: DetectorSettings) -> None:
        epoch = settings.baseline // EPOCHS_A_BASELINE
        if self.ranges.see(seen.u, epoch):
            self.ranges.weigh(self.levels.spread)
        if (
            self.balances
            and seen.residuals is not None
            and self.balances.see(seen.residuals, epoch)
        ):
            self.balances.weigh(self.balance_spread)

    def tamed(self, seen: Seen) -> Seen:
        """With the values cut back to what is habitual, so that no fault is learned."""
        high, low = _TAME_SIGMAS / self.ranges.weights
        steps = _TAME_SIGMAS * np.sqrt(self.predictor.variance)
        limits = (np.where(self.levels.wandering, *pair) for pair in ((-steps, low), (steps, high)))
        return seen._replace(u=seen.u.clip(low, high), steady=seen.steady.clip(*limits))

    def learn(self, seen: Seen, breaks: Bools, gain: float, refit_rows: int) -> None:
        """Give these rows the share ``gain`` of the running moments."""
        self.levels.follow(seen.u, gain)
        latest = LaggedSums.of(seen.steady, breaks, self.sums.full)
        if latest.count:
            gain *= latest.count / len(seen.u)
            self.sums = self.sums.mixed(1 - gain, latest, gain * self.sums.count / latest.count)
        self.learned += len(seen.u)
        if self.learned >= refit_rows:
            moved = self.levels.recentre() * (self.modelled & ~self.levels.wandering)
            self.sums = self.sums.shifted(moved)
            self._solve()

    def tolerate(self, seen: Seen) -> None:
        """Allow for what these rows show, until the running moments have learned it."""
        self.leeway = np.maximum(self._straying(seen), 1 if self.leeway is None else self.leeway)

    def review_leeway(self, seen: Seen) -> None:
        """It shrinks as soon as it is not needed, so that an adopted fault does not hide the next."""
        if self.leeway is not None:
            needed = np.sqrt(self.leeway * self._straying(seen))
            leeway = np.maximum(np.minimum(needed, self.leeway), 1)
            self.leeway = leeway if leeway.max() > _NO_LEEWAY else None

    def _straying(self, seen: Seen) -> Floats:
        """(N,): how many times further than usual each sensor went, in its worst view."""
        squares = seen.errors**2 / self.predictor.variance, seen.u**2 * self.level_weights
        found = [np.sqrt(column_means(one)) for one in squares]
        found.append(self.ranges.reach(seen.u))
        if self.balances and seen.residuals is not None:
            found.append(self.balances.reach(seen.residuals))
        return np.max(found, axis=0).astype(np.float32)

    def _solve(self) -> None:
        floor = np.maximum(self.levels.floor * self._step_weights**2, 1e-6)
        self.predictor, self.learned = Predictor.fit(self.sums, floor), 0
        steady = self.modelled & ~self.levels.wandering
        if self.sums.full and steady.sum() > 1:
            self.balance = Balance.fit(self.sums.before, self.sums.count, steady)
        # Wandering levels drift together, and their sum would raise alarm after alarm.
        settled = self.levels.live & ~self.levels.wandering
        self.level_weights = (settled / self.levels.spread**2).astype(np.float32)

    def _steady(self, u: Floats, breaks: Bools) -> Floats:
        """A model of wandering levels would extrapolate, and be wrong from then on."""
        steady = u[1:]
        if len(wandering := self._wandering):
            steady = steady.copy()
            steady[:, wandering] -= u[:-1, wandering]
            steady *= self._step_weights
            if breaks.any():
                steady[np.ix_(breaks[1:], wandering)] = np.nan
            steady.clip(-LARGEST, LARGEST, out=steady)
        return steady if self._all_modelled else np.where(self.modelled, steady, 0)

    @cached_property
    def _wandering(self) -> Ints:
        return np.flatnonzero(self.levels.wandering)

    @cached_property
    def _constants(self) -> Ints:
        return np.flatnonzero(self.levels.constant)

    @cached_property
    def _all_modelled(self) -> bool:
        return bool(self.modelled.all())

    @cached_property
    def _step_weights(self) -> Floats:
        return np.where(self.levels.wandering, 1 / self.levels.moves[0], 1).astype(np.float32)
