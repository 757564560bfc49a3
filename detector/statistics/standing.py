"""A change that a sequential test has found, and the evidence that it is over."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.model.innovations import Looks

_BACK_NATS = 12.0
"""The evidence that an entry is within a third of its change of its usual value again."""
_LIKELY_BACK_NATS = 4.0
"""Enough when it is asked just once, and the other answer would be that the change stands."""
_NATS_A_FOLD = 1.8
"""More for each factor e in the number of times that it is asked."""


class Change(NamedTuple):
    """The candidates for a finding, strongest first."""

    entries: Ints
    ratios: Floats
    """Multiples of their levels."""
    usual: Floats
    moved: Floats
    """The mean deviation since the onset."""
    looks: Looks
    """Since the onset."""
    row: int

    @property
    def rows(self) -> int:
        return self.looks.errors.shape[0] * self.looks.errors.shape[1]


@dataclass
class Standing:
    """The entries that a finding rests on, and the evidence that each is back."""

    entries: Ints
    totals: Floats
    """(2, entries): the sum of the deviations and the count of the looks, while it stood."""
    pending: Floats
    """The same for the latest looks, which may already belong to its return."""
    back: Floats
    onset: int
    opened: int
    noisy: bool = False
    """Whether it was last told as noise."""

    def join(self, entries: Ints, moved: Floats, looks: int) -> None:
        new = ~np.isin(entries, self.entries)
        count = int(new.sum())
        self.entries = np.r_[self.entries, entries[new]]
        self.totals = np.c_[self.totals, [moved[new] * looks, np.full(count, looks)]]
        self.pending = np.c_[self.pending, np.zeros((2, count))]
        self.back = np.r_[self.back, np.zeros(count)]

    def ended(self, deviations: Floats, weights: Floats, look: int, rows: float) -> bool:
        """A look that could not see an entry says nothing of its return.

        It may stand for so many ``rows``. The fewer looks that is, the less chance can do.
        """
        mean = self.totals[0] / self.totals[1]
        # What opens an incident is a lucky draw, so the change is taken at its least.
        size = np.maximum(np.abs(mean) - 2 / np.sqrt(self.totals[1] * look), np.abs(mean) / 2)
        seen = weights**2
        nats = look * 4 / 3 * size * (size / 3 * seen - np.sign(mean) * deviations)
        self.back = (self.back + np.minimum(nats, _BACK_NATS / 2)).clip(0, 2 * _BACK_NATS)
        self.pending += [deviations, seen]
        self.totals += self.pending * (self.back == 0)
        self.pending *= self.back > 0
        needed = min(_LIKELY_BACK_NATS + _NATS_A_FOLD * math.log(max(rows / look, 1)), _BACK_NATS)
        return bool(self.back.max() >= needed and self.back.min() >= min(needed, _BACK_NATS / 2))

    @property
    def doubtful(self) -> bool:
        """Whether some entry has begun to come back."""
        return bool(self.back.max() >= _BACK_NATS / 2)

    @property
    def wavering(self) -> bool:
        """Whether the strongest entry is likely back."""
        return bool(self.back[0] >= _LIKELY_BACK_NATS)

    @property
    def likely_back(self) -> bool:
        return bool(self.back.min() >= _LIKELY_BACK_NATS)
