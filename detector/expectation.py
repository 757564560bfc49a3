"""Where a baseline expects each sensor to be, for pictures. Nothing here decides an alarm."""

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.model.levels import CONSTANT_SIGMAS, Levels
from detector.model.predictor import Balance
from detector.model.seasons import Seasons
from detector.rows import hold_last
from detector.watch import Watch

SIGMAS = 3.5
"""A band's half width, which is also how far a sensor's habitual extremes reach."""
_MUCH_NARROWER = 0.5
"""The other sensors set a band only where they narrow it to this share."""


class Band(NamedTuple):
    """(n,) edges in the sensor's own unit, and what they follow from."""

    low: Floats
    high: Floats
    basis: str
    """``range``, ``season``, ``others`` or, for a level that wanders, ``past``."""


@dataclass(frozen=True)
class Expectation:
    """One moment's baseline. Of what is learned later, only new days enter its seasons."""

    sensors: tuple[str, ...]
    _levels: Levels
    _reach: Floats
    """(2, N): how far the scaled values go, upwards and downwards."""
    _balance: tuple[Balance, Floats] | None
    """With the reach of its residuals."""
    _seasons: Seasons | None
    _periods: Ints
    _columns: Ints

    @classmethod
    def of(cls, watch: Watch, seasons: Seasons | None) -> "Expectation":
        model, balance = watch.signals.model, None
        levels = replace(model.levels, mean=model.levels.mean.copy())
        reach = np.where(levels.constant, CONSTANT_SIGMAS, SIGMAS) / np.abs(model.ranges.weights)
        if model.balance and model.balances:
            balance = model.balance, SIGMAS / np.abs(model.balances.weights)
        # A shallow copy, so that the tables of other days do not displace the detector's own.
        seasons = copy(seasons) if watch.calendar.periods.any() else None
        own = watch.calendar.periods, watch.columns
        return cls(tuple(watch.names), levels, reach, balance, seasons, *own)

    def band(self, sensor: str, values: Floats, times: Ints, onset: int) -> Band | None:
        """For (n, N) rows of ``sensors``. None for a sensor that has no baseline.

        A wandering level is expected near its own past, as far as that lies before ``onset``.
        """
        levels = self._levels
        if sensor not in self.sensors or np.isinf(levels.unit[k := self.sensors.index(sensor)]):
            return None
        seasonal = self._seasons and self._seasons.expected(times, self._periods, self._columns)
        profile = seasonal[0] if seasonal else np.zeros_like(values)
        u = (values - profile - levels.centre) / levels.unit
        above, below = self._reach[:, k]
        low, high = np.full(len(u), -below), np.full(len(u), above)
        basis = "season" if seasonal and self._periods[k] else "range"
        if levels.wandering[k]:
            low, high, basis = *self._near_its_past(u[:, k], k, onset), "past"
        elif (edges := self._by_the_others(u, k)) is not None:
            low, high, basis = *edges, "others"
        centre = profile[:, k] + levels.centre[k]
        return Band(centre + low * levels.unit[k], centre + high * levels.unit[k], basis)

    def _near_its_past(self, u: Floats, k: int, onset: int) -> tuple[Floats, Floats]:
        """The longer since the last normal row, the further it may have gone."""
        last = hold_last(u[:, None], np.full(1, np.nan))[np.minimum(np.arange(len(u)), onset), 0]
        spans, column = np.maximum(np.arange(len(u)) - onset + 1, 1), np.array([k])
        knots = np.unique(np.geomspace(1, spans[-1], 12).round().astype(int))
        moves = [self._levels.usual_move(span, column)[0] for span in knots.tolist()]
        reach = SIGMAS * np.interp(spans, knots, moves)
        return last - reach, last + reach

    def _by_the_others(self, u: Floats, k: int) -> tuple[Floats, Floats] | None:
        if self._balance is None or not (weight := self._balance[0].precision[k, k]) > 0:
            return None
        balance, reach = self._balance
        (above, below), (highest, lowest) = reach[:, k] / weight, self._reach[:, k]
        if above + below > _MUCH_NARROWER * (highest + lowest):
            return None
        known = np.where(np.isfinite(u), u, np.nan).clip(-1e6, 1e6).astype(np.float32)
        known[:, k] = 0
        said = -balance.residuals(known, 0, holed=True)[:, k] / weight
        # Where all sensors leave their ranges together, none vouches for another.
        said = said.clip(below - lowest, highest - above)
        return said - below, said + above
