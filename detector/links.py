"""An estimate of A beside the baseline's, for callers and for pictures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detector.arrays import Floats, Ints
from detector.model.comparison import Comparison
from detector.numerics import symmetric

_UNKNOWN = np.array([0, 0, np.inf])


@dataclass(frozen=True)
class Links:
    """``baseline``, ``current`` and ``epsilon`` are (N, N), in the order of ``sensors``.

    Entry [i, j] is the pull of j on i. They are built when first asked for: `at` reads a few
    entries of a large estimate for much less.
    """

    row: int
    sensors: tuple[str, ...]
    _stored: Comparison
    """With ε as its error, in the detector's own order, and packed if symmetric."""
    _places: Ints
    """Of each sensor in that order; −1 for one that is still warming up, whose links are 0."""

    @property
    def symmetric(self) -> bool:
        return self._stored.baseline.ndim == 1

    @cached_property
    def baseline(self) -> Floats:
        return self._whole(self._stored.baseline)

    @cached_property
    def current(self) -> Floats:
        return self._whole(self._stored.current)

    @cached_property
    def epsilon(self) -> Floats:
        return self._whole(self._stored.error, np.inf)

    @cached_property
    def peak(self) -> float:
        """The largest change, as a multiple of its ε."""
        return self._stored.peak()

    def at(self, i: Ints | int, j: Ints | int) -> Floats:
        """The baseline, the estimate and ε at these indices, stacked."""
        i, j = self._places[i], self._places[j]
        cells = symmetric.place(abs(i), abs(j)) if self.symmetric else (i, j)
        found = np.array([matrix[cells] for matrix in self._stored], float)
        return np.where((i < 0) | (j < 0), _UNKNOWN.reshape(3, *[1] * (found.ndim - 1)), found)

    def part(self, columns: list[int]) -> "Links":
        """The links among some of the sensors."""
        chosen, places = np.array(columns), np.arange(len(columns))
        cells = self.at(chosen[:, None], chosen)
        stored = Comparison(*(map(symmetric.pack, cells) if self.symmetric else cells))
        return Links(self.row, tuple(self.sensors[k] for k in columns), stored, places)

    def affected(self) -> Floats:
        """(N,): the largest change of any of a sensor's links, as a multiple of its ε."""
        strength = self._stored.deviations()
        strength = symmetric.upper(strength) if self.symmetric else strength
        return np.r_[np.maximum(strength.max(axis=0), strength.max(axis=1)), 0][self._places]

    def _whole(self, matrix: Floats, unknown: float = 0) -> Floats:
        if self.symmetric:
            matrix = symmetric.upper(matrix)
            matrix += np.triu(matrix, 1).T
        whole = matrix[np.ix_(self._places, self._places)].astype(float)
        whole[self._places < 0] = whole[:, self._places < 0] = unknown
        return whole
