"""The form in which rows travel."""

from dataclasses import dataclass, replace

import numpy as np

from detector.arrays import NO_TIME, Floats, Ints

MAX_NAME_LENGTH = 1000


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive rows of one stream."""

    sensors: tuple[str, ...]
    values: Floats
    """(n, N) float64, NaN where a value is missing."""
    times: Ints | None = None
    """(n,) nanoseconds since 1970, ``NO_TIME`` where a row has none; None without a clock."""
    origins: Ints | None = None
    """(n,) each row's place in the input of the assembly that made it; None before assembly."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def stamps(self) -> Ints:
        """``times``, also without a clock."""
        return np.full(len(self), NO_TIME) if self.times is None else self.times

    def copy(self) -> "Block":
        """For keeping, as its maker may use the arrays again."""
        return replace(self, values=self.values.copy(), times=self.stamps.copy())
