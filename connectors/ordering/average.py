"""Averages ordered rows down to a slower rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from connectors.ordering.rows import Numbered
from detector.arrays import NO_TIME, Bools, Floats, Ints
from detector.cleaning.health import Health
from detector.errors import InputError


class Averager:
    """One row for each stretch of ``period`` nanoseconds, stamped with the stretch's start.

    A stretch ends when a row of another one arrives. Missing values and drop-outs are left out of
    the mean, and angles are averaged on the circle. A mean's origin is that of its last row.
    """

    def __init__(self, period: int) -> None:
        self._period = period
        self._stretch: int | None = None
        self.origin: int | None = None
        """The last input row of the open stretch."""
        self._sums: Floats = np.zeros((7, 0))

    def watch(self, sensors: Sequence[str], angles: Bools, sources: Ints) -> None:
        """Name the columns. Each goes on with the sums of the one at its source; -1 has none."""
        self._health, self._angles = Health.of(sensors), angles
        self._sums = np.pad(self._sums, [(0, 0), (0, 1)])[:, sources]

    def push(self, rows: Numbered) -> Numbered:
        if not rows.size:
            return rows
        if self._stretch is None:
            if rows.times[0] == NO_TIME:
                raise InputError("--average needs timestamps, and the first row has none")
            self._stretch, self.origin = int(rows.times[0] // self._period), int(rows.origins[0])
        # The open stretch goes first, as one row. A row without a time joins the one before it.
        stretches = np.concatenate([[self._stretch], rows.times // self._period])
        timed = np.concatenate([[True], rows.times != NO_TIME])
        stretches = stretches[np.maximum.accumulate(np.arange(len(timed)) * timed)]
        ends = np.flatnonzero(stretches[1:] != stretches[:-1])
        groups = np.searchsorted(ends, np.arange(len(stretches)))
        sums = self._add_up(rows.values, groups)
        origins = np.concatenate([np.array([self.origin], np.int64), rows.origins])
        self._sums = sums[:, -1].copy()
        self._stretch, self.origin = int(stretches[-1]), int(origins[-1])
        return Numbered(self._means(sums[:, :-1]), stretches[ends] * self._period, origins[ends])

    def finish(self) -> Numbered:
        if self._stretch is None:
            return Numbered.empty(self._sums.shape[1])
        times, origins = np.array([self._stretch * self._period]), np.array([self.origin])
        rows = Numbered(self._means(self._sums[:, None]), times, origins)
        self._stretch, self.origin, self._sums = None, None, np.zeros_like(self._sums)
        return rows

    def state(self) -> dict[str, Any]:
        return {"stretch": self._stretch, "origin": self.origin, "sums": self._sums.copy()}

    def restore(self, tree: dict[str, Any]) -> None:
        self._stretch, self.origin, self._sums = tree["stretch"], tree["origin"], tree["sums"]

    def _add_up(self, values: Floats, groups: Ints) -> Floats:
        """(7, groups, N) sums: of presence, of values, and five more for angles."""
        values = values.copy()
        self._health.screen(values)
        present, angles = ~np.isnan(values), values[:, self._angles]
        terms = [present, values, np.abs(angles) > 2 * np.pi + 0.01]
        terms += [wave(x) for x in (angles, np.radians(angles)) for wave in (np.sin, np.cos)]
        sums = np.zeros((len(terms), groups[-1] + 1, values.shape[1]))
        for k, term in enumerate(terms):
            columns = slice(None) if k < 2 else self._angles
            term = np.vstack([self._sums[k, columns], np.nan_to_num(term)])
            # bincount adds in the rows' order, so every batching rounds alike.
            cells = groups[:, None] * term.shape[1] + np.arange(term.shape[1])
            totals = np.bincount(cells.ravel(), term.ravel())
            sums[k][:, columns] = totals.reshape(sums.shape[1], term.shape[1])
        return sums

    def _means(self, sums: Floats) -> Floats:
        means = sums[1] / np.where(sums[0] > 0, sums[0], np.nan)
        large, sin, cos, sin_degrees, cos_degrees = sums[2:, :, self._angles]
        degrees = large.any(axis=1, keepdims=True)
        turn = np.where(degrees, 360.0, 2 * np.pi)
        phase = np.where(degrees, np.arctan2(sin_degrees, cos_degrees), np.arctan2(sin, cos))
        phase *= turn / (2 * np.pi)
        # On the feed's own branch: 0 to 360 stays so, and radians never pass for degrees.
        phase += turn * np.round((means[:, self._angles] - phase) / turn)
        means[:, self._angles] = np.fmod(phase, turn)
        return means
