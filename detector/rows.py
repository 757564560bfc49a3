"""Runs of rows, and the bounded history of a stream."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from detector import arrays
from detector.arrays import LARGEST_SCALED, NO_TIME, Bools, Floats, Ints
from detector.compiled import NARROW
from detector.numerics.tiles import has_nan, tiles

STRIDE = 150
"""Whatever is learned is learned at multiples of this many rows, so batching cannot change it."""
_PACE = 4
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(slots=True)
class Rows:
    """Values (n, N), NaN where missing. ``breaks[t]`` says that row t does not follow row t − 1."""

    values: Floats
    breaks: Bools

    @classmethod
    def missing(cls, count: int, sensors: int) -> "Rows":
        return cls(np.full((count, sensors), np.nan), np.zeros(count, bool))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> "Rows":
        return Rows(self.values[part], self.breaks[part])

    def differences(self, lag: int) -> Floats:
        """x[t] − x[t − lag], (n, N); NaN for the first rows and across breaks."""
        out = np.empty_like(self.values)
        out[:lag] = np.nan
        np.subtract(self.values[lag:], self.values[:-lag], out=out[lag:])
        for start in self.breaks.nonzero()[0]:
            out[start : start + lag] = np.nan
        return out

    def steps(self, lag: int) -> Iterator[Floats]:
        """The `differences` after the first ``lag`` rows, a tile at a time."""
        return (self[tile].differences(lag)[lag:] for tile in tiles(self.values, lag))

    def reduced(self, scale: Callable[["Rows"], Floats], lead: int) -> Floats:
        """What ``scale`` makes of the rows, in reduced precision. It looks ``lead`` rows back."""
        head = scale(self[:lead])
        out = np.empty((len(self), head.shape[1]), arrays.REDUCED)
        with np.errstate(over="ignore"):
            out[:lead] = head
            for tile in tiles(self.values, lead):
                part = out[tile][lead:]
                part[:] = scale(self[tile])[lead:]
                part.clip(-LARGEST_SCALED, LARGEST_SCALED, out=part)
        return out

    def select(self, keep: Bools) -> "Rows":
        """A copy of the kept rows, with a break after each cut."""
        breaks = self.breaks | ~np.concatenate([[False], keep[:-1]])
        return Rows(self.values[keep], breaks[keep])

    def followed_by(self, later: "Rows") -> "Rows":
        return Rows(
            np.concatenate([self.values, later.values]), np.concatenate([self.breaks, later.breaks])
        )


@dataclass
class History:
    """The latest ``span`` rows or more, addressed by their row numbers in the stream."""

    span: int
    values: Floats
    breaks: Bools
    times: Ints
    first: int
    end: int

    @classmethod
    def of(cls, rows: Rows, times: Ints, end: int, span: int) -> "History":
        """One that ends with these rows, at row ``end``."""
        kept = rows.values[-span:].copy(), rows.breaks[-span:].copy(), times[-span:].copy()
        return cls(span, *kept, end - len(kept[0]), end)

    def append(self, rows: Rows, times: Ints) -> None:
        if self.end - self.first + len(rows) > len(self.times):
            self._make_room(len(rows))
        self.end += len(rows)
        new = slice(self.end - len(rows) - self.first, self.end - self.first)
        self.values[new], self.breaks[new], self.times[new] = rows.values, rows.breaks, times

    def rows(self, start: int, stop: int) -> Rows:
        """Rows from before the first are missing."""
        part = slice(max(start - self.first, 0), max(stop - self.first, 0))
        known = Rows(self.values[part], self.breaks[part])
        if len(known) == stop - start:
            return known
        return Rows.missing(stop - start - len(known), self.values.shape[1]).followed_by(known)

    def latest(self, count: int) -> Rows:
        return self.rows(self.end - count, self.end)

    def oldest(self, row: int) -> int:
        """The first row that a decision at ``row`` may use, wherever its block ends."""
        return row + STRIDE - self.span

    def time_of(self, row: int) -> int:
        return int(self.times[row - self.first]) if self.first <= row < self.end else NO_TIME

    def trimmed(self) -> "History":
        """The same history without spare room, for storing."""
        first = max(self.first, self.end - self.span)
        part = slice(first - self.first, self.end - self.first)
        kept = self.values[part], self.breaks[part], self.times[part]
        return History(self.span, *kept, first, self.end)

    def _make_room(self, count: int) -> None:
        kept = self.trimmed()
        held = len(kept.times)
        capacity = held + max(count, held)
        for name in ("values", "breaks", "times"):
            array = getattr(self, name)
            if len(array) < capacity:
                array = np.empty((capacity, *array.shape[1:]), array.dtype)
            array[:held] = getattr(kept, name)
            setattr(self, name, array)
        self.first = kept.first


def pace_for(sensors: int) -> int:
    """Learning costs a wide stream more than testing does, so it learns from one run in so many."""
    return 1 if sensors <= NARROW else _PACE


def is_due(run: int, pace: int) -> bool:
    """True for one run in ``pace``. They keep step with no cycle, so all its phases are learned."""
    return run * _GOLDEN % 1 * pace < 1


def regrouped(array: Any, sources: Ints, fill: Any) -> Any:
    """The last axis in a new order of sensors. A source of −1 is a new sensor."""
    return np.where(sources >= 0, array[..., sources], fill).astype(array.dtype)


def run_lengths(flags: Bools, carried: Ints) -> Ints:
    """For each cell of (n, N) flags, how many rows in a row its column has been set."""
    index = np.arange(1, len(flags) + 1)[:, None]
    return index - np.maximum.accumulate(np.where(flags, -carried, index), axis=0)


def hold_last(values: Floats, before: Floats) -> Floats:
    """``before`` on top of ``values``, (n + 1, N), each NaN replaced by the value above it."""
    stacked = np.concatenate([before[None], values])
    if not has_nan(stacked):
        return stacked
    missing = np.isnan(stacked)
    source = np.maximum.accumulate(np.where(missing, 0, np.arange(len(stacked))[:, None]), axis=0)
    return np.take_along_axis(stacked, source, axis=0)
