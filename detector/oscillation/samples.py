"""A stream's rows at several time scales: the means of 1, 4, 16 or 64 of them."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from detector.arrays import Floats
from detector.numerics.tiles import has_nan
from detector.rows import History

KEPT_ROWS = 16
"""In one sample of the scales whose segments are longer than the stream's history."""
BATCH = 1024
"""Rows that are averaged for those scales at once. The history always reaches so far back."""


@dataclass
class Samples:
    kept: Floats
    """(samples, N): means of `KEPT_ROWS` rows in a ring, up to the latest multiple of `BATCH`."""

    @classmethod
    def reaching(cls, rows: int, sensors: int) -> "Samples":
        """Ones that go back by so many rows."""
        batches = math.ceil(rows / BATCH) if rows > BATCH else 0
        return cls(np.full((batches * BATCH // KEPT_ROWS, sensors), np.nan))

    def advance(self, history: History, end: int) -> None:
        if len(self.kept) and end % BATCH == 0:
            new = means(history.rows(end - BATCH, end).values, KEPT_ROWS)
            self.kept[(end - BATCH) // KEPT_ROWS % len(self.kept) :][: len(new)] = new

    def latest(self, history: History, end: int, rows: int, count: int) -> Floats:
        """The last ``count`` means of ``rows`` rows before ``end``."""
        if rows < KEPT_ROWS:
            return means(history.rows(end - count * rows, end).values, rows)
        group, stop = rows // KEPT_ROWS, (end - end % BATCH) // KEPT_ROWS
        return means(self.kept[np.arange(stop - count * group, stop) % len(self.kept)], group)

    def forget(self) -> None:
        self.kept = np.full_like(self.kept, np.nan)


def means(values: Floats, group: int) -> Floats:
    """Of the known values in each whole group of rows; NaN without any."""
    if group == 1:
        return values
    groups = values[len(values) % group :].reshape(-1, group, values.shape[1])
    out = _weights(group) @ groups
    if has_nan(out):
        sample, column = np.isnan(out).nonzero()
        holed = groups[sample, :, column]
        known = (~np.isnan(holed)).sum(axis=1)
        out[sample, column] = np.nansum(holed, axis=1) / np.where(known, known, np.nan)
    return out


@lru_cache
def _weights(group: int) -> Floats:
    """A product with these is a mean, and much faster."""
    return np.full(group, 1 / group)
