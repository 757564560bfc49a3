"""Numbers that stand for a missing value, such as -9999."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from detector.arrays import Floats, Ints

_NINES = [10**digits - 10.0**-places for digits in range(3, 8) for places in range(8 - digits)]
_LOGGERS = [-99, -99.9, -99.99, -127, -888, -999.25, -6999, -7777, -7999, -8888, 1e20, -1e20]
_REGISTERS = [-32768, -32767, 32767, 65535, -3276.8, 3276.7, 6553.5, -(2**31), 2**31, 2**32]
USUAL = np.array([*_NINES, *np.negative(_NINES), *_LOGGERS, *_REGISTERS], np.float32)
"""In single precision, through which many have passed; there 2**31 - 1 is 2**31."""


class Codes:
    """Blanks the ``given`` codes and, if it may ``find`` more, the usual ones where they are plain.

    That is where the sensor's readings so far have kept away from the code by half of its size.
    """

    def __init__(self, given: Sequence[float], *, find: bool) -> None:
        self._given, self._find = np.array(given, float), find
        self._range: Floats = np.empty((2, 0))
        """Each column's least and greatest reading that is not among the usual codes."""

    @classmethod
    def of(cls, missing_values: Sequence[str]) -> "Codes":
        """From --missing-values."""
        given = [float(code) for code in missing_values if code != "none"]
        return cls(given, find="none" not in missing_values)

    def arrange(self, sources: Ints) -> None:
        """Each column takes over from the one at its source; -1 is for a new one."""
        self._range = np.append(self._range, [[np.inf], [-np.inf]], axis=1)[:, sources]

    def blank(self, values: Floats) -> tuple[Floats, list[tuple[int, float]]]:
        """The (n, N) values with NaN for codes, and each column and code that was found."""
        if len(self._given):
            single = values == _single(values)
            coded = np.isin(values, self._given) | (single & np.isin(values, _single(self._given)))
            values = np.where(coded, np.nan, values)
        if not self._find:
            return values, []
        low, high = self._range
        wider = (np.fmin.reduce(values) < low) | (np.fmax.reduce(values) > high)
        if not len(columns := np.flatnonzero(wider)):
            return values, []
        some = values[:, columns]
        usual = np.isin(_single(some), USUAL)
        others = np.where(usual | np.isinf(some), np.nan, some)
        lows = np.fmin.accumulate(np.vstack([low[columns], others]))[1:]
        highs = np.fmax.accumulate(np.vstack([high[columns], others]))[1:]
        low[columns], high[columns] = lows[-1], highs[-1]
        if not usual.any():
            return values, []
        some = np.where(usual, some, 0)
        rows, places = np.nonzero(usual & (np.maximum(lows - some, some - highs) > abs(some) / 2))
        values = values.copy()
        values[rows, columns[places]] = np.nan
        return values, [
            *dict.fromkeys(zip(columns[places].tolist(), some[rows, places].tolist(), strict=True))
        ]

    def state(self) -> Any:
        return self._range.copy()

    def restore(self, tree: Any) -> None:
        self._range = tree.copy()


def _single(values: Floats) -> Any:
    with np.errstate(over="ignore"):
        return values.astype(np.float32)
