"""The sensors behind a finding on single rows, followed until they are back."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detector.alarms.findings import Finding
from detector.arrays import Bools, Floats, Ints
from detector.model.levels import Levels
from detector.model.views import VIEWS
from detector.numerics.tiles import medians
from detector.rows import History

SETTLING = 8
"""Rows after which a spike can be told from a level."""
_MOST_FOLLOWED = 8
_DISPLACED = 5.0
"""A level has moved when it is this many usual moves from where it was."""
_BEYOND_HABIT = 1.25
"""A jump counts as a move only where it is this many times a habitual one."""
_ORDINARY = 2.0
"""Within so many standard deviations of its centre, a steady sensor is at an ordinary level."""
_UNUSUAL = 3.0
"""Beyond so many, it is not."""
_ROUGH_STEPS, _ROUGH_ROWS = 4, 30
"""A sensor that has become noisy is far off in many rows, but not at another level. So a move must
also be so many times its steps in the latest rows."""
_LEFT = 1 / 3
"""A level is back when no more than this share of its move is left."""
_BEFORE = slice(-20, -3)
"""The rows that tell where a level was, counted from the one that opened the finding."""


class Lapse(NamedTuple):
    """An excursion that has ended."""

    since: int
    loud: int
    """Its last row that was not ordinary."""
    peak: float
    columns: list[int]


@dataclass
class Excursion:
    """Levels are in the sensors' own units."""

    opened: int
    finding: Finding
    columns: Ints
    references: Floats
    """Where each was before."""
    present: Floats
    largest: Floats
    """Each one's largest lasting move; 0 unless it is displaced."""
    quiet: int = 0
    """Rows in a row that were seen to be ordinary."""
    outside: int = 0
    """Rows in a row with a level out of range or out of balance."""
    told: bool = False
    since: int = 0
    """The row at which the first opened, if this one is a relapse."""
    peak: float = 0.0
    """Its highest multiple of an alarm level."""
    patience: int = 0
    """The quiet rows that a relapse must show at least."""
    fired: Bools = field(default_factory=lambda: np.zeros(len(VIEWS), bool))
    """The views that have reached their levels."""

    @classmethod
    def of(cls, row: int, finding: Finding) -> "Excursion":
        references, present, largest = np.zeros((3, 0))
        return cls(row, finding, np.zeros(0, np.int64), references, present, largest, since=row)

    @property
    def displaced(self) -> Ints:
        """Furthest first, for their usual moves."""
        return self.columns[self.largest > 0]

    def include(self, columns: Ints, history: History, levels: Levels, row: int) -> None:
        new = columns[~np.isin(columns, self.columns)][: 2 * _MOST_FOLLOWED - len(self.columns)]
        new = new[:_MOST_FOLLOWED]
        start = max(self.opened + _BEFORE.start, history.oldest(row))
        before = medians(
            history.rows(start, max(self.opened + _BEFORE.stop, start + 1)).values[:, new]
        )
        # A level that had crept away before the alarm came from its centre.
        crept = ~(
            np.abs(before - levels.centre[new]) <= _UNUSUAL * (levels.spread * levels.unit)[new]
        )
        references = np.where(crept, levels.centre[new], before)
        self.columns, self.references = np.r_[self.columns, new], np.r_[self.references, references]
        self.present, self.largest = np.r_[self.present, references], np.r_[self.largest, 0 * new]

    def follow(self, history: History, levels: Levels, row: int) -> None:
        columns, age = self.columns, row - self.opened
        recent = history.rows(row - min(age, SETTLING), row + 1).values[:, columns]
        latest = medians(recent)
        self.present = np.where(np.isnan(latest), self.present, latest)
        unit = levels.unit[columns]
        moved = np.abs(self.present - self.references) / unit
        far = moved > _DISPLACED * levels.usual_move(max(age, SETTLING), columns)
        far &= moved > _BEYOND_HABIT * levels.jumps[columns]
        off = np.abs(self.present - levels.centre[columns]) / unit
        spread = levels.spread[columns]
        far |= (off > _DISPLACED * spread) & (moved > _UNUSUAL * spread)
        if age and (far & (self.largest == 0)).any():
            rows = history.rows(row - min(age, _ROUGH_ROWS), row + 1).values[:, columns]
            far &= ~(_ROUGH_STEPS * medians(np.abs(np.diff(rows, axis=0))) / unit > moved)
        ordinary = ~levels.wandering[columns] & (off < _ORDINARY * spread)
        stands = (far | ((self.largest > 0) & (moved > _LEFT * self.largest))) & ~ordinary
        lasting = np.maximum(self.largest, moved) if age >= SETTLING else moved
        self.largest = np.where(stands, lasting, 0)
