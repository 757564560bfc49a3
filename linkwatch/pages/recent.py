"""A stream's last few windows: an incident is decided only after its cause has passed."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.links import Links

_ESTIMATE_BYTES = 32 << 20
_HELD_BYTES = 16 << 20
_FEWEST_ESTIMATES = 3


class Chunk(NamedTuple):
    """Consecutive rows from row ``first`` on, with their scores."""

    first: int
    times: Ints
    values: Floats
    scores: Floats

    @property
    def end(self) -> int:
        return self.first + len(self.times)

    def since(self, row: int) -> "Chunk":
        skip = max(row - self.first, 0)
        return Chunk(self.first + skip, self.times[skip:], self.values[skip:], self.scores[skip:])


class Recent:
    """The rows and estimates of the latest ``span`` rows."""

    def __init__(self, sensors: tuple[str, ...], span: int) -> None:
        self.sensors = sensors
        self.columns = {name: k for k, name in enumerate(sensors)}
        self._span = span
        self._chunks: deque[Chunk] = deque()
        fitting = _ESTIMATE_BYTES // (2 * 8 * len(sensors) ** 2)
        self.estimates: deque[Links] = deque(maxlen=max(fitting, _FEWEST_ESTIMATES))

    def widen(self, names: tuple[str, ...]) -> None:
        """Add those of these sensors that are new, with no values so far."""
        self.sensors = sensors = tuple(dict.fromkeys([*self.sensors, *names]))
        if extra := len(sensors) - len(self.columns):
            self.columns = {name: k for k, name in enumerate(sensors)}
            for k in range(len(self._chunks)):
                values = np.pad(
                    self._chunks[k].values, [(0, 0), (0, extra)], constant_values=np.nan
                )
                self._chunks[k] = self._chunks[k]._replace(values=values)
            for k in range(len(self.estimates)):
                self.estimates[k] = self.estimates[k].among(sensors)

    def add(self, chunk: Chunk, estimate: Links | None, wanted: int) -> None:
        """Rows from ``wanted`` on are held while they fit: an incident may yet name new sensors."""
        self._chunks.append(chunk)
        if estimate:
            self.estimates.append(estimate)
        fitting = _HELD_BYTES // (8 * (len(self.sensors) + 2))
        oldest = min(chunk.first - self._span, max(wanted, chunk.first - fitting))
        while self._chunks[0].end <= oldest:
            self._chunks.popleft()
        while self.estimates and self.estimates[0].row < oldest:
            self.estimates.popleft()

    def column(self, index: int | None, since: int) -> tuple[int, Ints, Floats]:
        """First row, times and values of one sensor from a row on; None gives the scores."""
        chunks = list(self._since(since))[::-1]
        if not chunks:
            return since, np.zeros(0, np.int64), np.zeros(0)
        values = [chunk.scores if index is None else chunk.values[:, index] for chunk in chunks]
        times = np.concatenate([chunk.times for chunk in chunks])
        return chunks[0].first, times, np.concatenate(values)

    def _since(self, row: int) -> Iterator[Chunk]:
        for chunk in reversed(self._chunks):
            if chunk.end <= row:
                return
            yield chunk.since(row)
