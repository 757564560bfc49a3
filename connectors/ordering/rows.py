"""Rows that remember their place in the input."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints


class Numbered(NamedTuple):
    values: Floats
    """(n, N)"""
    times: Ints
    """(n,) nanoseconds, or ``NO_TIME``."""
    origins: Ints
    """(n,) each row's place in the input, from 0."""

    @classmethod
    def empty(cls, width: int) -> "Numbered":
        return cls(np.empty((0, width)), np.empty(0, np.int64), np.empty(0, np.int64))

    @property
    def size(self) -> int:
        return len(self.times)

    def part(self, start: int, stop: int) -> "Numbered":
        return Numbered(self.values[start:stop], self.times[start:stop], self.origins[start:stop])

    @classmethod
    def joined(cls, parts: Sequence["Numbered"]) -> "Numbered":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
