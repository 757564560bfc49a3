"""A stream's last few windows: an episode is decided only after its cause has passed."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.links import Links
from detector.rows import regrouped

_ESTIMATE_BYTES = 32 << 20
_HELD_BYTES = 16 << 20
_FEWEST_ESTIMATES = 3
_SMALL_CHUNK = 32
"""Smaller ones are joined, or a feed of single rows would cost more in objects than in values."""


class Chunk(NamedTuple):
    """Consecutive rows from row ``first`` on, with their scores."""

    first: int
    sensors: tuple[str, ...]
    times: Ints
    values: Floats
    scores: Floats

    @classmethod
    def joined(cls, chunks: Sequence["Chunk"]) -> "Chunk":
        """Of chunks with the same sensors."""
        firsts, sensors, *columns = zip(*chunks, strict=True)
        return cls(firsts[0], sensors[0], *(np.concatenate(parts) for parts in columns))

    @property
    def end(self) -> int:
        return self.first + len(self.times)

    def between(self, start: int, stop: int) -> "Chunk":
        part = slice(max(start - self.first, 0), max(stop - self.first, 0))
        rows = self.times[part], self.values[part], self.scores[part]
        return Chunk(self.first + part.start, self.sensors, *rows)


class Recent:
    """The latest rows and estimates. Sensors are found by name, since they come and go."""

    def __init__(self, row: int) -> None:
        self.first = self.end = row
        self.estimates: deque[Links] = deque()
        self._chunks: deque[Chunk] = deque()

    def add(self, chunk: Chunk, estimate: Links | None, span: int, wanted: int) -> None:
        """Keep ``span`` rows, and those from ``wanted`` on while they fit."""
        chunks, count = self._chunks, len(chunk.sensors)
        oldest = min(chunk.first - span, max(wanted, chunk.first - _HELD_BYTES // (8 * count + 16)))
        if chunks and len(chunks[-1].times) < _SMALL_CHUNK and chunks[-1].sensors == chunk.sensors:
            chunk = Chunk.joined([chunks.pop(), chunk])
        chunks.append(chunk)
        while chunks[0].end <= oldest:
            chunks.popleft()
        self.first, self.end = chunks[0].first, chunk.end
        if estimate:
            self.estimates.append(estimate)
        fitting = max(_ESTIMATE_BYTES // (2 * 8 * count**2), _FEWEST_ESTIMATES)
        while self.estimates and (self.estimates[0].row < oldest or len(self.estimates) > fitting):
            self.estimates.popleft()

    def rows(self, sensors: Sequence[str], start: int, stop: int | None = None) -> Chunk:
        """As many as are held. A sensor is missing in the rows from before it came."""
        stop = self.end if stop is None else stop
        names, parts = tuple(sensors), []
        known: tuple[str, ...] = ()
        for chunk in reversed(self._chunks):
            if chunk.end <= start:
                break
            if chunk.sensors != known:
                known = chunk.sensors
                places = dict(zip(known, range(len(known)), strict=True))
                columns = np.array([places.get(name, -1) for name in names], np.int64)
            part = chunk.between(start, stop)
            values = regrouped(part.values, columns, np.nan)
            parts.append(part._replace(sensors=names, values=values))
        empty = Chunk(start, names, np.zeros(0, np.int64), np.zeros((0, len(names))), np.zeros(0))
        return Chunk.joined(parts[::-1]) if parts else empty
