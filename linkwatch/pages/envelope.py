"""A series of any length in a bounded number of points, with every spike kept."""

from dataclasses import dataclass, field

import numpy as np

from detector.arrays import Floats, Ints


@dataclass(frozen=True)
class Envelope:
    """The least and greatest value of each run of ``width`` rows.

    Beyond ``limit`` points the width doubles. Once it has reached ``widest``, the oldest points
    go instead.
    """

    limit: int
    widest: float = np.inf
    width: int = 1
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The first row of each run."""
    times: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    low: Floats = field(default_factory=lambda: np.zeros(0))
    high: Floats = field(default_factory=lambda: np.zeros(0))

    def extended(self, first: int, times: Ints, values: Floats) -> "Envelope":
        """With ``values``, (n,), as the rows from ``first`` on."""
        if not len(values):
            return self
        values = np.where(np.isfinite(values), values, np.nan)
        rows = np.concatenate([self.rows, np.arange(first, first + len(values))])
        width = self.width
        while rows[-1] // width - rows[0] // width >= self.limit and width < self.widest:
            width *= 2
        runs = rows // width
        starts = np.flatnonzero(np.concatenate([[True], runs[1:] != runs[:-1]]))[-self.limit :]
        return Envelope(
            self.limit,
            self.widest,
            width,
            rows[starts],
            np.concatenate([self.times, times])[starts],
            np.fmin.reduceat(np.concatenate([self.low, values]), starts),
            np.fmax.reduceat(np.concatenate([self.high, values]), starts),
        )
