"""A stream's last few windows: an incident is decided only after its cause has passed."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.status import Links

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


@dataclass(frozen=True)
class Estimate:
    """A at one hop, beside the baseline's and ε. Each is (N, N)."""

    row: int
    baseline: Floats
    current: Floats
    epsilon: Floats
    symmetric: bool

    @classmethod
    def of(cls, links: Links) -> "Estimate":
        with np.errstate(over="ignore"):
            then, now, epsilon = (
                matrix.astype(np.float32)
                for matrix in (links.baseline, links.current, links.epsilon)
            )
        return cls(links.row, then, now, epsilon, links.symmetric)

    def excess(self) -> Floats:
        """Each entry's change over its ε, with its sign; 0 where it cannot be judged."""
        with np.errstate(all="ignore"):
            excess = (self.current - self.baseline) / self.epsilon
        excess[~np.isfinite(excess)] = 0
        return excess

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.excess()).max())


class Recent:
    """The rows and estimates of the latest ``span`` rows."""

    def __init__(self, sensors: tuple[str, ...], span: int) -> None:
        self.sensors = sensors
        self.columns = {name: k for k, name in enumerate(sensors)}
        self._span = span
        self._chunks: deque[Chunk] = deque()
        fitting = _ESTIMATE_BYTES // (3 * 4 * len(sensors) ** 2)
        self.estimates: deque[Estimate] = deque(maxlen=max(fitting, _FEWEST_ESTIMATES))

    def add(self, chunk: Chunk, estimate: Estimate | None, wanted: int) -> None:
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
