"""Passes over many rows, a tile at a time, so that the temporaries stay in the cache."""

from collections.abc import Iterable, Iterator

import numpy as np

from detector.arrays import Floats

_TILE_BYTES = 2**20
_FEWEST_ROWS = 32


def tiles(values: Floats, lead: int = 0) -> Iterator[slice]:
    """Slices that cover the rows. Each shares its first ``lead`` rows with the one before."""
    step = max(_TILE_BYTES // (values[:1].nbytes or 1), _FEWEST_ROWS)
    for start in range(0, len(values) - lead, step):
        yield slice(start, start + step + lead)


def has_nan(values: Floats) -> bool:
    return bool(np.isnan(values.max(initial=0)))


class Means:
    """Each column's mean over its known values, or that of their ``squares``; 0 without any."""

    def __init__(self, parts: Iterable[Floats] = (), *, squares: bool = False) -> None:
        self._squares = squares
        self.sums: Floats = np.zeros(1)
        self.counts: Floats = np.zeros(1)
        for part in parts:
            self.add(part)

    @property
    def value(self) -> Floats:
        return self.sums / np.maximum(self.counts, 1)

    def add(self, part: Floats) -> None:
        sums, counts = self._total(part), np.full(part.shape[1], len(part))
        if has_nan(sums):
            holed = np.flatnonzero(np.isnan(sums))
            missing = np.isnan(some := part[:, holed])
            some[missing] = 0
            sums[holed] = self._total(some)
            counts[holed] -= missing.sum(axis=0)
        self.sums, self.counts = self.sums + sums, self.counts + counts

    def _total(self, part: Floats) -> Floats:
        return np.einsum("ti,ti->i", part, part) if self._squares else np.einsum("ti->i", part)


def column_means(values: Floats, *, squares: bool = False) -> Floats:
    return Means([values], squares=squares).value


def medians(values: Floats) -> Floats:
    """Of each column's known values; NaN without any."""
    ordered, known = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    low, high = (
        np.take_along_axis(ordered, k[None], 0)[0]
        for k in ((known - 1) // 2, np.minimum(known // 2, len(values) - 1))
    )
    return (low + high) / 2
