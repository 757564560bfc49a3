"""Where adopted levels were before, so that a way back is no new fault."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.model.levels import Levels

_MOST_REMEMBERED = 2000
_NEAR_SIGMAS = 4.0
"""A sensor may pass its earlier level by a third of the way, or by so many standard deviations."""


class Way(NamedTuple):
    column: int
    share: float
    """Of the way from the present centre to an earlier one."""


@dataclass
class Earlier:
    """A sensor may stand here several times, the latest last."""

    columns: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    centres: Floats = field(default_factory=lambda: np.zeros(0))

    def add(self, columns: Ints, centres: Floats) -> None:
        self.columns = np.r_[self.columns, columns][-_MOST_REMEMBERED:]
        self.centres = np.r_[self.centres, centres][-_MOST_REMEMBERED:]

    def way_back(self, column: int, present: float, levels: Levels) -> Way | None:
        """To the earlier level that lies nearest. None if there is none, or it has gone past it."""
        if not len(own := self.centres[self.columns == column]):
            return None
        earlier, centre = own[np.abs(own - present).argmin()], levels.centre[column]
        if earlier == centre:
            return None
        share, sigma = (present - centre) / (earlier - centre), levels.spread * levels.unit
        near = abs(present - earlier) < _NEAR_SIGMAS * sigma[column]
        return Way(column, float(share)) if share < 4 / 3 or near else None

    def take_back(self, present: Floats, levels: Levels) -> tuple[Ints, Floats]:
        """The sensors that are now nearer to an earlier level than to their centre, and those
        levels. What they went through since is forgotten."""
        distances = np.abs(present[self.columns] - self.centres)
        nearer = distances < np.abs(present - levels.centre)[self.columns]
        order = np.flatnonzero(nearer)[np.argsort(distances[nearer], kind="stable")]
        columns, firsts = np.unique(self.columns[order], return_index=True)
        centres, since = self.centres[order[firsts]], np.full(len(present), len(nearer))
        since[columns] = order[firsts]
        kept = np.arange(len(nearer)) < since[self.columns]
        self.columns, self.centres = self.columns[kept], self.centres[kept]
        return columns, centres
